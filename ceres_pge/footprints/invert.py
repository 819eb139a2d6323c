"""`ceres-pge invert`: the flux steps alone."""

from pathlib import Path

import numpy as np

from ceres_pge.footprints.inversion import invert
from ceres_pge.footprints.models import BUILT_IN, AngularModels
from ceres_pge.footprints.scenes import read_scenes
from ceres_pge.toolkit.netcdf import create_netcdf
from ceres_pge.toolkit.publish import publish, refuse_overwriting, writing
from ceres_pge.toolkit.variables import store

FLUX_VERSION = 1
COORDINATES = ("time", "latitude", "longitude")
DISCLAIMER = "From an independent implementation with its own angular models: not NASA's fluxes."


def invert_file(path: Path, out: Path, models: Path | None) -> None:
    refuse_overwriting(out, [path, models])
    with np.errstate(all="ignore"):
        scenes = read_scenes(path)
        fluxes = invert(scenes, AngularModels.read(models or BUILT_IN))
    with (
        publish(out) as draft,
        create_netcdf(draft, "Fluxes of CERES footprints") as dataset,
        writing(draft),
    ):
        dataset.setncatts({
            "format_version": np.int32(FLUX_VERSION),
            "input_files": path.name,
            "angular_models": models.name if models else "built in",
            "comment": DISCLAIMER,
        })  # fmt: skip
        for name in COORDINATES:
            store(dataset, name, ("footprint",), scenes[name])
        for name, values in fluxes.items():
            store(dataset, name, ("footprint",), values).setncattr(
                "coordinates", " ".join(COORDINATES)
            )
