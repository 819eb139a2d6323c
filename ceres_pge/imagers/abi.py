"""GOES-R ABI Level 1b, on the grid of its 11 um band."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ceres_pge.imagers.band_files import (
    BandFile,
    BandScene,
    find_scenes,
    open_scene,
    require_band_size,
)
from ceres_pge.imagers.fixed_grid import (
    PROJECTION,
    earth_pixel_range,
    navigate,
    read_projection,
    read_scan_angles,
)
from ceres_pge.imagers.granule import (
    Granule,
    attempt,
    block_mean,
    block_sum,
    geometry_from_satellite,
)
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument, role_bit
from ceres_pge.physics.arrays import Array, Field, Fields, one_or_nan
from ceres_pge.physics.planck import SECOND_RADIATION_CONSTANT, radiance
from ceres_pge.toolkit.cf import (
    KEEP_ALL_REMEDY,
    WHOLE,
    attributes_without_count_range,
    read_number,
    read_raw_on_axes,
    require_axes,
    require_names,
    stated_coverage,
    text_attribute,
)
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import (
    Dataset,
    open_netcdf,
    packing,
    read_floats,
    read_times,
    reading,
    unpack,
)
from ceres_pge.toolkit.times import format_time

ROLE_OF_BAND = {
    2: "refl_0p63", 3: "refl_0p86", 4: "refl_1p38", 5: "refl_1p6", 6: "refl_2p1", 7: "bt_3p7",
    9: "bt_6p7", 10: "bt_7p3", 11: "bt_8p5", 14: "bt_11", 15: "bt_12", 16: "bt_13p3",
}  # fmt: skip
BAND_11_UM, STAND_IN = 14, 13  # GOES-17's failed cooling spoils the first long before the second.
STAND_IN_WAVELENGTH = 10.33  # um
USABLE, OUT_OF_RANGE, HOT = 1, 2, 4  # Of DQF. 0 and 1 are usable; 4 is a hot focal plane.
NO_FLAG = 255  # DQF's own fill.
HOT_SCENE = 0.1  # This share of hot pixels calls for the stand-in; our own choice.
# Out of range above these is saturation, and below them useless; any value in mid-scale would do.
BRIGHT_REFLECTANCE, BRIGHT_TEMPERATURE = 0.25, np.array(250, np.float32)
SCENE = ("platform_ID", "scene_id", "time_coverage_start")
STRIP_PIXELS = 2**17  # Decoded at a time. The 0.64 um band has 16 values for each.
SAME_SCAN = 60.0  # s, by which time_bounds may differ from the coverage; our own choice.


def open_granules(paths: list[Path], notices: Notices) -> Iterator[Granule | InputError]:
    """Yield each ABI scene among the band files, or why a file cannot be used."""
    scenes, failures = find_scenes(paths, _read_band_header)
    yield from failures
    # One band for the whole job, because the clear sky is predicted for one.
    needs_stand_in = any(map(_needs_stand_in, scenes))
    for bands in scenes:
        roles = dict(ROLE_OF_BAND)
        if needs_stand_in and STAND_IN in bands:
            roles[STAND_IN] = roles.pop(BAND_11_UM)
            text = "ABI band 14 is absent or too hot, so band 13 (10.3 um) stands in for bt_11"
            notices.add(Message.FIELD_SUBSTITUTED, text)
        yield from open_scene(bands, roles, AbiScene, notices)


class AbiScene(BandScene):
    """One ABI scan, with its finer bands averaged to the grid of the 11 um band."""

    cached_rows = 1  # No line is read twice.

    def __init__(self, path: Path, files: dict[str, BandFile], notices: Notices) -> None:
        super().__init__(path, files)
        self._strips: dict[int, tuple[slice, Fields]] = {}  # By their first line.
        with reading(path):
            dataset, file_11um = self.source["bt_11"], files["bt_11"]
            if _hot_share(dataset) == 1:
                cause = "is flagged throughout for a hot focal plane (DQF 4)"
                is_last = file_11um.number == STAND_IN
                raise InputError(path, cause, "Leave it out" if is_last else "Name band 13 too")
            platform = f"GOES-{text_attribute(dataset, 'platform_ID').lstrip('G')}"
            wavelengths = {"bt_11": STAND_IN_WAVELENGTH} if file_11um.number == STAND_IN else {}
            self.instrument = find_instrument("ABI", platform, files, wavelengths)
            self._scales, self._bright = {}, {}
            for role, band in self.source.items():
                number = partial(read_number, band, files[role].path)
                if role in SOLAR_ROLES:
                    self._scales[role], self._bright[role] = number("kappa0"), BRIGHT_REFLECTANCE
                    continue
                self.instrument = self.instrument.amended(
                    role,
                    wavenumber=number("planck_fk2") / SECOND_RADIATION_CONSTANT,
                    intercept=number("planck_bc1"),
                    slope=number("planck_bc2"),
                )
                self._bright[role] = float(
                    radiance(BRIGHT_TEMPERATURE, self.instrument.bands[role])
                )
            self._y, self._x = file_11um.centres
            self._projection = read_projection(dataset, path)
            self._satellite = [
                read_number(dataset, path, f"nominal_satellite_{name}")
                for name in ("subpoint_lat", "subpoint_lon", "height")
            ]
            self.times = _line_times(dataset, path, self._y, notices)

    def read(self, start: int, stop: int) -> Fields:
        """Navigate and unpack the lines from `start` to `stop`, as `Granule` describes."""
        step = max(STRIP_PIXELS // self.pixel_count, 1)
        firsts = range(start - start % step, stop, step)
        # The strips of the last chunk are kept, for its halo is this chunk's beginning.
        self._strips = {n: self._strips[n] for n in firsts if n in self._strips}
        fields: Fields = {}
        for first in firsts:
            if first not in self._strips:
                self._strips[first] = self._strip(slice(first, first + step))
            pixels, strip = self._strips[first]
            fields = fields or {
                name: np.full((stop - start, self.pixel_count), _in_space(values), values.dtype)
                for name, values in strip.items()
            }
            lines = slice(max(first - start, 0), first + step - start)
            for name, values in strip.items():
                fields[name][lines, pixels] = values[max(start - first, 0) : stop - first]
        return fields

    def release(self) -> None:
        """Close the files, and forget the decoded strips."""
        self._strips = {}
        super().release()

    def _strip(self, lines: slice) -> tuple[slice, Fields]:
        """Return the pixels within which these lines see the Earth, and their fields."""
        pixels = earth_pixel_range(self._x, self._y[lines], self._projection)
        position = navigate(self._x[None, pixels], self._y[lines, None], self._projection)
        fields = geometry_from_satellite(self.times[lines], *position, self._satellite)
        on_earth = np.isfinite(position[0])
        blanking = one_or_nan(on_earth)
        saturated = np.zeros(on_earth.shape, np.int32)
        for role, dataset in self.source.items():
            nesting, scale = self.nestings[role].of_pixels(pixels), self._scales.get(role, 1)
            with reading(self.files[role].path):
                counts = nesting.subpixels(partial(_read_stored, dataset, "Rad"), lines, 0)
                quality = nesting.subpixels(partial(_read_quality, dataset), lines, NO_FLAG)
            values, usable = _unpacked(counts, dataset, "Rad"), quality <= USABLE
            if (beyond := quality == OUT_OF_RANGE).any():
                too_bright = beyond & (values * scale > self._bright[role])
                saturated[block_sum(too_bright, nesting.factor) & on_earth] |= role_bit(role)
                usable |= too_bright
            mean = block_mean(values, nesting.factor, usable)
            mean *= blanking
            fields[f"raw_{role}"] = mean * scale if role in self._scales else mean
        return pixels, fields | {"saturated": saturated}


def _in_space(field: Array) -> float:
    """Return the value that a field of this type has off the Earth."""
    return np.nan if field.dtype.kind == "f" else 0


def _read_band_header(path: Path, dataset: Dataset) -> BandFile:
    require_names(dataset, path, ("DQF", "y", "x", PROJECTION), SCENE)
    number = round(read_number(dataset, path, "band_id"))
    for name in ("Rad", "DQF"):
        require_axes(dataset[name], path, ("y", "x"))
    if "sr" not in (stated := text_attribute(dataset["Rad"], "units") or "sr"):
        raise InputError(path, f"Rad is in '{stated}', which is not radiance", KEEP_ALL_REMEDY)
    require_band_size(path, (len(dataset.dimensions["y"]), len(dataset.dimensions["x"])))
    centres = (read_scan_angles(dataset, path, "y"), read_scan_angles(dataset, path, "x"))
    return BandFile(
        path, tuple(text_attribute(dataset, n) for n in SCENE), number, ("y", "x"), centres
    )


def _read_stored(dataset: Dataset, name: str, rows: slice) -> Array:
    return read_raw_on_axes(dataset.variables[name], {"y": rows, "x": WHOLE})


def _unpacked(stored: Array, dataset: Dataset, name: str) -> Field:
    # The counts have 14 bits at most, so a sign bit is the work of a tool that repacked them.
    return unpack(
        stored, attributes_without_count_range(dataset.variables[name]) | {"_Unsigned": "false"}
    )


def _read_quality(dataset: Dataset, rows: slice) -> Array:
    """Read DQF as unsigned bytes. A tool that repacks it makes floats, which need not be whole."""
    stored, stated = _read_stored(dataset, "DQF", rows), packing(dataset.variables["DQF"])
    is_as_issued = stored.itemsize == 1 and stated.get("_FillValue") in (-1, NO_FLAG)
    if is_as_issued and stated.keys().isdisjoint(("scale_factor", "add_offset")):
        return stored.view(np.uint8)
    quality = np.rint(_unpacked(stored, dataset, "DQF"))
    return np.where((quality >= 0) & (quality < NO_FLAG), quality, NO_FLAG).astype(np.uint8)


def _line_times(dataset: Dataset, path: Path, y: Array, notices: Notices) -> Array:
    """Return the time of each line, in seconds since 1970.

    The scan runs north to south over the whole image, of which the file may be a crop.
    """
    span = coverage = stated_coverage(dataset)
    if "time_bounds" in dataset.variables:
        bounds = read_times(dataset["time_bounds"], path, like=dataset.variables.get("t"))
        span = (float(bounds.min()), float(bounds.max()))
        if coverage and not np.abs(np.subtract(span, coverage)).max() <= SAME_SCAN:
            span = coverage
            text = (
                f"{path.name}: time_bounds disagrees with time_coverage_start, "
                f"{format_time(span[0])}, which is used; correct the time units"
            )
            notices.add(Message.INPUT_IMPLAUSIBLE, text)
    if not span:
        raise InputError(path, "lacks time_bounds and time_coverage_end", KEEP_ALL_REMEDY)
    edges = y
    if "y_image_bounds" in dataset.variables:
        edges = np.append(y, read_floats(dataset["y_image_bounds"], dtype=np.float64))
    return np.interp(-y, [-np.nanmax(edges), -np.nanmin(edges)], span)


def _hot_share(dataset: Dataset) -> float:
    """Return the share of the pixels that are flagged for a hot focal plane.

    Three lines are enough, for the flag changes far more slowly than a scan.
    """
    count = len(dataset.dimensions["y"])
    rows = (slice(count * n // 4, count * n // 4 + 1) for n in (1, 2, 3))
    quality = np.array([_read_quality(dataset, row) for row in rows])
    return float((quality == HOT).sum() / max(np.isin(quality, (0, USABLE, HOT)).sum(), 1))


def _needs_stand_in(bands: dict[int, BandFile]) -> bool:
    """Tell whether band 14 is absent or too hot, and band 13 is better."""

    def hot_share(path: Path) -> float:
        with reading(path), open_netcdf(path) as dataset:
            return _hot_share(dataset)

    def spoilt(number: int) -> float:
        share = attempt(hot_share, bands[number].path) if number in bands else np.inf
        return np.inf if isinstance(share, InputError) else share

    return STAND_IN in bands and HOT_SCENE < spoilt(BAND_11_UM) > spoilt(STAND_IN)
