"""GOES-R ABI Level 1b, on the 2 km grid."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.imagers.band_files import BandFile, BandScene, open_scenes
from ceres_pge.imagers.granule import Granule, block_mean, geometry_from_satellite
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument, role_bit
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import wrap_longitude
from ceres_pge.physics.planck import SECOND_RADIATION_CONSTANT
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, attributes, read_floats, reading
from ceres_pge.toolkit.times import parse_time

ROLE_OF_BAND = {
    2: "refl_0p63", 3: "refl_0p86", 4: "refl_1p38", 5: "refl_1p6", 6: "refl_2p1", 7: "bt_3p7",
    9: "bt_6p7", 10: "bt_7p3", 11: "bt_8p5", 14: "bt_11", 15: "bt_12", 16: "bt_13p3",
}  # fmt: skip
USABLE, OUT_OF_RANGE = 1, 2  # Of DQF: 0 and 1 are usable; above 2, no value or a hot detector.
EPOCH = "2000-01-01T12:00"


def open_granules(paths: list[Path], _: Notices) -> Iterator[Granule | InputError]:
    return open_scenes(paths, _describe, AbiScene)


def _describe(path: Path, dataset: Dataset) -> BandFile:
    scene = tuple(dataset.getncattr(n) for n in ("platform_ID", "scene_id", "time_coverage_start"))
    role = ROLE_OF_BAND.get(int(np.ravel(dataset["band_id"][...])[0]))
    return BandFile(path, scene, role, dataset["Rad"].shape)


class AbiScene(BandScene):
    def __init__(self, path: Path, files: dict[str, BandFile]) -> None:
        super().__init__(path, files)
        with reading(path):
            dataset = self.source["bt_11"]
            platform = f"GOES-{dataset.getncattr('platform_ID').lstrip('G')}"
            self.instrument = find_instrument("ABI", platform, files)
            self._scales = {}
            for role, band in self.source.items():
                self._scales[role] = _number(band, "kappa0") if role in SOLAR_ROLES else 1
                if role not in SOLAR_ROLES:
                    self.instrument = self.instrument.amended(
                        role,
                        wavenumber=_number(band, "planck_fk2") / SECOND_RADIATION_CONSTANT,
                        intercept=_number(band, "planck_bc1"),
                        slope=_number(band, "planck_bc2"),
                    )
            self._x, self._y = (read_floats(dataset[axis], dtype=np.float64) for axis in "xy")
            self._projection = attributes(dataset["goes_imager_projection"])
            self._satellite = [
                _number(dataset, f"nominal_satellite_{name}")
                for name in ("subpoint_lat", "subpoint_lon", "height")
            ]
            start, stop = read_floats(dataset["time_bounds"], dtype=np.float64) + parse_time(EPOCH)
            self.times = np.linspace(start, stop, self._y.size)  # The scan runs north to south.

    def read(self, start: int, stop: int) -> Fields:
        position = navigate(self._x[None, :], self._y[start:stop, None], self._projection)
        fields = geometry_from_satellite(self.times[start:stop], *position, self._satellite)
        saturated = np.zeros(position[0].shape, np.int32)
        for role, dataset in self.source.items():
            factor = self.fineness(role)
            lines = slice(start * factor, stop * factor)
            with reading(self.files[role].path):
                values = read_floats(dataset["Rad"], lines)
                quality = dataset["DQF"][lines].view(np.uint8)
            if (quality > USABLE).any():
                # Out of range at the bright end is saturation; at the dark end it is useless.
                too_bright = (quality == OUT_OF_RANGE) & (values > _quarter_scale(dataset))
                values[(quality > USABLE) & ~too_bright] = np.nan
                saturated[block_mean(too_bright.astype(np.float32), factor) > 0] |= role_bit(role)
            fields[f"raw_{role}"] = block_mean(values, factor) * self._scales[role]
        return fields | {"saturated": saturated}


def navigate(x: Array, y: Array, projection: dict[str, Any]) -> tuple[Field, Field]:
    """Where the line of sight at scan angles x and y (radians) meets the ellipsoid, or NaN."""
    equatorial = projection["semi_major_axis"]
    squash = (equatorial / projection["semi_minor_axis"]) ** 2
    orbit = projection["perspective_point_height"] + equatorial
    down, east, north = np.cos(x) * np.cos(y), np.sin(x), np.cos(x) * np.sin(y)
    quadratic = down**2 + east**2 + squash * north**2
    with np.errstate(invalid="ignore"):
        root = np.sqrt((orbit * down) ** 2 - quadratic * (orbit**2 - equatorial**2))
    reach = (orbit * down - root) / quadratic
    outward, east, north = orbit - reach * down, reach * east, reach * north
    latitude = np.degrees(np.arctan(squash * north / np.sqrt(outward**2 + east**2)))
    longitude = projection["longitude_of_projection_origin"] + np.degrees(np.arctan(east / outward))
    return latitude.astype(np.float32), wrap_longitude(longitude).astype(np.float32)


def _number(dataset: Dataset, name: str) -> float:
    return float(read_floats(dataset[name], dtype=np.float64))


def _quarter_scale(dataset: Dataset) -> float:
    stored = attributes(dataset["Rad"])
    return float(stored["valid_range"][1] * stored["scale_factor"] / 4)
