"""What is known of each of satpy's readers and of its imager (`tables/satpy_readers.toml`)."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from ceres_pge.toolkit.tables import load_toml

TABLE = "satpy_readers"


@dataclass(frozen=True)
class Imager:
    """An imager as satpy presents it. The table explains the fields."""

    name: str
    sensors: Sequence[str] = ()
    geostationary: bool = False
    northwards: bool = False
    bands: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Stand-ins too.
    stand_ins: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Reader:
    """What one of satpy's readers does. The table explains the fields."""

    name: str
    is_listed: bool = True
    imager: str = ""
    distance: str = "unknown"
    cosine: bool = False
    modifiers: Sequence[str] = ()
    view: Sequence[str] = ("angles", "position")
    place: str = ""
    geolocation: str = ""
    requires: Sequence[str] = ()
    options: Sequence[str] = ()
    required_options: Sequence[str] = ()
    unused: Sequence[str] = ()
    spread: float = 10.0
    tested: str = ""
    refusal: Sequence[str] = ()


@cache
def listed_readers() -> dict[str, Reader]:
    """Return the readers of the table, by name."""
    return {name: Reader(name, **entry) for name, entry in load_toml(TABLE)["readers"].items()}


@cache
def listed_imagers() -> dict[str, Imager]:
    """Return the imagers of the table, by key."""
    imagers = {}
    for key, entry in load_toml(TABLE)["imagers"].items():
        bands = {role: re.split("[ |]", names) for role, names in entry["bands"].items()}
        stand_ins = {role: names.split()[1:] for role, names in entry["bands"].items()}
        imagers[key] = Imager(**{"name": key, **entry, "bands": bands, "stand_ins": stand_ins})
    return imagers


def find_reader(name: str) -> Reader:
    """Return the table's entry for a reader, or one that claims to know nothing."""
    return listed_readers().get(name) or Reader(name, is_listed=False)


def imagers_of(reader: Reader, sensor: str) -> list[Imager]:
    """Return the table's imagers that the files may be of, or else one that has only a name."""
    if reader.imager:
        return [listed_imagers()[reader.imager]]
    named = [each for each in listed_imagers().values() if sensor.lower() in each.sensors]
    return named or [Imager(sensor.upper())]


def source_reader(reader: Reader, imager: Imager, written_from: str) -> Reader:
    """Return the reader whose conventions a channel follows.

    A file that satpy wrote keeps those of the reader that it was `written_from`. If it names none,
    they are known only where all the readers of its imager agree.
    """
    if reader.distance != "source":
        return reader
    if (source := find_reader(written_from)).imager:
        return source
    known = [
        each
        for each in listed_readers().values()
        if each.imager and each.distance != "unknown"
        if listed_imagers()[each.imager].name == imager.name
    ]
    agree = len({each.distance == "nobody" for each in known}) == 1
    is_divided = bool(known) and all(each.cosine and not each.modifiers for each in known)
    return Reader(
        reader.name, distance=known[0].distance if agree else "unknown", cosine=is_divided
    )
