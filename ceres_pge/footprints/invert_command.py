"""`ceres-pge invert`: the flux steps alone."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints.adm import BUILT_IN, AngularModels
from ceres_pge.footprints.inversion import invert
from ceres_pge.footprints.scene_files import SceneFile
from ceres_pge.toolkit.netcdf import Dataset, create_netcdf
from ceres_pge.toolkit.publish import publish, refuse_overwriting, writing
from ceres_pge.toolkit.variables import definition

FLUX_VERSION = 1
COORDINATES = ("time", "latitude", "longitude")
DISCLAIMER = "From an independent implementation with its own angular models: not NASA's fluxes."


def invert_file(path: Path, out: Path, models: Path | None, altitude: float | None = None) -> None:
    """Invert the footprints of an SSF, or of a NASA subset, and write the fluxes to `out`.

    Without a file of angular `models`, the built-in ones are used. The orbit's `altitude` is
    in km.
    """
    refuse_overwriting(out, [path, models])
    with ExitStack() as resources, np.errstate(all="ignore"):
        source = SceneFile(path, resources, altitude)
        angular_models = AngularModels.read(models or BUILT_IN)
        draft = resources.enter_context(publish(out))
        dataset = resources.enter_context(create_netcdf(draft, "Fluxes of CERES footprints"))
        with writing(draft):
            dataset.createDimension("footprint", source.size)
            dataset.setncatts({
                "format_version": np.int32(FLUX_VERSION),
                "input_files": path.name,
                "angular_models": models.name if models else "built in",
                "comment": DISCLAIMER,
                **({"orbit_altitude": source.orbit} if source.orbit else {}),
            })  # fmt: skip
        for block, scenes in source.blocks():
            variables = {name: scenes[name] for name in COORDINATES} | invert(
                scenes, angular_models
            )
            with writing(draft):
                for name, values in variables.items():
                    if name not in dataset.variables:
                        create_variable(dataset, name, ("footprint",), (max(values.size, 1),))
                    dataset[name][block] = definition(name).pack(values)


def create_variable(
    dataset: Dataset, name: str, axes: tuple[str, ...], block: tuple[int, ...]
) -> None:
    """Add a variable of footprints to `dataset`, to be written a `block` at a time."""
    variable = definition(name).create(dataset, axes, block)
    variable.set_var_chunk_cache(1)  # Each block is compressed at once, not at the end.
    if name not in COORDINATES:
        variable.setncattr("coordinates", " ".join(COORDINATES))
