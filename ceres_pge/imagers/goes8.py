"""The GOES-8 imager in NOAA CLASS's netCDF. Unverified on a real file."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ceres_pge.imagers.band_files import BandFile, BandScene, open_scenes
from ceres_pge.imagers.granule import Granule, block_mean, geometry_from_satellite
from ceres_pge.imagers.instruments import find_instrument, role_bit
from ceres_pge.physics.arrays import Fields
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.netcdf import Dataset, attributes, read_floats, read_times, reading

ROLE_OF_BAND = {1: "refl_0p63", 2: "bt_3p7", 3: "bt_6p7", 4: "bt_11", 5: "bt_12"}
# value = (count - offset) / scale, from NOAA's GVAR conversions; the visible one is pre-launch.
SCALE_AND_OFFSET = {
    "refl_0p63": (1 / (1.92979e-3 * 0.5501873), 15.955 / 0.5501873),
    "bt_3p7": (227.3889, 68.2167),
    "bt_6p7": (38.8383, 29.1287),
    "bt_11": (5.2285, 15.6854),
    "bt_12": (5.0273, 15.3332),
}
SATELLITE = (0.0, -75.0, 35786.0)  # The GOES-East station; the files do not say. Degrees and km.
TOP_COUNT = 1023


def open_granules(paths: list[Path], _: Notices) -> Iterator[Granule | InputError]:
    return open_scenes(paths, _describe, Goes8Scene)


def _describe(path: Path, dataset: Dataset) -> BandFile:
    sensor = str(attributes(dataset).get("Satellite Sensor", "G-8")).strip()
    if not re.match(r"G-0?8\b", sensor):
        cause = f"is from '{sensor}', and only GOES-8's calibration is known"
        raise InputError(path, cause, "Convert it to CID")
    role = ROLE_OF_BAND.get(int(np.ravel(dataset["bands"][...])[0]))
    start = float(np.ravel(read_times(dataset["time"], path))[0])
    return BandFile(path, start, role, dataset["data"].shape[1:])


class Goes8Scene(BandScene):
    def __init__(self, path: Path, files: dict[str, BandFile]) -> None:
        super().__init__(path, files)
        self.instrument = find_instrument("GOES Imager", "GOES-8", files)
        self.times = np.full(files["bt_11"].shape[0], files["bt_11"].scene, np.float64)
        self.read(0, 1)  # So that a missing variable shows now.

    def read(self, start: int, stop: int) -> Fields:
        with reading(self.path):
            position = [
                read_floats(self.source["bt_11"][n], slice(start, stop)) for n in ("lat", "lon")
            ]
        on_earth = np.abs(position[0]) <= 90
        latitude, longitude = (np.where(on_earth, values, np.nan) for values in position)
        fields = geometry_from_satellite(self.times[start:stop], latitude, longitude, SATELLITE)
        saturated = np.zeros(latitude.shape, np.int32)
        for role, dataset in self.source.items():
            factor = self.fineness(role)
            area = np.s_[0, start * factor : stop * factor, : self.pixel_count * factor]
            with reading(self.files[role].path):
                counts = read_floats(dataset["data"], area) / 32
            counts = block_mean(np.where(counts > 0, counts, np.nan), factor)
            saturated[counts >= TOP_COUNT] |= role_bit(role)
            scale, offset = SCALE_AND_OFFSET[role]
            if role == "refl_0p63":
                scale /= float(sun_distance(self.times[0])) ** 2
            fields[f"raw_{role}"] = (counts - offset) / scale
        return fields | {"saturated": saturated}
