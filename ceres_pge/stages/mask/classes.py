"""The classes of the mask product. Their numbers are stored in users' files and never change.

Pixel code compares a field with a member's `value`: numpy would widen it to 64 bits for the member.
"""

from enum import IntEnum

MISSING = -1  # In every int8 field of classes: the pixel is unusable.


class SceneClass(IntEnum):
    """The scene class says whether a pixel is cloud, and otherwise what it holds."""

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
    """The confidence says how sure the mask is of a pixel."""

    CLEAR = 0
    PROBABLY_CLEAR = 1
    PROBABLY_CLOUDY = 2
    CLOUDY = 3


class Route(IntEnum):
    """The route says which set of tests judged a pixel.

    `release2` uses all but the last; `release3` only the first two and the last.
    """

    BASIC = 0
    NIGHT = 1
    GLINT = 2
    COLD_SNOW = 3
    WARM_SNOW = 4
    FOREST = 5
    DESERT = 6
    TWILIGHT = 7


MASK_FIELDS = (
    "cloud_mask",
    "scene_class",
    "cloud_confidence",
    "mask_route",
    "tests_run",
    "tests_fired",
)
