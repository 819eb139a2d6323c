"""Small made-up analyses, in the layouts of the weather centres."""

import netCDF4
import numpy as np

from ceres_pge.ancillary.analysis import LEVELS
from ceres_pge.physics.atmosphere import saturation_humidity
from ceres_pge.toolkit.times import TIME_UNITS
from tests.support.scenes import NOON

NAMES = {
    "era5": ("valid_time", "pressure_level", "latitude", "longitude", "t", "skt", "sp", "lsm", "z"),
    "old_era5": ("time", "level", "latitude", "longitude", "t", "skt", "sp", "lsm", "z"),
    "merra2": ("time", "lev", "lat", "lon", "T", "TS", "PS", "FRLAND", "PHIS"),
    "ncep": ("time", "level", "lat", "lon", "air", "skt", "pres", "land", "hgt"),
}


def write_analysis(
    path, centre="era5", times=(NOON,), step=1, east=0, pascals=False, humidity="q", only=""
):
    """Sea at 290 K west of the meridian and land at 310 K east of it, warming 1 K an hour."""
    clock, level, north, along, *fields = NAMES[centre]
    latitude, longitude = np.arange(20.0, 46)[::step], np.arange(-12.0, 13)
    levels = LEVELS[4:].astype(float)[::step]
    air = np.maximum(290 * (levels / 1000) ** 0.19, 213.5)[:, None, None]
    land, hours = 1.0 * (longitude > 0), (np.array(times)[:, None, None] - NOON) / 3600
    moist = (0.5 * saturation_humidity(air, levels[:, None, None]), "kg kg**-1")
    # The centres' relative humidity is over ice in cold air; here by Clausius and Clapeyron.
    excess = np.exp(6145.5 * (1 / air - 1 / 273.16) + 17.67 * (air - 273.15) / (air - 29.65))
    percent = 50 / (1 + (1 / excess - 1) * (1 - np.clip((air - 250.16) / 23, 0, 1) ** 2))
    aloft = {fields[0]: (air, "K"), humidity: moist if humidity == "q" else (percent, "%")}
    surface = ((290 + 20 * land + hours, "K"), (101000, "Pa"), (land, "1"), (0, "m**2 s**-2"))
    axes = {
        clock: (times, TIME_UNITS),
        level: (levels * 100, "Pa") if pascals else (levels, "millibars"),
        north: (latitude, "degrees_north"),
        along: (longitude % 360 if east else longitude, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as dataset:

        def add(name, dimensions, values, units):
            variable = dataset.createVariable(name, "f8", dimensions)
            variable.units, variable[:] = units, np.broadcast_to(values, variable.shape)

        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            add(name, (name,), values, units)
        for name, field in aloft.items() if only != "surface" else ():
            add(name, tuple(axes), *field)
        for name, field in zip(fields[1:], surface, strict=True) if only != "levels" else ():
            add(name, (clock, north, along), *field)
    return path
