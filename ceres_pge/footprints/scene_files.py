"""Reading the scenes of footprints from our SSF or from NASA's files, a block at a time."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from ceres_pge.footprints.ies import unix_time
from ceres_pge.footprints.orbit_altitude import altitude_from_radius, platform_altitude
from ceres_pge.footprints.parameters import parameter_axes
from ceres_pge.footprints.pixel_quantities import KEPT_SURFACE_TYPES
from ceres_pge.footprints.scenes import (
    FROM_OUR_SSF,
    OPTIONAL_IN_OUR_SSF,
    SSF_VERSION,
    Scenes,
    mean_by_area,
    scenes_from_ssf,
    surface_shares,
)
from ceres_pge.footprints.ssf_sources import ORDER_SUBSET, NetcdfSource, open_source
from ceres_pge.imagers.angle_checks import sun_conflict
from ceres_pge.imagers.granule import GEOMETRY, geometry_from_satellite
from ceres_pge.physics.arrays import Array, Fields, filled, ramp
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.netcdf import open_netcdf, require_version
from ceres_pge.toolkit.terminal import print_notice

BLOCK = 2**17  # Footprints
CHECKED_FOOTPRINTS = 2000
SATELLITE_RADIUS = "Radius_of_satellite_from_center_of_Earth_at_observation"  # km; unverified.
USUAL_EMISSIVITY = 0.98  # Of the ground; our own choice.
FROM_SUBSET = {
    "sw_radiance": "CERES_SW_radiance___upwards",
    "lw_radiance": "CERES_LW_radiance___upwards",
    "colatitude": "Colatitude_of_CERES_FOV_at_surface",
    "longitude": "Longitude_of_CERES_FOV_at_surface",
    "satellite_colatitude": "Colatitude_of_subsatellite_point_at_surface_at_observation",
    "satellite_longitude": "Longitude_of_subsatellite_point_at_surface_at_observation",
    "surface_type_index": "Surface_type_index",
    "surface_type_percent": "Surface_type_percent_coverage",
    "skin_temperature": "Surface_skin_temperature",
    "precipitable_water": "Precipitable_water",
    "overlap_percent": "Clear_layer_overlap_percent_coverages",
    "layer_optical_depth_mean": "Mean_visible_optical_depth_for_cloud_layer",
}
OPTIONAL_IN_SUBSET = {
    "layer_optical_depth_deviation": "Stddev_of_visible_optical_depth_for_cloud_layer",
    "surface_emissivity": "CERES_LW_surface_emissivity",
    "sensor_zenith": "CERES_viewing_zenith_at_surface",
    "relative_azimuth": "CERES_relative_azimuth_at_surface",
    "solar_zenith": "CERES_solar_zenith_at_surface",
}
NOT_IN_SUBSET = (
    "ice_fraction", "cloud_temperature", "base_pressure", "air_temperature", "surface_pressure",
)  # fmt: skip
AXIS_SIZES = {"surface_type": KEPT_SURFACE_TYPES, "overlap_condition": 4, "layer": 2}


class SceneFile:
    """An open file of footprints: an SSF of ours, or one of NASA's or a subset of it.

    Ours has the footprints along the last axis of a variable, and NASA's along the first.
    `orbit` says where the orbit's height came from, if view angles had to be worked out.
    """

    def __init__(self, path: Path, resources: ExitStack, altitude: float | None = None) -> None:
        """Open the file. An `altitude` (km) goes before what the file says of its orbit."""
        self._path, self._file = path, open_source(path, resources)
        self._notices = Notices(print_notice)
        self._is_ours = "ssf_version" in self._file.header
        if self._is_ours:
            with open_netcdf(path) as dataset:
                require_version(dataset, path, "ssf_version", SSF_VERSION, "SSF")
            self._remedy = "Run its job again"
            optional = {name: name for name in OPTIONAL_IN_OUR_SSF}
            required = {name: name for name in FROM_OUR_SSF if name not in optional}
            self._sources = self._find_variables(required, optional)
        else:
            self._remedy = "Name an SSF of ours, or order the subset with them"
            if not isinstance(self._file, NetcdfSource):
                self._remedy = ORDER_SUBSET
            self._sources = self._find_variables(FROM_SUBSET, OPTIONAL_IN_SUBSET)
        self._time = self._read_times()
        self.size = self._time.size
        self._check_shapes()
        self._altitude, self.orbit = self._find_orbit(altitude)

    def blocks(self) -> Iterator[tuple[slice, Scenes]]:
        """Yield each block's place in the file and its scenes; an empty file has one block."""
        for start in range(0, max(self.size, 1), BLOCK):
            block = slice(start, min(start + BLOCK, self.size))
            given = {name: self._read(source, block) for name, source in self._sources.items()}
            given["time"] = self._time[block]
            if self._is_ours:
                for name in set(OPTIONAL_IN_OUR_SSF) - set(given):
                    given[name] = np.full(_shape(name, given["time"].size), np.nan, np.float32)
                yield block, scenes_from_ssf(given)
                continue
            scenes = _scenes_from_subset(given, np.broadcast_to(self._altitude, self.size)[block])
            if not start:
                self._check_sun(scenes)
            yield block, scenes

    def _find_orbit(self, given: float | None) -> tuple[float | Array, str]:
        """Return the altitude in km, one value or one a footprint, and its origin in words."""
        if {"sensor_zenith", "relative_azimuth"} <= self._sources.keys():
            return np.nan, ""
        if given:
            return given, f"{given:g} km, as given"
        if self._file.shapes.get(SATELLITE_RADIUS) == (self.size,):
            names = SATELLITE_RADIUS, FROM_SUBSET["satellite_colatitude"]
            altitudes = altitude_from_radius(*map(self._file.read, names))
            if np.isfinite(altitudes).any():
                usual = float(np.nanmedian(altitudes))
                return filled(altitudes, usual), f"about {usual:.0f} km, from the file"
        altitude, origin = platform_altitude(self._path, self._file.header, self._notices)
        return altitude, f"{altitude:g} km, {origin}"

    def _check_sun(self, scenes: Scenes) -> None:
        some = slice(None, None, scenes["time"].size // CHECKED_FOOTPRINTS + 1)
        geometry = {name: scenes[name][some] for name in GEOMETRY}
        if conflict := sun_conflict(scenes["time"][some], geometry):
            self._notices.add(Message.ANGLES_CONTRADICTED, f"{self._path.name}: {conflict}")

    def _find_variables(
        self, required: Mapping[str, str], optional: Mapping[str, str]
    ) -> dict[str, str]:
        """Return the file's variable for each of our names, refusing a lack of `required` ones."""
        self._require(required.values())
        present = self._file.shapes
        return {n: source for n, source in {**required, **optional}.items() if source in present}

    def _require(self, names: Iterable[str]) -> None:
        if missing := [name for name in names if name not in self._file.shapes]:
            cause = f"lacks {', '.join(missing[:6])}{', ...' * (len(missing) > 6)}"
            raise InputError(self._path, cause, self._remedy)

    def _read_times(self) -> Array:
        file = self._file
        has_clock = isinstance(file, NetcdfSource) and (self._is_ours or "time" in file.shapes)
        name = "time" if has_clock else "Time_of_observation"
        self._require([name])
        if len(file.shapes[name]) != 1:
            raise InputError(self._path, f"{name} is not one value a footprint", self._remedy)
        if isinstance(file, NetcdfSource) and has_clock:
            return file.read_times(name)
        return unix_time(file.read(name, dtype=np.float64))

    def _check_shapes(self) -> None:
        for name, source in self._sources.items():
            shape = _shape(name, self.size)
            wanted, found = shape if self._is_ours else shape[::-1], self._file.shapes[source]
            if found != wanted:
                cause = f"{source} has the shape {found}, where {wanted} is needed"
                raise InputError(self._path, cause, "Fetch or make it again")

    def _read(self, source: str, block: slice) -> Array:
        index: Any = (..., block) if self._is_ours else block
        values = self._file.read(source, index)
        return values if self._is_ours else values.T


def _shape(name: str, footprints: int) -> tuple[int, ...]:
    """Return the shape that a parameter has in our SSF."""
    return (*(AXIS_SIZES[axis] for axis in parameter_axes(name)), footprints)


def _scenes_from_subset(given: Fields, altitude: Array) -> Scenes:
    """Make scenes from a NASA subset, working out the angles that it lacks from the orbit (km)."""
    place = (90 - given["colatitude"][:, None], (given["longitude"][:, None] + 180) % 360 - 180)
    satellite = (90 - given["satellite_colatitude"], given["satellite_longitude"], altitude)
    geometry = {
        name: given.get(name, values[:, 0])
        for name, values in geometry_from_satellite(given["time"], *place, satellite).items()
    }
    geometry["relative_azimuth"] = 180 - np.abs(180 - geometry["relative_azimuth"])
    # A satellite below the horizon is misplaced, so the view is as unknown as if it had no place.
    for name in ("relative_azimuth", "sensor_zenith"):
        geometry[name] = np.where(geometry["sensor_zenith"] > 90, np.nan, geometry[name])
    clear, lower, upper, both = given["overlap_percent"] / 100
    # If depths are lognormal, the mean logarithm is ln(mean) - ln(1 + (deviation / mean)^2) / 2.
    depth = given["layer_optical_depth_mean"]
    variation = filled(given.get("layer_optical_depth_deviation", 0) / depth, 0)
    log_depth = np.log(depth) - np.log1p(variation**2) / 2
    unknown = np.full_like(clear, np.nan)
    same = ("time", "sw_radiance", "lw_radiance", "skin_temperature", "precipitable_water")
    return Scenes(geometry | {
        **{name: given[name] for name in same},
        **dict.fromkeys(NOT_IN_SUBSET, unknown),
        "surface_emissivity": filled(given.get("surface_emissivity", unknown), USUAL_EMISSIVITY),
        "cloud_fraction": ramp(clear, 1, 0),
        "log_optical_depth": mean_by_area(log_depth, np.array([lower, upper + both])),
    }, surface_shares(given["surface_type_index"], given["surface_type_percent"]))  # fmt: skip
