"""A simulated full disk of GOES-West ABI, as 16 Level 1b files that are stored as NOAA's are.

The Sun stands 43 degrees west of the satellite, so most of the disk is lit, which costs the most.
"""

from contextlib import ExitStack
from pathlib import Path

import netCDF4
import numpy as np

from ceres_pge.ancillary.surfmap import Surfmap
from ceres_pge.ancillary.weather import Meteorology
from ceres_pge.imagers.abi import ROLE_OF_BAND
from ceres_pge.imagers.fixed_grid import PROJECTION, navigate
from ceres_pge.imagers.granule import geometry_from_satellite
from ceres_pge.imagers.instruments import SOLAR_ROLES, Instrument, find_instrument
from ceres_pge.physics.planck import SECOND_RADIATION_CONSTANT, radiance
from ceres_pge.simulation.clouds import Texture
from ceres_pge.simulation.hour import SceneSimulator
from ceres_pge.simulation.orbit import START
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.times import format_time

SIDE, SPAN = 5424, 5424 * 56e-6  # Pixels of 2 km, and radians.
BLOCK = 226  # Pixels along a side of a storage block, in every band (as satpy 0.60 records).
SCAN_SECONDS = 570
LONGITUDE, ALTITUDE = -137.0, 35786.023  # Degrees east, km.
ELLIPSOID = {"semi_major_axis": 6378137.0, "semi_minor_axis": 6356752.31414}
ORBIT = {"perspective_point_height": 1000 * ALTITUDE, "longitude_of_projection_origin": LONGITUDE}
LOWEST_VIEW = 80  # Degrees; the limb is simulated as if seen from here.
# From GOES-17 files: pixels to one of 2 km; the scale, offset and fill of the counts; and kappa0.
BANDS = {
    1: (2, 0.8121, -25.94, 1023, 0.001496), 2: (4, 0.1586, -20.29, 4095, 0.001876),
    3: (2, 0.3769, -12.04, 1023, 0.003197), 4: (1, 0.07073, -4.522, 2047, 0.008450),
    5: (2, 0.09580, -3.060, 1023, 0.01259), 6: (1, 0.03009, -0.9610, 1023, 0.03967),
    7: (1, 0.001564, -0.0376, 16383, 0), 8: (1, 0.007105, -0.5586, 4095, 0),
    9: (1, 0.02254, -0.8236, 2047, 0), 10: (1, 0.02004, -0.9561, 4095, 0),
    11: (1, 0.03336, -1.302, 4095, 0), 12: (1, 0.05444, -1.539, 2047, 0),
    13: (1, 0.04573, -1.644, 4095, 0), 14: (1, 0.04949, -1.719, 4095, 0),
    15: (1, 0.05277, -1.756, 4095, 0), 16: (1, 0.1761, -5.239, 1023, 0),
}  # fmt: skip
# The bands that a run passes over repeat a neighbour.
ROLES = ROLE_OF_BAND | {1: "refl_0p63", 8: "bt_6p7", 12: "bt_8p5", 13: "bt_11"}
FINE_TEXTURE = 0.03  # Share by which the fine pixels differ, so that they compress as real ones do.


