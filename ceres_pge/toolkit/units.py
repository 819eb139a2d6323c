"""Converting by a variable's `units`, and refusing units that its values contradict."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ceres_pge.toolkit.errors import InputError

STANDARD_GRAVITY = 9.80665  # m s-2, by definition


class Quantity(NamedTuple):
    """A physical quantity: the unit in which we hold it, and the units that files may use."""

    unit: str
    typical: tuple[float, float]  # The median of any real field lies in this range.
    spellings: dict[str, tuple[float, float]]  # Names joined by "|": their scale and offset.


TEMPERATURE = Quantity("K", (120, 450), {
    "k|kelvin|kelvins|degk|degreek|degreesk|degreekelvin|degreeskelvin": (1, 0),
    "c|°c|degc|degreec|degreesc|celsius|degreecelsius|degreescelsius": (1, 273.15),
})  # fmt: skip
FRACTION = Quantity("1", (-0.2, 2.5), {
    "1|fraction|0-1|10|dimensionless|none|unitless|proportion|-|~": (1, 0),
    "%|percent|percentage": (0.01, 0),
})  # fmt: skip
PRESSURE = Quantity("hPa", (30, 1150), {
    "hpa|mb|mbar|millibar|millibars|hectopascal|hectopascals": (1, 0),
    "pa|pascal|pascals": (0.01, 0),
    "kpa": (10, 0),
})  # fmt: skip
WATER_COLUMN = Quantity("cm", (0, 9), {
    "cm|centimeters|centimetres|gcm-2|g/cm2": (1, 0),
    "mm|millimeters|kgm-2|kg/m2": (0.1, 0), "m": (100, 0),
})  # fmt: skip
MIXING_RATIO = Quantity("kg kg-1", (-1e-4, 0.04), {
    "kgkg-1|kg/kg|1|grams/gram": (1, 0), "gkg-1|g/kg|grams/kg": (1e-3, 0),
})  # fmt: skip
HEIGHT = Quantity("m", (-500, 9000), {
    "m|gpm|meter|meters|metre|metres": (1, 0),
    "km": (1000, 0),
    "m2s-2|m+2s-2|m2/s2": (1 / STANDARD_GRAVITY, 0),
})  # fmt: skip
SNOW_WATER = Quantity("kg m-2", (0, 1e5), {
    "kgm-2|kg/m2|mm": (1, 0), "m|mofwaterequivalent": (1000, 0),
})  # fmt: skip
SPEED = Quantity("m s-1", (-80, 80), {"ms-1|m/s": (1, 0), "knots|knot|kt": (0.514444, 0)})
ANGLE = Quantity("degree", (-360, 360), {
    "degree|degrees|deg|°": (1, 0),
    "degreesnorth|degreeseast|degreenorth|degreeeast|degreen|degreee|degreesn|degreese": (1, 0),
    "rad|radian|radians": (180 / np.pi, 0),
})  # fmt: skip


class Conversion(NamedTuple):
    """A linear change of units. Calling it gives `values * scale + offset`."""

    scale: float = 1
    offset: float = 0

    def __call__(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self == Conversion() else values * self.scale + self.offset


def find_conversion(quantity: Quantity, units: object) -> Conversion | None:
    """Return the conversion from `units` to the quantity's own, or None if they are unknown."""
    plain = re.sub(r"[\s_*^().]", "", str(units).lower())
    plain = "1" if plain.startswith("fraction") else plain  # NSIDC adds the range, in words.
    found = (numbers for names, numbers in quantity.spellings.items() if plain in names.split("|"))
    return next((Conversion(*numbers) for numbers in found), None)


def informative_values(sample: NDArray[Any]) -> NDArray[Any]:
    """Return the values that can vouch for units: the finite ones other than zero.

    Zero is the same in most units, and is often fill.
    """
    return sample[np.isfinite(sample) & (sample != 0)]


def conversion(
    quantity: Quantity, units: object, sample: NDArray[Any], path: Path, name: str
) -> Conversion:
    """Return the conversion from `units` to the quantity's own, checked against `sample`.

    Without units, the values are taken to be in the quantity's own.

    The label is believed unless it makes the median of `sample` impossible, and another known
    unit does not. Values that fit none are bad data, which the edit checks exclude and count.
    """
    if str(units or "").strip().lower() in ("", "unknown"):
        units = quantity.unit
    if (stated := find_conversion(quantity, units)) is None:
        raise InputError(path, f"{name} has the unknown units '{units}'", f"Use '{quantity.unit}'")
    values = informative_values(sample)
    if values.size:
        low, high = quantity.typical
        median = np.partition(values, values.size // 2)[values.size // 2]
        fitting = [
            names.partition("|")[0]
            for names, numbers in quantity.spellings.items()
            if low <= Conversion(*numbers)(median) <= high
        ]
        if fitting and not low <= stated(median) <= high:
            raise InputError(
                path,
                f"{name} is labelled '{units}', but its median is {median:.5g}",
                f"Correct its units; the values suggest '{fitting[0]}'",
            )
    return stated
