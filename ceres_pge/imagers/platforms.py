"""When each satellite flew and what it carried (`tables/platforms.toml`)."""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ceres_pge.physics.arrays import Array
from ceres_pge.toolkit.tables import load_toml
from ceres_pge.toolkit.times import format_time, parse_time

LONGEST_NAME = 4  # Words and numbers, as in GEO-KOMPSAT-2A.
STRAY_SHARE = 0.1  # Of a file's lines, whose times may be corrupt; our own choice.


class Platform(NamedTuple):
    """One satellite. Times are in seconds since 1970."""

    name: str
    launch: float
    end: float  # Infinite if it may still be flying.
    instruments: tuple[str, ...]
    altitude: float | None  # km

    def flew_at(self, times: Array) -> Array:
        """Flag the times at which the satellite was in orbit and may have sent data."""
        return (times >= self.launch) & (times < self.end)

    @property
    def lifetime(self) -> str:
        """Return a clause that says when the satellite flew."""
        text = f"{self.name} was launched on {format_time(self.launch)[:10]}"
        return text if math.isinf(self.end) else f"{text} and ended by {_year(self.end - 1)}"


def platforms_named(text: str) -> list[Platform]:
    """Return every platform of the table that `text` names: two for "Terra and Aqua"."""
    table = load_toml("platforms")
    names = dict.fromkeys(name for key in _phrases(text) if (name := _names_by_key().get(key)))
    return [
        Platform(
            name,
            parse_time(str(entry["launch"])),
            parse_time(f"{entry['last_year'] + 1}-01-01") if "last_year" in entry else math.inf,
            tuple(entry["instruments"]),
            entry.get("altitude"),
        )
        for name, entry in ((name, table[name]) for name in names)
    ]


def platform_conflict(platform: str, instrument: str, times: Array) -> str:
    """Say how a file's platform contradicts its instrument or its times; "" if it does not.

    Of several platforms, one that fits is enough. Names that the table lacks are not judged.
    """
    named = platforms_named(platform)
    if not named or len(re.findall(r"\d+", platform)) > len(named):  # As "Meteosat-8, 9 and 10".
        return ""
    stated = _among(instrument, _known_instruments())
    if stated and not any(stated.intersection(each.instruments) for each in named):
        carried = " and ".join(dict.fromkeys(name for each in named for name in each.instruments))
        return (
            f"its instrument is {instrument}, but {platform} carries {carried}; "
            "correct the platform or the instrument"
        )
    times = times[np.isfinite(times)]
    stray = times[~np.any([each.flew_at(times) for each in named], axis=0)]
    if stray.size > STRAY_SHARE * times.size:
        return (
            f"it has lines of {format_time(stray[stray.size // 2])[:10]}, but "
            f"{' and '.join(each.lifetime for each in named)}; correct the platform or the times"
        )
    return ""


@cache
def _names_by_key() -> dict[str, str]:
    return {
        "".join(_words(spelling)): name
        for name, entry in load_toml("platforms").items()
        for spelling in (name, *entry.get("aliases", ()))
    }


def _known_instruments() -> set[str]:
    return {name for entry in load_toml("platforms").values() for name in entry["instruments"]}


def _among(text: str, names: Iterable[str]) -> set[str]:
    phrases = _phrases(text)
    return {name for name in names if "".join(_words(name)) in phrases}


def _phrases(text: str) -> list[str]:
    """Return each run of a few words of `text`, joined up as the table's keys are."""
    words = _words(text)
    return [
        "".join(words[first : first + count])
        for first in range(len(words))
        for count in range(1, LONGEST_NAME + 1)
        # "GOES-1 6" is not GOES-16.
        if not (count > 1 and "".join(words[first + count - 2 : first + count]).isdecimal())
    ]


def _words(text: str) -> list[str]:
    return [word.lstrip("0") or "0" for word in re.findall(r"[a-z]+|\d+", text.lower())]


def _year(time: float) -> str:
    return format_time(time)[:4]
