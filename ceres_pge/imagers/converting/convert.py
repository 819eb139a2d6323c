"""Writing one scene of any imager that satpy reads as a CID file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.cid import AXES, CAVEATS, CID_VERSION
from ceres_pge.imagers.converting.channels import central_wavelength
from ceres_pge.imagers.converting.grouping import SEAM, SceneFiles, group_into_scenes
from ceres_pge.imagers.converting.offline import using_satpy
from ceres_pge.imagers.converting.readers import find_reader
from ceres_pge.imagers.converting.scene import SatpyGranule, SatpyScene
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.instruments import ROLES, find_instrument
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import unit_vectors
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, create_netcdf
from ceres_pge.toolkit.publish import publish, refuse_overwriting, writing
from ceres_pge.toolkit.variables import Definition, definition, store

STORAGE_PIXELS = 2**17
MANTISSA = 16  # Bits that are kept of a channel: steps of 0.004 K.
GAP = 50  # Usual steps between two lines, beyond which a granule is missing; our own choice.
MOST_HIDDEN = 0.1  # The share of an image that may lie beyond the satellite's horizon; our own.
SCENES_NAMED = 6


def convert_files(
    reader: str,
    paths: Sequence[Path],
    out: Path,
    notices: Notices,
    options: Mapping[str, Any] | None = None,
    satellite_longitude: float | None = None,
) -> None:
    """Read one scene with satpy's `reader` and its `options`, and publish it as the CID file `out`.

    `satellite_longitude` (degrees east) places a geostationary satellite.
    """
    refuse_overwriting(out, [*paths, *(p for d in paths if d.is_dir() for p in d.iterdir())])
    scenes = group_into_scenes(reader, paths, notices, options)
    if len(scenes) > 1:
        raise _several_scenes(scenes, find_reader(reader).geolocation)
    convert_scene(reader, scenes[0], out, notices, options, satellite_longitude)


def convert_scene(
    reader: str,
    files: SceneFiles,
    out: Path,
    notices: Notices,
    options: Mapping[str, Any] | None = None,
    satellite_longitude: float | None = None,
) -> None:
    """Publish one of the scenes of `group_into_scenes` as the CID file `out`."""
    own = Notices(lambda notice: notices.add(*notice))  # Only this scene's go into its file.
    with using_satpy(reader, files.paths), np.errstate(all="ignore"):
        scene = SatpyScene(find_reader(reader), files, options or {}, satellite_longitude, own)
        header = {
            "cid_version": np.int32(CID_VERSION),
            "platform": scene.platform,
            "instrument": find_instrument(scene.imager.name, "", ()).name,
            "layout": "image",
            "source": f"satpy's reader {reader}: {', '.join(path.name for path in files.paths)}",
            "reader_options": json.dumps(options, default=str) if options else "",
            **{name: "\n".join(own.texts(message)) for name, message in CAVEATS.items()},
        }
        with publish(out) as draft, create_netcdf(draft, "Cloud Imager Data") as dataset:
            with writing(draft):
                dataset.setncatts({name: value for name, value in header.items() if value})
                stored = _define(dataset, scene)
            tracks, written = [], 0
            for granule in scene.granules:
                tracks.append(_write_granule(granule, dataset, stored, written, draft))
                written += granule.times.size
            _require_unbroken(scene.granules, tracks)


def _several_scenes(scenes: Sequence[SceneFiles], geolocation: str) -> InputError:
    named = "; ".join(scene.describe() for scene in scenes[:SCENES_NAMED])
    rest = f"; and {len(scenes) - SCENES_NAMED} more" if len(scenes) > SCENES_NAMED else ""
    each = f", with the geolocation of its own time ({geolocation})" if geolocation else ""
    return InputError(
        scenes[0].paths[0],
        f"the files are of {len(scenes)} scenes, which are separate scans: {named}{rest}",
        f"Convert each on its own{each}",
    )


def _define(dataset: Dataset, scene: SatpyScene) -> dict[str, Definition]:
    store(dataset, "time", AXES[:1], scene.times)
    dataset.createDimension(AXES[1], scene.pixel_count)
    stored = {name: definition(name) for name in GEOMETRY}
    for role in (role for role in ROLES if role in scene.keys):
        plain, key = definition(role), scene.keys[role]
        wavelength = central_wavelength(key, role, scene.imager, scene.platform)
        band = {"wavelength": wavelength, "source_channel": key["name"]}
        stored[role] = replace(plain, mantissa=MANTISSA, attributes=plain.attributes | band)
    block = (min(max(STORAGE_PIXELS // scene.pixel_count, 1), scene.times.size), scene.pixel_count)
    for name, entry in stored.items():
        variable = entry.create(dataset, AXES, block)
        variable.set_var_chunk_cache(2 * STORAGE_PIXELS * entry.dtype.itemsize)
        if name not in GEOMETRY[:2]:
            variable.setncattr("coordinates", "time latitude longitude")
    return stored


def _write_granule(
    granule: SatpyGranule, dataset: Dataset, stored: Mapping[str, Definition], top: int, draft: Path
) -> Array:
    """Write a granule from line `top` on, and return the unit vectors of its middle column.

    A channel that it lacks keeps its fill value.
    """
    track, hidden, located = [], 0, 0
    for fields in granule.blocks():
        lines = slice(top, top := top + len(fields["latitude"]))
        with writing(draft):
            for name, values in fields.items():
                dataset[name][lines] = stored[name].pack(values)
        track.append(_middle(fields))
        hidden += int(np.sum(fields["sensor_zenith"] > 90))
        located += int(np.isfinite(fields["sensor_zenith"]).sum())
    if (satellite := granule.geometry.satellite) and hidden > MOST_HIDDEN * located:
        raise InputError(
            granule.path,
            f"{hidden / located:.0%} of it cannot be seen from a satellite at {satellite[1]:g} E",
            "Give the right --satellite-longitude, in degrees east: -75 for 75 W",
        )
    return np.concatenate(track)


def _middle(fields: Fields) -> Array:
    column = fields["latitude"].shape[1] // 2
    return np.stack(unit_vectors(*(fields[name][:, column] for name in GEOMETRY[:2])), axis=1)


def _require_unbroken(granules: Sequence[SatpyGranule], tracks: Sequence[Array]) -> None:
    """Refuse a jump on the ground where the line times show none.

    Either the positions are another granule's, or evenly spread times would misdate the lines.
    """
    for number, (granule, track) in enumerate(zip(granules, tracks, strict=True)):
        steps = np.linalg.norm(np.diff(track, axis=0), axis=1)
        longest = GAP * np.nanmedian(steps)
        if granule.geometry.may_hide_gap and np.any(steps > longest):
            cause = "holds granules that do not follow each other"
            raise InputError(
                granule.path, cause, "Convert each unbroken run of granules on its own"
            )
        before = granules[number - 1]
        slack = SEAM + np.ptp(before.times) / before.times.size
        follows = number and abs(granule.times[0] - before.times[-1]) <= slack
        if follows and np.linalg.norm(track[0] - tracks[number - 1][-1]) > longest:
            cause = f"follows {before.path.name} in time, but not on the ground"
            raise InputError(granule.path, cause, "Fetch the geolocation of both again")
