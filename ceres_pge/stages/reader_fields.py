"""What the readers give the first stage, besides the channels, angles and CID ancillaries."""

from ceres_pge.imagers.instruments import ROLES, SOLAR_ROLES
from ceres_pge.physics.planck import RADIANCE_UNIT
from ceres_pge.stages.stage import Quantity, Table

RAW = tuple(
    Quantity(f"raw_{role}", "1", "reflectance before division by cos(solar zenith)")
    if role in SOLAR_ROLES
    else Quantity(f"raw_{role}", RADIANCE_UNIT, "radiance, from a reader without temperatures")
    for role in ROLES
)
FROM_READERS = (
    *RAW,
    Quantity("line_repaired", "flag", "the time of the pixel's line was corrupt, and is repaired"),
    Quantity("bt_11_std", "K", "standard deviation of bt_11 over 3 x 3, as a CID file gives it"),
    Quantity("refl_0p63_std", "1", "the same for refl_0p63"),
)
# Every run has these. A run with a CRH also has `HISTORY`, and one with AMSU-A `MICROWAVE`.
MAPS = (
    Table("surfmap", "the chunk's rectangle of SURFMAP"),
    Table("weather", "the chunk's rectangle of each MOA file"),
)
HISTORY = Table("history", "the chunk's rectangle of the CRH")
MICROWAVE = Table("microwave", "the AMSU-A views near the chunk in time")
