"""Small made-up scenes, as CID files or as master pixels."""

from contextlib import ExitStack

import netCDF4
import numpy as np

from ceres_pge.ancillary import surfmap
from ceres_pge.ancillary.grid import bounding_rectangle
from ceres_pge.ancillary.weather import Meteorology
from ceres_pge.imagers.instruments import SOLAR_ROLES, find_instrument, nominal_wavelength
from ceres_pge.physics.planck import brightness_temperature, noise_radiance
from ceres_pge.simulation.radiances import observe
from ceres_pge.stages.mask.classes import MASK_FIELDS
from ceres_pge.stages.registry import plan
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.thresholds import load_thresholds
from ceres_pge.toolkit.times import TIME_UNITS, parse_time

NOON = parse_time("2010-10-01T12:00")
AVHRR = ("refl_0p63", "refl_0p86", "bt_3p7", "bt_11", "bt_12")
OCEAN = {"latitude": -20, "longitude": -10, "skin_temperature": 294}
DESERT = {"latitude": 24, "longitude": -7, "skin_temperature": 310}
GRASS = {"latitude": 48.5, "longitude": 50, "skin_temperature": 292}
ICE_SHEET = {"latitude": 73, "longitude": -40, "skin_temperature": 248}
ANGLES = {"solar_zenith": 40, "sensor_zenith": 20, "relative_azimuth": 120}
CLEAR_SEA = {"refl_0p63": 0.04, "refl_0p86": 0.02, "bt_3p7": 294, "bt_11": 292, "bt_12": 291}


def spread(fields, shape):
    """Arrays of `shape`; a single place becomes a grid of about 1 km."""
    arrays = {name: np.full(shape, values, np.float32) for name, values in fields.items()}
    for axis, name in enumerate(("latitude", "longitude")):
        if np.ndim(fields[name]) == 0:
            arrays[name] += 0.01 * np.indices(shape, np.float32)[axis]
    return arrays


def write_cid(path, shape=(12, 10), time=None, units=None, header=None, **fields):
    """Clear sea by day, unless `fields` say otherwise; None leaves a field out."""
    fields = {k: v for k, v in (OCEAN | ANGLES | CLEAR_SEA | fields).items() if v is not None}
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.setncatts(
            {"cid_version": 1, "platform": "Test", "instrument": "AVHRR", "layout": "image"}
            | {"geometry": "nominal"}  # `ANGLES` are not those of the time and place.
            | (header or {})
        )
        dataset.createDimension("line", shape[0])
        dataset.createDimension("pixel", shape[1])
        clock = dataset.createVariable("time", "f8", ("line",))
        clock.units = (units or {}).get("time", TIME_UNITS)
        clock[:] = NOON + 0.5 * np.arange(shape[0]) if time is None else time
        for name, values in spread(fields, shape).items():
            variable = dataset.createVariable(name, "f4", ("line", "pixel"), fill_value=np.nan)
            variable[:] = values
            if name in (units or {}):
                variable.units = units[name]
            if name in AVHRR:
                variable.wavelength = {"bt_11": 10.8}.get(name) or nominal_wavelength(name)
    return path


class Scene:
    """Channels that start as the predicted clear sky, for a test to disturb."""

    def __init__(
        self, shape=(15, 15), imager="AVHRR", roles=AVHRR, layout="image", moa=(), **given
    ):
        self.instrument, self.layout = find_instrument(imager, "Test", roles), layout
        self.thresholds, self.moa = load_thresholds(), moa
        self.fields = spread(OCEAN | ANGLES | given, shape)
        self.fields["line_repaired"] = np.zeros(shape, bool)
        self.fields |= {role: np.full(shape, 280, np.float32) for role in self.instrument.bands}
        self.fields |= {r: np.full(shape, 0.1, np.float32) for r in SOLAR_ROLES if r in self.fields}
        self.clear = self.run("clear_skin_temperature", "clear_refl_0p63", "reflected_3p7")
        self.show(observe(self.clear, self.clear["clear_skin_temperature"], []))

    def show(self, seen, noise=None):
        """Take these radiances and reflectances; with the imager's noise, from that generator."""
        for role, values in seen.items():
            band = self.instrument.bands[role]
            error = noise.standard_normal(values.shape) if noise else 0
            if role in SOLAR_ROLES:
                self.fields[role] = np.float32(values + 0.001 * error)
            else:
                noisy = np.float32(values + noise_radiance(band) * error)
                self.fields[role] = brightness_temperature(noisy, band)
        return self

    def write(self, path):
        fields = dict.fromkeys(CLEAR_SEA) | self.fields | {"line_repaired": None}
        header = {"instrument": self.instrument.name, "layout": self.layout}
        shape = self.clear.shape
        write_cid(path, shape, np.full(shape[0], NOON), header=header, **fields)
        with netCDF4.Dataset(path, "a") as dataset:
            for role, band in self.instrument.bands.items():
                dataset[role].wavelength = band.wavelength
        return path

    def change(self, where=..., **differences):
        for name, difference in differences.items():
            self.fields[name][where] += difference
        return self

    def start(self):
        """The master pixels as the first stage gets them."""
        rectangle = bounding_rectangle(self.fields["latitude"], self.fields["longitude"])
        times = np.full(len(self.fields["latitude"]), NOON)
        with ExitStack() as resources:
            tables = {
                "surfmap": surfmap.Surfmap(surfmap.BUILT_IN, resources).read(rectangle),
                "weather": Meteorology(self.moa, times, Notices(), resources).read(
                    rectangle, times
                ),
            }
        return MasterPixels(
            dict(self.fields), times, self.instrument, self.thresholds, self.layout, tables=tables
        )

    def run(self, *wanted, before=None):
        """`before` maps a stage's name to the fields to force just ahead of it."""
        pixels = self.start()
        with np.errstate(all="ignore"):
            for stage in plan("release3", self.fields, wanted or MASK_FIELDS).stages:
                pixels.fields |= (before or {}).get(stage.name, {})
                stage.run(pixels)
        return pixels