def write_disk(folder: Path, surfmap: Path, moa: list[Path], side: int = SIDE) -> list[Path]:
    """A smaller `side` gives the same disk in coarser pixels."""
    instrument, random = find_instrument("ABI", "GOES-17"), np.random.default_rng(0)
    paths = [folder / f"ABI-L1b-RadF-C{number:02}.nc" for number in BANDS]
    times, angles = np.linspace(START, START + SCAN_SECONDS, side), _scan_angles(side, 1)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as files, np.errstate(all="ignore"):
        ancillaries = Surfmap(surfmap, files), Meteorology(moa, times, Notices(), files)
        observe = SceneSimulator(instrument, ancillaries, Texture(0), random)
        datasets = {
            number: _lay_out(
                files.enter_context(netCDF4.Dataset(path, "w")), number, side, instrument
            )
            for number, path in zip(BANDS, paths, strict=True)
        }
        for lines in (slice(start, start + BLOCK) for start in range(0, side, BLOCK)):
            latitude, longitude = navigate(angles, -angles[lines, None], ELLIPSOID | ORBIT)
            in_space = np.isnan(latitude)
            latitude[in_space], longitude[in_space] = 0, LONGITUDE
            satellite = (0, LONGITUDE, ALTITUDE)
            geometry = geometry_from_satellite(times[lines], latitude, longitude, satellite)
            geometry["sensor_zenith"] = np.minimum(geometry["sensor_zenith"], LOWEST_VIEW)
            place = angles[lines] * ALTITUDE, angles * ALTITUDE
            channels, _ = observe(geometry, times[lines], *place)
            sun = np.cos(np.radians(geometry["solar_zenith"]))
            for number, dataset in datasets.items():
                role, kappa = ROLES[number], BANDS[number][-1]
                if role in SOLAR_ROLES:
                    seen = np.nan_to_num(channels[role] * sun) / kappa
                else:
                    seen = radiance(channels[role], instrument.bands[role])
                _store(dataset, number, lines.start, seen, in_space, random)
    return paths


def _scan_angles(side: int, fineness: int) -> np.ndarray:
    return (np.arange(side * fineness) - (side * fineness - 1) / 2) * SPAN / (side * fineness)


def _lay_out(
    dataset: netCDF4.Dataset, number: int, side: int, instrument: Instrument
) -> netCDF4.Dataset:
    fineness, scale, offset, fill, kappa = BANDS[number]
    ends = {"time_coverage_start": START, "time_coverage_end": START + SCAN_SECONDS}
    dataset.setncatts({name: format_time(time) for name, time in ends.items()})
    dataset.setncatts({"platform_ID": "G17", "scene_id": "Full Disk", "comment": "Simulated"})
    for axis, sign in (("y", -1), ("x", 1)):
        dataset.createDimension(axis, side * fineness)
        dataset.createVariable(axis, "f8", (axis,))[:] = sign * _scan_angles(side, fineness)
    for name, kind, missing in (("Rad", "i2", fill), ("DQF", "i1", -1)):
        dataset.createVariable(
            name, kind, ("y", "x"), "zlib", complevel=1, shuffle=False, fill_value=missing,
            chunksizes=(min(BLOCK, side),) * 2,
        )  # fmt: skip
    packing = {"scale_factor": np.float32(scale), "add_offset": np.float32(offset)}
    dataset["Rad"].setncatts(packing | {"_Unsigned": "true"})
    dataset.createVariable(PROJECTION, "i4").setncatts(ELLIPSOID | ORBIT)
    band = instrument.bands[ROLES[number]]
    numbers = {
        "band_id": number, "kappa0": kappa, "planck_bc1": band.intercept, "planck_bc2": band.slope,
        "planck_fk2": band.wavenumber * SECOND_RADIATION_CONSTANT,
        "nominal_satellite_subpoint_lat": 0, "nominal_satellite_subpoint_lon": LONGITUDE,
        "nominal_satellite_height": ALTITUDE,
    }  # fmt: skip
    for name, value in numbers.items():
        dataset.createVariable(name, "f4")[...] = value
    dataset.set_auto_maskandscale(False)
    return dataset


def _store(
    dataset: netCDF4.Dataset,
    number: int,
    first_line: int,
    seen: np.ndarray,
    in_space: np.ndarray,
    random: np.random.Generator,
) -> None:
    fineness, scale, offset, fill, _ = BANDS[number]
    seen, in_space = (each.repeat(fineness, 0).repeat(fineness, 1) for each in (seen, in_space))
    if fineness > 1:
        seen *= 1 + FINE_TEXTURE * random.standard_normal(seen.shape, np.float32)
    counts = np.nan_to_num(np.rint((seen - offset) / scale)).clip(0, fill - 1).astype(np.int16)
    rows = slice(first_line * fineness, first_line * fineness + len(counts))
    dataset["Rad"][rows] = np.where(in_space, np.int16(fill), counts)
    dataset["DQF"][rows] = -in_space.view(np.int8)
