"""Reading the scenes of footprints from our SSF or from NASA's subset files, a block at a time."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints.ies import unix_time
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
from ceres_pge.imagers.granule import geometry_from_satellite
from ceres_pge.physics.arrays import Array, Fields, filled, ramp
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    open_netcdf,
    read_floats,
    read_times,
    reading,
    require_version,
)

BLOCK = 2**17  # Footprints
ORBIT_ALTITUDE = 705.0  # km, of Terra and Aqua; the subset files do not give it.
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
    """An open file of footprints: an SSF of ours, or a subset of NASA's.

    Ours has the footprints along the last axis of a variable, and NASA's along the first.
    """

    def __init__(self, path: Path, resources: ExitStack) -> None:
        self._path, self._dataset = path, resources.enter_context(open_netcdf(path))
        with reading(path):
            self._is_ours = "ssf_version" in self._dataset.ncattrs()
            if self._is_ours:
                require_version(self._dataset, path, "ssf_version", SSF_VERSION, "SSF")
                self._remedy = "Run its job again"
                optional = {name: name for name in OPTIONAL_IN_OUR_SSF}
                required = {name: name for name in FROM_OUR_SSF if name not in optional}
                self._sources = self._find_variables(required, optional)
            else:
                self._remedy = "Name an SSF of ours, or order the subset with them"
                self._sources = self._find_variables(FROM_SUBSET, OPTIONAL_IN_SUBSET)
            self._time = self._read_times()
            self.size = self._time.size
            self._check_shapes()

    def blocks(self) -> Iterator[tuple[slice, Scenes]]:
        """Yield each block's place in the file and its scenes; an empty file has one block."""
        for start in range(0, max(self.size, 1), BLOCK):
            block = slice(start, min(start + BLOCK, self.size))
            given = {name: self._read(source, block) for name, source in self._sources.items()}
            given["time"] = self._time[block]
            if self._is_ours:
                for name in set(OPTIONAL_IN_OUR_SSF) - set(given):
                    given[name] = np.full(_shape(name, given["time"].size), np.nan, np.float32)
            yield block, scenes_from_ssf(given) if self._is_ours else _scenes_from_subset(given)

    def _find_variables(
        self, required: Mapping[str, str], optional: Mapping[str, str]
    ) -> dict[str, str]:
        """Return the file's variable for each of our names, refusing a lack of `required` ones."""
        self._require(required.values())
        present = self._dataset.variables
        return {n: source for n, source in {**required, **optional}.items() if source in present}

    def _require(self, names: Iterable[str]) -> None:
        if missing := [name for name in names if name not in self._dataset.variables]:
            cause = f"lacks {', '.join(missing[:6])}{', ...' * (len(missing) > 6)}"
            raise InputError(self._path, cause, self._remedy)

    def _read_times(self) -> Array:
        name = (
            "time" if self._is_ours or "time" in self._dataset.variables else "Time_of_observation"
        )
        self._require([name])
        if self._dataset[name].ndim != 1:
            raise InputError(self._path, f"{name} is not one value a footprint", self._remedy)
        if name == "time":
            return read_times(self._dataset[name], self._path)
        return unix_time(read_floats(self._dataset[name], dtype=np.float64))

    def _check_shapes(self) -> None:
        for name, source in self._sources.items():
            shape = _shape(name, self.size)
            wanted, found = shape if self._is_ours else shape[::-1], self._dataset[source].shape
            if found != wanted:
                cause = f"{source} has the shape {found}, where {wanted} is needed"
                raise InputError(self._path, cause, "Fetch or make it again")

    def _read(self, source: str, block: slice) -> Array:
        with reading(self._path):
            if self._is_ours:
                return read_floats(self._dataset[source], (..., block))
            return read_floats(self._dataset[source], block).T


def _shape(name: str, footprints: int) -> tuple[int, ...]:
    """Return the shape that a parameter has in our SSF."""
    return (*(AXIS_SIZES[axis] for axis in parameter_axes(name)), footprints)


def _scenes_from_subset(given: Fields) -> Scenes:
    """Make scenes from a NASA subset, working out the angles that it lacks from the orbit."""
    place = (90 - given["colatitude"][:, None], (given["longitude"][:, None] + 180) % 360 - 180)
    satellite = (90 - given["satellite_colatitude"], given["satellite_longitude"], ORBIT_ALTITUDE)
    geometry = {
        name: given.get(name, values[:, 0])
        for name, values in geometry_from_satellite(given["time"], *place, satellite).items()
    }
    geometry["relative_azimuth"] = 180 - np.abs(180 - geometry["relative_azimuth"])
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
