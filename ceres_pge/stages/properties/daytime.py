"""The iterative daytime retrieval: optical depth from sunlight, temperature from 11 um, and
particle size from an absorbing channel, each in turn until they agree (overview 4.0.4.1)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ceres_pge.imagers.instruments import role_bit
from ceres_pge.physics import cloud_optics
from ceres_pge.physics.arrays import Array, Field, Flags
from ceres_pge.physics.cloud_optics import DEPTHS, RADII, Angles, Reflector
from ceres_pge.physics.planck import radiance, radiance_slope
from ceres_pge.physics.scattering import clear_air, gas_transmittance, rayleigh_depth
from ceres_pge.stages.angles import sun_and_view
from ceres_pge.stages.clear_sky.solar import clear_reflectance, surface_albedo, visible_role
from ceres_pge.stages.properties.profile import Level, tropopause_temperature
from ceres_pge.stages.properties.solution import (
    OpticsMethod,
    Solution,
    edge_flags,
    first_radius,
    flags_of,
    nearest,
)
from ceres_pge.stages.properties.thermal import ThermalChannel, between_nodes
from ceres_pge.stages.stage import MasterPixels

ROUNDS = 3
PEAK_NODES = 4
SETTLED = 1.0  # Nodes moved in the last round: 9 % of either depth or radius.
WATER_DIFFUSE_ALBEDO = 0.05  # Fresnel reflection of skylight, which the direct beam's glint lacks.
# Skylight comes most from the horizon, and a cloud sends it on at a low angle: beyond its albedo,
# this gain times the secant's excess. Our own fit to the cloud tables.
GRAZING_GAIN, GRAZING_SECANT = 0.12, 1.25
Misfit = Callable[[Array], Field]  # Of a node; rises with it.


def choose_methods(clouds: MasterPixels) -> Array:
    """`OpticsMethod.INFRARED` wherever sunlight cannot serve."""
    limits = clouds.thresholds["properties.day"]
    method = np.full(clouds["bt_11"].shape, OpticsMethod.INFRARED, np.int8)
    sunny = (clouds["solar_zenith"] < limits["lowest_sun"]) & np.isfinite(clouds["cos_scattering"])
    visible = visible_role(clouds)
    if visible is None or not sunny.any():
        return method

    def good(role: str) -> Flags:
        if role not in clouds:
            return np.zeros_like(sunny)
        return sunny & np.isfinite(clouds[role]) & (clouds["saturated"] & role_bit(role) == 0)

    snow = (clouds["snow_fraction"] >= 0.5) & (clouds["albedo_0p63"] > limits["snow_albedo"])
    margin = limits["least_excess"] * clouds["clear_refl_0p63_uncertainty"]
    bright = good(visible) & ~snow & (clouds[visible] > clear_reflectance(clouds, visible) + margin)
    method[bright] = OpticsMethod.VISIBLE_ONLY
    method[bright & good("refl_1p6")] = OpticsMethod.VISIBLE_1P6
    if "bt_3p7" in clouds:
        # Under a low Sun the cloud's own glow swamps what it reflects, and 1.6 um does better.
        glow = radiance(clouds["bt_11"], clouds.instrument.bands["bt_3p7"])
        strong = clouds["lit_3p7"] > limits["sun_over_glow"] * glow
        method[bright & good("bt_3p7") & (strong | ~good("refl_1p6"))] = OpticsMethod.VISIBLE_3P7
    if "refl_1p6" in clouds and snow.any():
        stands_out = clouds["refl_1p6"] > clear_reflectance(clouds, "refl_1p6") + margin
        method[snow & stands_out & good("refl_1p6") & good("bt_3p7")] = OpticsMethod.SNOW_1P6_3P7
    return method


def retrieve_by_day(clouds: MasterPixels, method: OpticsMethod) -> tuple[Solution, Flags]:
    """The solution, and where the window channels show a thin top above what it found."""
    ice, temperature = clouds["ice"], clouds["opaque_temperature"]
    angles = Angles(
        ice,
        *(
            clouds[n]
            for n in ("solar_zenith", "sensor_zenith", "relative_azimuth", "cos_scattering")
        ),
    )
    level = Level.of_temperature(clouds, temperature)
    on_snow = method == OpticsMethod.SNOW_1P6_3P7
    bright = SolarChannel(
        clouds, "refl_1p6" if on_snow else visible_role(clouds) or "", angles, level
    )
    sizer: SolarChannel | ShortwaveInfrared | None = None
    if method == OpticsMethod.VISIBLE_1P6:
        sizer = SolarChannel(clouds, "refl_1p6", angles, level)
    elif method != OpticsMethod.VISIBLE_ONLY:
        sizer = ShortwaveInfrared(clouds, angles)
    window = ThermalChannel(clouds, "bt_11")
    window.place(level, temperature)
    coldest = np.minimum(tropopause_temperature(clouds), temperature)
    radius = first_radius(clouds)
    depth, size_signal = np.zeros_like(radius), np.zeros_like(radius)
    for number in range(ROUNDS):
        before = (radius, depth)
        if number == 1:
            bright.remove_skylight(nearest(radius), nearest(depth))
        depth, _ = _solve(
            partial(bright.misfit, nearest(radius)), DEPTHS, depth if number else None
        )
        overcast = window.overcast_behind(*between_nodes(window, ice, radius, depth))
        temperature = np.maximum(level.black_temperature(overcast), coldest)
        level = Level.of_temperature(clouds, temperature)
        window.place(level, temperature)
        if sizer:
            sizer.place(level, temperature)
            darkening = partial(_too_dark, sizer, nearest(depth))
            radius, size_signal = _solve(darkening, RADII, radius if number else None)
    moved = np.maximum(np.abs(radius - before[0]), np.abs(depth - before[1]))
    size_signal = size_signal / cloud_optics.radius_scale(ice)[1]
    # Reflectance peaks at the smallest sizes, so there a flat slope is no want of signal.
    size_signal[(radius < PEAK_NODES) & (depth > DEPTHS / 3)] = np.inf if sizer else 0
    flags = edge_flags(radius, depth) | flags_of(
        not_converged=moved > SETTLED,
        no_size_signal=~(size_signal > clouds.thresholds["properties.day"]["least_size_signal"]),
    )
    solution = Solution(temperature, radius, depth, flags)
    return solution, _has_veil(clouds, solution, level, window)


def _too_dark(channel: "SolarChannel | ShortwaveInfrared", depth: Array, radius: Array) -> Field:
    """Larger particles absorb more, so this is what rises with the radius."""
    return -channel.misfit(radius, depth)


def _solve(misfit: Misfit, size: int, start: Field | None) -> tuple[Field, Field]:
    """One Newton step, after a few bisections if there is no start; the root and the slope."""
    if start is None:
        lower, step = np.zeros(1, np.intp), size // 2
        while step > 3:
            lower, step = lower + step * (misfit(lower + step) < 0), step // 2
        start = (lower + step).astype(np.float32)
    node = np.minimum(start.astype(np.intp), size - 2)
    here = misfit(node)
    slope = misfit(node + 1) - here
    step_taken = np.clip(-here / np.maximum(slope, 1e-7), -size / 6, size / 6)
    return np.fmin(np.fmax(node.astype(np.float32) + step_taken, 0), size - 1), slope


class SolarChannel:
    """A channel of sunlight alone. The air above the cloud is taken off the observation."""

    def __init__(self, clouds: MasterPixels, role: str, angles: Angles, level: Level) -> None:
        wavelength, pressure = clouds.instrument.bands[role].wavelength, level.pressure
        self._reflector = Reflector(wavelength if role == "refl_1p6" else 0.64, angles)
        # Ozone lies above every cloud; the gases of the near infrared thin out with the air.
        above = 1 if role == "refl_0p63" else pressure / clouds["surface_pressure"]
        gases = gas_transmittance(wavelength, clouds["air_mass"] * above)
        path, passed, _ = clear_air(wavelength, pressure, *sun_and_view(clouds), aerosol_depth=0)
        sky = rayleigh_depth(wavelength) / 1100  # Its spherical albedo, for each hPa.

        def under_the_air(reflectance: Field) -> Field:
            seen = (reflectance / gases - path) / passed
            return seen / (1 + sky * pressure * seen)

        self._ice, self._sky = angles.ice, sky * pressure
        self._offsets = angles.sun_offset, angles.view_offset
        self._cosines = clouds["cos_sun"], clouds["cos_view"]
        self._target = under_the_air(clouds[role])
        self._ground = under_the_air(clear_reflectance(clouds, role))
        water = clouds["water_fraction"] * (1 - clouds["snow_fraction"])
        below = sky * (clouds["surface_pressure"] - pressure)
        ground = surface_albedo(clouds, role) + WATER_DIFFUSE_ALBEDO * water
        self._albedo = below + np.square(1 - below) * ground

    def remove_skylight(self, radius: Array, depth: Array) -> None:
        """Light that the air has scattered meets the cloud's albedo, not its reflectance."""
        seen, cloud = self._target, cloud_optics.cloud_index(self._ice, radius, depth)
        albedos = []
        for offset, cosine in zip(self._offsets, self._cosines, strict=True):
            own = self._reflector.fluxes.albedo.take(offset + cloud)
            grazing = GRAZING_GAIN * (1 / np.maximum(cosine, 0.25) - GRAZING_SECANT)
            albedos.append(own + np.square(1 - own) * self._albedo + grazing)
        (of_sun, of_view), (cos_sun, cos_view) = albedos, self._cosines
        diffuse = (of_view - seen) / cos_sun + (of_sun - seen) / cos_view
        self._target = seen - self._sky * (diffuse / 2 + of_sun * of_view - seen * seen)

    def place(self, level: Level, temperature: Field) -> None:
        """Nothing here depends enough on the cloud's height to follow it."""

    def misfit(self, radius: Array, depth: Array) -> Field:
        return self._reflector(radius, depth, self._albedo, self._ground) - self._target


