"""The logical IDs that this software acts on. A released one never changes its meaning."""

from collections.abc import Collection
from enum import IntEnum
from typing import Self

from ceres_pge.toolkit.pcf import Entry, Section

_INPUT, _OUTPUT = Section.PRODUCT_INPUT_FILES, Section.PRODUCT_OUTPUT_FILES
_SUPPORT, _LOG = Section.SUPPORT_INPUT_FILES, Section.SUPPORT_OUTPUT_FILES
_RUNTIME = Section.USER_DEFINED_RUNTIME_PARAMETERS


class Id(IntEnum):
    """A logical ID, with the section of the PCF in which it stands and its label."""

    section: Section
    label: str

    def __new__(cls, number: int, section: Section = _RUNTIME, label: str = "") -> Self:
        member = int.__new__(cls, number)
        member._value_, member.section, member.label = number, section, label
        return member

    IMAGER = 1000, _INPUT, "Imager files"
    MOA = 1010, _INPUT, "Meteorology (MOA)"
    SURFMAP = 1020, _INPUT, "Surface map (SURFMAP)"
    CRH = 1030, _INPUT, "Clear-sky history (CRH)"
    IES = 1040, _INPUT, "CERES footprints (IES)"
    MICROWAVE = 1050, _INPUT, "Microwave sounder files (AMSU-A)"
    THRESHOLDS = 1100, _SUPPORT, "Threshold overrides"
    ANGULAR_MODELS = 1110, _SUPPORT, "Angular distribution models"
    QC_TEMPLATE = 1120, _SUPPORT, "Templates of the QC page"
    MASK = 2000, _OUTPUT, "Cloud mask"
    PROPERTIES = 2001, _OUTPUT, "Cloud properties"
    VALIDATION = 2002, _OUTPUT, "Validation product"
    CRH_UPDATE = 2010, _OUTPUT, "Update for the clear-sky history"
    QC_JSON = 2020, _OUTPUT, "QC report as JSON"
    QC_HTML = 2021, _OUTPUT, "QC report as HTML"
    SSF = 2030, _OUTPUT, "Single Satellite Footprint product (SSF)"
    LOG_STATUS = 10100, _LOG, "LogStatus"
    LOG_REPORT = 10101, _LOG, "LogReport"
    LOG_USER = 10102, _LOG, "LogUser"
    SAMPLING = 142, _RUNTIME, "Sampling strategy"
    PRODUCTION = 143, _RUNTIME, "Production strategy"
    CONFIGURATION = 148, _RUNTIME, "Configuration code"
    EDITION = 3000, _RUNTIME, "Mask edition"
    CHUNK_LINES = 3001, _RUNTIME, "Scan lines per chunk"
    LOGGING = 10114, _RUNTIME, "Logging; 0 is off"
    DISABLED_LEVELS = 10117, _RUNTIME, "Disabled status levels"
    DISABLED_SEEDS = 10118, _RUNTIME, "Disabled seeds"
    DISABLED_CODES = 10119, _RUNTIME, "Disabled status codes"
    WINDOW_START = 10258, _RUNTIME, "Window start, inclusive"
    WINDOW_STOP = 10259, _RUNTIME, "Window stop, exclusive"

    def entry(self, value: object) -> Entry:
        """Return the PCF entry that gives this ID a file or a value."""
        return Entry(self.section, self.value, str(value), self.label)


LOGS = (Id.LOG_STATUS, Id.LOG_REPORT, Id.LOG_USER)
REPEATABLE = (Id.IMAGER, Id.MOA, Id.IES, Id.MICROWAVE, Id.QC_TEMPLATE)
INPUT_SECTIONS = (_INPUT, _SUPPORT)
TOOLKIT_IDS = range(10000, 11000)  # Its own stand in every real PCF, a digit away from ours.


def intended_id(entry: Entry, used: Collection[int]) -> Id | None:
    """Return the ID for which an entry's unknown one is probably a typing error, or None.

    Only IDs of the entry's section that are not yet `used` up are considered.
    """
    if entry.logical_id in set(Id):
        return None
    written = str(entry.logical_id)
    free = [k for k in Id if k.section == entry.section and (k not in used or k in REPEATABLE)]
    if entry.logical_id in TOOLKIT_IDS:
        window = (key for key in free if key in (Id.WINDOW_START, Id.WINDOW_STOP))
        near: list[Id] = [key for key in window if sorted(written) == sorted(str(key.value))]
        near += [k for k in free if k not in TOOLKIT_IDS and _is_typo(written, str(k.value))]
    else:
        near = [key for key in free if _is_typo(written, str(key.value))]
    return min(near, key=lambda key: abs(key - entry.logical_id), default=None)


def _is_typo(written: str, meant: str) -> bool:
    """Return whether one digit is wrong, missing or extra, or the digits are in another order."""
    if len(written) == len(meant):
        wrong = sum(a != b for a, b in zip(written, meant, strict=True))
        return wrong == 1 or sorted(written) == sorted(meant)
    short, long = sorted((written, meant), key=len)
    return any(long[:k] + long[k + 1 :] == short for k in range(len(long)))
