"""One scene of any imager that satpy reads, to CID, a block of lines at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.band_files import WHOLLY_COVERED, BandNesting, nest, require_band_size
from ceres_pge.imagers.cid import AXES, CID_VERSION
from ceres_pge.imagers.converting import channels
from ceres_pge.imagers.converting.geometry import SatpyGeometry, read_rows
from ceres_pge.imagers.converting.scene import load, open_scene, using_satpy
from ceres_pge.imagers.granule import GEOMETRY, block_mean
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument
from ceres_pge.physics.arrays import RADIANS, Array, Field, Fields
from ceres_pge.physics.geometry import sun_distance, unit_vectors
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import Dataset, create_netcdf
from ceres_pge.toolkit.publish import publish, refuse_overwriting, writing
from ceres_pge.toolkit.variables import Definition, definition, store

BLOCK_PIXELS = 2**21  # At most, on the thermal grid.
STORAGE_PIXELS = 2**17
MANTISSA = 16  # Bits that are kept of a channel: steps of 0.004 K.
LOWEST_SUN = 0.01  # Cosine of the solar zenith below which reflectance has no meaning.
COLDEST = 130  # K; no scene is as cold, and some readers turn a fill count into less.
GAP = 50  # Usual steps between two lines, beyond which a granule is missing; our own choice.


@dataclass(frozen=True)
class SatpyChannel:
    """One channel of a satpy scene, and how it is brought to CID's grid and units.

    `values` are satpy's, and are read only when they are asked for.
    """

    role: str
    values: Any
    nesting: BandNesting
    convert: units.Conversion
    needs_distance: bool

    def read(self, lines: slice, solar_zenith: Field, times: Array) -> Field:
        """Read lines on the 11 um grid, as brightness temperature (K) or as CID's reflectance."""
        values = self.convert(self.nesting.subpixels(partial(read_rows, self.values), lines))
        if self.role not in SOLAR_ROLES:
            return block_mean(np.where(values > COLDEST, values, np.nan), self.nesting.factor)
        values = block_mean(values, self.nesting.factor)
        if self.needs_distance:
            values *= sun_distance(times)[:, None] ** 2
        cos_sun = np.cos(solar_zenith * RADIANS)
        divisor = 1 if channels.is_divided_by_sun(self.values.attrs) else cos_sun
        return values / np.where(cos_sun > LOWEST_SUN, divisor, np.float32(np.nan))


def convert_files(reader: str, paths: Sequence[Path], out: Path, notices: Notices) -> None:
    """Read one scene with satpy's `reader`, and publish it as the CID file `out`."""
    refuse_overwriting(out, [*paths, *(p for d in paths if d.is_dir() for p in d.iterdir())])
    with using_satpy(reader, paths[0]), np.errstate(all="ignore"):
        scene = open_scene(reader, paths, notices)
        sensor = min(scene.sensor_names, default="unknown")
        loaded = _load_channels(scene, sensor, paths[0], notices)
        image_11um = loaded["bt_11"]
        geometry = SatpyGeometry(scene, image_11um, sensor, paths[0])
        found = list(_on_thermal_grid(loaded, sensor, paths[0], notices))
        platform = image_11um.attrs.get("platform_name") or image_11um.attrs.get(
            "platform", "unknown"
        )
        header = {
            "cid_version": np.int32(CID_VERSION),
            "platform": str(platform).rpartition(">")[2].strip(),
            "instrument": find_instrument(sensor.upper(), "", ()).name,
            "layout": "image",
            "source": f"satpy's reader {reader}: {', '.join(path.name for path in paths)}",
        }
        with publish(out) as draft, create_netcdf(draft, "Cloud Imager Data") as dataset:
            with writing(draft):
                stored = _define(dataset, header, geometry.times, image_11um.shape[1], found)
            track = []
            for lines in _blocks(image_11um):
                fields = geometry.read(lines)
                for channel in found:
                    fields[channel.role] = channel.read(
                        lines, fields["solar_zenith"], geometry.times[lines]
                    )
                with writing(draft):
                    for name, values in fields.items():
                        dataset[name][lines] = stored[name].pack(values)
                track.append(_middle(fields))
            if geometry.may_hide_gap:
                _require_unbroken(np.concatenate(track), paths[0])


def _load_channels(scene: Any, sensor: str, path: Path, notices: Notices) -> dict[str, Any]:
    offered = scene.available_dataset_ids()
    loaded = {}
    for role, keys in channels.candidates(offered, sensor).items():
        if (values := load(scene, keys)) is not None:
            loaded[role] = _as_image(values, path)
        if keys and (values is None or values.attrs["name"] != keys[0]["name"]):
            text = f"{keys[0]['name']} is not in the files, or satpy cannot read it"
            if role == "bt_11" and values is None:
                raise InputError(path, text, "Name all the files of the scene, as they were issued")
            notices.add(Message.INPUT_ODDITY, text)
    names = {key["name"] for key in offered if channels.is_channel(key)}
    if "bt_11" not in loaded:
        held = ", ".join(sorted(names)) or "none"
        cause = f"gives no brightness temperature near 11 um; the channels on offer are {held}"
        raise InputError(path, cause, "Name the files of that channel, and of its geolocation")
    if unused := sorted(names - {values.attrs["name"] for values in loaded.values()}):
        notices.add(Message.CHANNEL_IGNORED, f"channels that are not used: {', '.join(unused)}")
    return loaded


