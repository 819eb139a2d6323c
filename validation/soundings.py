"""The 30 NOAA soundings: HIRS and AMSU-A temperatures, and the profiles retrieved from them."""

from pathlib import Path

import numpy as np

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.imagers.atovs import BufrMessage
from ceres_pge.imagers.hirs import CHANNEL_OF_ROLE, LINE_PERIOD, VIEWS
from ceres_pge.imagers.instruments import find_instrument
from ceres_pge.physics.arrays import Array, Fields, blend
from ceres_pge.physics.geometry import solar_angles
from ceres_pge.physics.microwave import clear_terms_53p6
from ceres_pge.physics.planck import brightness_temperature, radiance
from ceres_pge.stages.clear_sky.columns import Columns
from ceres_pge.stages.mask.release3.microwave import SEA_EMISSIVITY
from ceres_pge.toolkit.times import parse_time

TIME = parse_time("2012-10-31T00:13")
PROFILE_LEVELS, HIRS_CHANNELS = 40, 20  # The channels of AMSU-A follow those of HIRS.
STRATOSPHERE = (100, 3e-6)  # hPa, and the humidity there, which the soundings do not give.
SCAN_AZIMUTH = 102  # Degrees, across a descending track at the equator; the file has none.
EMISSIVITY = 0.98  # Of the sea in the infrared, for every band and angle.


class Soundings:
    """Those that their makers call clear."""

    def __init__(self, path: Path) -> None:
        import eccodes

        with path.open("rb") as file:
            self._message = BufrMessage(eccodes, eccodes.codes_bufr_new_from_file(file))
        self._clear = self._message.values("cloudAmount") == 0
        self.faces_sun = self("fieldOfViewNumber") <= VIEWS / 2  # These views hold glint.

    def __call__(self, key: str, rank: int = 1) -> Array:
        return self._message.values(key, rank)[self._clear]

    def hirs(self, channel: int) -> Array:
        return self("brightnessTemperature", channel)

    def amsu(self, channel: int) -> Array:
        return self.hirs(HIRS_CHANNELS + channel)

    def departures(self) -> Fields:
        """Observed less predicted from their own profiles (K), by role, without sunlight."""
        instrument, skin = find_instrument("HIRS", "Metop-A"), self("skinTemperature")
        secant = 1 / np.cos(np.radians(self("satelliteZenithAngle")))
        profiles, unused = self._profiles(), np.zeros_like(skin)
        columns = Columns(profiles, unused, secant, instrument.bands, unused + TIME, unused > 0)
        found = {}
        for role, band in instrument.bands.items():
            solved = columns[role]
            ground = solved.transmittance[-1] * radiance(skin, band)
            seen = solved.emission[-1] + blend(solved.reflected_sky_radiance, ground, EMISSIVITY)
            found[role] = self.hirs(CHANNEL_OF_ROLE[role]) - brightness_temperature(seen, band)
        passed, up, down = clear_terms_53p6(*profiles[:2], secant)
        return found | {"bt_53p6": self.amsu(5) - up - passed * blend(down, skin, SEA_EMISSIVITY)}

    def _profiles(self) -> tuple[Array, Array, Array]:
        """Pressure, temperature and specific humidity, on the levels of MOA and the ground."""
        ranks = range(1, PROFILE_LEVELS + 1)  # The first pressure and temperature are a cloud's.
        pressure = np.array([self("pressure", rank + 1) for rank in ranks]) / 100
        temperature = np.array([self("airTemperature", rank + 1) for rank in ranks])
        mixing = np.array([self("mixingRatio", rank) for rank in ranks])
        columns = []
        for ground, p, t, w in zip(
            self("nonCoordinatePressure") / 100, pressure.T, temperature.T, mixing.T, strict=True
        ):
            levels, moist = np.append(LEVELS, ground), w > 0
            given = np.column_stack([STRATOSPHERE, [p[moist], w[moist] / (1 + w[moist])]])
            humidity = np.exp(np.interp(np.log(levels), *np.log(given)))
            columns.append((levels, np.interp(np.log(levels), np.log(p), t), humidity))
        return tuple(np.transpose(columns, (1, 2, 0)).astype(np.float32))

    def as_level_1c(self, folder: Path) -> tuple[Path, Path]:
        """A HIRS and an AMSU-A file, in which each sounding is the first view of a line."""
        from tests.support.bufr import write_bufr

        place = {name: self(name) for name in ("latitude", "longitude")}
        place["sensor_zenith"] = self("satelliteZenithAngle")
        place["sensor_azimuth"] = SCAN_AZIMUTH + 180 * self.faces_sun
        time = TIME + LINE_PERIOD * np.arange(self._clear.sum())
        # The file's own solar elevation has the wrong sign: it is mid-morning.
        sun = solar_angles(np.array(TIME), place["latitude"], place["longitude"])
        place["solar_zenith"], place["solar_azimuth"] = sun[0], sun[1] % 360
        hirs = {number: self.hirs(number) for number in CHANNEL_OF_ROLE.values()}
        amsu = {number: self.amsu(number) for number in (1, 2, 3, 5)}
        return (
            write_bufr(folder / "hirs.bufr", 0, time, hirs, **place),
            write_bufr(folder / "amsu.bufr", 3, time, amsu, **place),
        )
