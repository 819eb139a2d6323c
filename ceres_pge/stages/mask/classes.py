"""The classes of the mask product. Their numbers are stored in users' files and never change."""

from enum import IntEnum

MISSING = -1  # In every int8 field of classes: the pixel is unusable.


class SceneClass(IntEnum):
    CLEAR = 0
    CLOUD = 1
    SNOW_ICE = 2
    SUNGLINT = 3
    SMOKE = 4
    FIRE = 5
    SHADOW = 6
    ARCTIC_HAZE = 7
    DUST = 8


class Confidence(IntEnum):
    CLEAR = 0
    PROBABLY_CLEAR = 1
    PROBABLY_CLOUDY = 2
    CLOUDY = 3