def _as_image(values: Any, path: Path) -> Any:
    values = values.squeeze(values.dims[:-2]) if set(values.shape[:-2]) == {1} else values
    if values.ndim != 2:
        cause = f"{values.attrs['name']} is on ({', '.join(values.dims)}), which is not one image"
        raise InputError(path, cause, "Convert one scene at a time")
    require_band_size(path, values.shape)
    return values


def _on_thermal_grid(
    loaded: dict[str, Any], sensor: str, path: Path, notices: Notices
) -> Iterator[SatpyChannel]:
    for role, values in loaded.items():
        name, nesting = values.attrs["name"], _nesting(values, loaded["bt_11"])
        if nesting is None or nesting.covered < WHOLLY_COVERED:
            text = f"{name} is left out: it is not of the same area as the 11 um channel"
            notices.add(Message.INPUT_ODDITY, text)
            continue
        is_corrected = role not in SOLAR_ROLES or channels.is_distance_corrected(
            values.attrs, sensor
        )
        if is_corrected is None:
            text = f"the reflectance of {sensor} is taken as corrected for the Sun's distance"
            if text not in notices.texts(Message.INPUT_ODDITY):
                notices.add(Message.INPUT_ODDITY, text)
        # satpy's own units, unless others are stated. Some readers leave those of the counts.
        quantity, usual = (units.FRACTION, "%") if role in SOLAR_ROLES else (units.TEMPERATURE, "K")
        conversions = (
            units.find_conversion(quantity, each) for each in (values.attrs.get("units"), usual)
        )
        convert = next(filter(None, conversions))
        yield SatpyChannel(role, values, nesting, convert, is_corrected is False)


def _nesting(values: Any, image_11um: Any) -> BandNesting | None:
    """Nest a channel in the 11 um one by map coordinates; None if it cannot be done.

    The grids of a swath must divide each other.
    """
    areas = [each.attrs.get("area") for each in (values, image_11um)]
    if all(hasattr(area, "projection_x_coords") for area in areas):
        centres = [(area.projection_y_coords, area.projection_x_coords) for area in areas]
        is_whole = tuple(areas[0].shape) == values.shape
        return nest(centres[0], centres[1]) if is_whole else None
    ratios = np.divide(values.shape, image_11um.shape)
    if ratios[0] != ratios[1] or max(ratios[0], 1 / ratios[0]) % 1:
        return None
    own = [(np.arange(size) + 0.5) / ratios[0] for size in values.shape]
    return nest(own, [np.arange(size) + 0.5 for size in image_11um.shape])


def _blocks(image_11um: Any) -> Iterator[slice]:
    """Yield blocks of lines in step with the reader's chunks, so that none is read twice idly."""
    heights = image_11um.chunks[0] if image_11um.chunks else image_11um.shape[:1]
    most = max(BLOCK_PIXELS // image_11um.shape[1], 1)
    start = 0
    for first, last in pairwise(np.cumsum([0, *heights, most + 1]).tolist()):
        if last - start > most:  # The chunks so far make a block.
            for top in range(start, first, most):
                yield slice(top, min(top + most, first))
            start = first


def _define(
    dataset: Dataset, header: dict[str, Any], times: Array, pixels: int, found: list[SatpyChannel]
) -> dict[str, Definition]:
    dataset.setncatts(header)
    store(dataset, "time", AXES[:1], times)
    dataset.createDimension(AXES[1], pixels)
    stored = {name: definition(name) for name in GEOMETRY}
    for channel in found:
        plain, given = definition(channel.role), channel.values.attrs
        band = {"wavelength": float(given["wavelength"][1]), "source_channel": given["name"]}
        stored[channel.role] = replace(plain, mantissa=MANTISSA, attributes=plain.attributes | band)
    block = (min(max(STORAGE_PIXELS // pixels, 1), times.size), pixels)
    for name, entry in stored.items():
        variable = entry.create(dataset, AXES, block)
        variable.set_var_chunk_cache(2 * STORAGE_PIXELS * entry.dtype.itemsize)
        if name not in GEOMETRY[:2]:
            variable.setncattr("coordinates", "time latitude longitude")
    return stored


def _middle(fields: Fields) -> Array:
    column = fields["latitude"].shape[1] // 2
    return np.stack(unit_vectors(*(fields[name][:, column] for name in GEOMETRY[:2])), axis=1)


def _require_unbroken(track: Array, path: Path) -> None:
    """Refuse a track with a gap, which times that are spread evenly would hide.

    They would misdate the lines on both sides.
    """
    steps = np.linalg.norm(np.diff(track, axis=0), axis=1)
    if np.any(steps > GAP * np.nanmedian(steps)):
        cause = "comes with granules that do not follow each other"
        raise InputError(path, cause, "Convert each unbroken run of granules on its own")