class ShortwaveInfrared:
    """3.7 um, where the cloud both shines and glows. Its misfit is in units of reflectance."""

    def __init__(self, clouds: MasterPixels, angles: Angles) -> None:
        self._clouds, self._thermal = clouds, ThermalChannel(clouds, "bt_3p7")
        self._reflector = Reflector(self._thermal.band.wavelength, angles)
        self._both_ways = clouds["both_ways_3p7"]

    def place(self, level: Level, temperature: Field) -> None:
        self._thermal.place(level, temperature)
        self._lit = self._clouds["sun_3p7"] * np.exp(
            np.log(self._thermal.transmittance) * self._both_ways
        )
        self._ground = self._clouds["reflected_3p7"] / self._lit
        self._albedo = (1 - self._clouds["emissivity_3p7"]) * self._clouds["lit_3p7"] / self._lit

    def misfit(self, radius: Array, depth: Array) -> Field:
        cloud = cloud_optics.cloud_index(self._clouds["ice"], radius, depth)
        glow = self._thermal.radiance(*self._thermal.optics(cloud))
        shine = self._reflector(radius, depth, self._albedo, self._ground)
        return shine + (glow - self._thermal.observed) / self._lit


def _has_veil(
    clouds: MasterPixels, solution: Solution, level: Level, window: ThermalChannel
) -> Flags:
    """Thin ice makes 12 um colder and 8.5 um warmer than any thick cloud does."""

    def surplus(channel: ThermalChannel) -> Field:
        modelled = channel.radiance(
            *between_nodes(channel, clouds["ice"], solution.radius, solution.depth)
        )
        return (channel.observed - modelled) / radiance_slope(clouds[channel.role], channel.band)

    own, excess = surplus(window), np.full_like(solution.depth, np.nan)
    for role, sign in (("bt_12", -1), ("bt_8p5", 1)):
        if role in clouds:
            channel = ThermalChannel(clouds, role)
            channel.place(level, solution.temperature)
            excess = np.fmax(excess, sign * (surplus(channel) - own))
    return clouds["ice"] & (excess > clouds.thresholds["properties.day"]["veil_excess"])
