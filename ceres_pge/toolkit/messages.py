"""The fixed table of status messages, and the record of those that a run has raised."""

from collections import Counter
from collections.abc import Callable
from enum import Enum, unique
from typing import NamedTuple

LABEL = "CERES"
SEED = 25400  # Our own choice: no seed has been assigned to this software.
LEVELS = {
    "S": 0x200, "A": 0x400, "M": 0x600, "U": 0x800, "N": 0xA00, "W": 0xC00, "E": 0xE00, "F": 0x1000,
}  # fmt: skip


@unique
class Message(Enum):
    """A status message, as (level, index).

    Operators match on the codes, so a released entry never changes.
    """

    RUN_COMPLETE = ("S", 1)
    RUN_STARTED = ("M", 2)
    INPUT_OPENED = ("M", 3)
    PRODUCT_WRITTEN = ("M", 4)
    UNKNOWN_ID = ("M", 5)
    TEST_SKIPPED = ("M", 6)
    RUN_SUMMARY = ("U", 7)
    HELPER_LOST = ("U", 8)
    BUILT_IN_SURFMAP = ("N", 10)
    NO_HISTORY = ("N", 11)
    DUPLICATE_LINES = ("N", 12)
    SIMULATED_INPUT = ("N", 13)
    UNITS_CONVERTED = ("N", 14)
    FIELD_DERIVED = ("N", 15)
    HOUR_REPEATED = ("N", 16)
    OCEAN_FIT = ("N", 17)
    CHANNEL_IGNORED = ("N", 18)
    BAND_SUBSTITUTED = ("N", 35)
    COMPANION_IGNORED = ("N", 37)
    CLIMATOLOGY_USED = ("W", 20)
    FIELD_SUBSTITUTED = ("W", 21)
    UNKNOWN_INSTRUMENT = ("W", 22)
    CHANNEL_MISSING = ("W", 23)
    LINES_REPAIRED = ("W", 24)
    LINES_DROPPED = ("W", 25)
    VALUES_EXCLUDED = ("W", 26)
    HISTORY_MISMATCH = ("W", 27)
    INPUT_ODDITY = ("W", 29)
    GRANULE_UNREADABLE = ("W", 40)
    FILE_TRUNCATED = ("W", 41)
    MOA_STALE = ("W", 42)
    MOA_NOT_COVERING = ("W", 43)
    SURFMAP_STALE = ("W", 44)
    FIELD_MOSTLY_BAD = ("W", 45)
    FOOTPRINTS_UNCOVERED = ("W", 46)
    HISTORY_SET_ASIDE = ("W", 47)
    THRESHOLD_RETIRED = ("W", 48)
    INPUT_IMPLAUSIBLE = ("W", 49)
    MISTYPED_ID = ("W", 50)
    PRODUCT_SKIPPED = ("W", 51)
    EDITION_UNSUITED = ("W", 52)
    MICROWAVE_UNMATCHED = ("W", 53)
    HISTORY_INCOMPLETE = ("W", 54)
    LINES_DISAGREE = ("W", 60)
    CENSUS_MIXED = ("W", 61)
    CENSUS_DAMAGED = ("W", 62)
    PRODUCTS_OVERLAP = ("W", 63)
    CONVERSION_DOUBTFUL = ("W", 65)
    CONVERSION_ASSUMED = ("W", 66)
    CONSTANTS_BORROWED = ("W", 67)
    ANGLES_CONTRADICTED = ("W", 70)
    PLATFORM_CONTRADICTED = ("W", 71)
    REFLECTANCE_CONVERTED = ("W", 72)
    VIEWS_FLAGGED = ("W", 73)
    VARIABLES_NOT_UNDERSTOOD = ("W", 74)
    ORBIT_ASSUMED = ("W", 75)
    INTERRUPTED = ("F", 200)
    BAD_CONFIGURATION = ("F", 201)
    BAD_INPUT = ("F", 202)
    CANNOT_WRITE = ("F", 203)
    EMPTY_WINDOW = ("F", 204)
    INTERNAL_ERROR = ("F", 205)
    NOT_PASSED = ("F", 206)
    MACHINE_FAULT = ("F", 207)

    @property
    def level(self) -> str:
        """Return the toolkit's letter for the severity, such as "W" for a warning."""
        return self.value[0]

    @property
    def code(self) -> int:
        """Return the numeric status code, made of the seed, the level and the index."""
        return SEED << 13 | LEVELS[self.level] | self.value[1]

    @property
    def mnemonic(self) -> str:
        """Return the name that the logs show, such as CERES_N_NO_HISTORY."""
        return f"{LABEL}_{self.level}_{self.name}"


# Something stood in for an input; every product's provenance lists these.
FALL_BACKS = frozenset({
    Message.BUILT_IN_SURFMAP, Message.NO_HISTORY, Message.CLIMATOLOGY_USED,
    Message.FIELD_SUBSTITUTED, Message.UNKNOWN_INSTRUMENT, Message.MOA_STALE,
    Message.MOA_NOT_COVERING, Message.SURFMAP_STALE, Message.HISTORY_MISMATCH,
    Message.HISTORY_SET_ASIDE, Message.CONVERSION_ASSUMED, Message.CONSTANTS_BORROWED,
    Message.HISTORY_INCOMPLETE,
})  # fmt: skip

# The operator did not get what the PCF asked for; these make the QC verdict suspect.
ALARMS = frozenset({
    Message.GRANULE_UNREADABLE, Message.FILE_TRUNCATED, Message.MOA_STALE,
    Message.MOA_NOT_COVERING, Message.SURFMAP_STALE, Message.FIELD_MOSTLY_BAD,
    Message.FOOTPRINTS_UNCOVERED, Message.HISTORY_SET_ASIDE, Message.INPUT_IMPLAUSIBLE,
    Message.ANGLES_CONTRADICTED, Message.PLATFORM_CONTRADICTED,
    Message.MICROWAVE_UNMATCHED, Message.CONVERSION_DOUBTFUL,
    Message.HISTORY_INCOMPLETE,
})  # fmt: skip

# A PCF or its overrides say something that has no effect.
MISTAKES = frozenset({Message.MISTYPED_ID, Message.THRESHOLD_RETIRED})


class Notice(NamedTuple):
    """One occurrence of a status message, with its own text."""

    message: Message
    text: str


class Notices:
    """Collects notices, and passes each to `listener` as it happens. Not for stages."""

    def __init__(self, listener: Callable[[Notice], None] | None = None) -> None:
        self.occurrences: Counter[Notice] = Counter()
        self._listener = listener

    def add(self, message: Message, text: str) -> None:
        """Count one occurrence of `message` with this text, and pass it to the listener."""
        notice = Notice(message, text)
        self.occurrences[notice] += 1
        if self._listener:
            self._listener(notice)

    def texts(self, *messages: Message) -> list[str]:
        """Return the distinct texts raised under any of `messages`, in order."""
        return [notice.text for notice in self.occurrences if notice.message in messages]
