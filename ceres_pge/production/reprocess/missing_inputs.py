"""Which of the inputs that an hour was made from are no longer to be had.

Archives purge what has been processed. To redo such an hour would put a poorer product in the place
of a better one, so this is asked before every rerun.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.times import HOUR

# An archive's files. The support inputs are the operator's own, and their absence is an error.
PURGEABLE = (Id.IMAGER, Id.MOA, Id.SURFMAP, Id.CRH, Id.IES, Id.MICROWAVE)
TIMED = (Id.IMAGER, Id.MOA)
TIME_TOLERANCE = 5.0  # s, some scans: by so much may another version of a file be shorter.
TimeSpan = list[float] | None  # The first and last time in a file; None if it cannot be read.
Files = Mapping[Id, Mapping[str, TimeSpan]]  # By name, which stays when an archive is moved.
MatchingIds = Callable[[str], list[Id]]  # The IDs whose patterns in the template a name fits.


@dataclass(frozen=True)
class Loss:
    """An input that an hour was made from, and that is gone or damaged."""

    name: str
    is_minor: bool = False  # It only lent lines to the halo, or another file holds its lines too.


def recorded_losses(
    hour: float,
    before: Files,
    now: Files,
    matching_ids: MatchingIds,
    substitutes: Mapping[str, list[str]] | None = None,
) -> Iterator[Loss]:
    """Yield the files of `before`, an hour's record, that are lost from those there are `now`.

    A file is not lost if a new one stands in its place, or if it was unreadable anyway.
    `substitutes` names, for an imager file of `before`, the others there that are as good.
    """
    for key in sorted(now.keys() & before.keys()):
        new = {name: span for name, span in now[key].items() if name not in before[key]}
        for name, span in before[key].items():
            if key not in TIMED:
                if (
                    name not in now[key]
                    and key in matching_ids(name)
                    and not _has_successor(name, new)
                ):
                    yield Loss(name)
            elif span and not _is_covered(span, [now[key].get(name), *new.values()]):
                others = [now[key].get(other) for other in (substitutes or {}).get(name, ())]
                is_spare = is_outside(span, hour) or _is_covered(span, [*others, *new.values()])
                yield Loss(name, key == Id.IMAGER and is_spare)


def named_losses(before: Iterable[str], now: Files, matching_ids: MatchingIds) -> Iterator[Loss]:
    """Yield the lost files of an hour of whose inputs only the names are known.

    A name that fits no pattern was dropped on purpose.
    """
    usable = {name for key in now for name, span in now[key].items() if span or key not in TIMED}
    for name in (name for name in before if name not in usable):
        keys = matching_ids(name)
        is_renewed = keys in ([Id.CRH], [Id.SURFMAP]) and _has_successor(name, now[keys[0]])
        if set(keys) & set(PURGEABLE) and not is_renewed:
            yield Loss(name)


def is_outside(span: TimeSpan, hour: float) -> bool:
    """Return whether a file is known to have no line within an hour."""
    return span is not None and (span[1] < hour or span[0] >= hour + HOUR)


def _has_successor(name: str, others: Iterable[str]) -> bool:
    """Return whether a later file exists, among files that are dated by their names alone.

    An earlier one is only a stand-in.
    """
    return any(other > name for other in others)


def _is_covered(span: list[float], others: list[TimeSpan]) -> bool:
    reached = span[0]
    for first, last in sorted(filter(None, others)):
        if first <= reached + TIME_TOLERANCE and last >= reached - TIME_TOLERANCE:
            reached = max(reached, last)
            if reached >= span[1] - TIME_TOLERANCE:
                return True
    return False
