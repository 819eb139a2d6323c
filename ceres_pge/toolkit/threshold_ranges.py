"""The values that each threshold may take (`tables/threshold_ranges.toml`)."""

from dataclasses import dataclass
from functools import cache

from ceres_pge.toolkit.tables import load_toml


@dataclass(frozen=True)
class Range:
    """The closed interval in which a threshold must lie. `zero` says whether 0 is allowed."""

    least: float
    most: float
    unit: str = ""
    zero: bool = True

    def __contains__(self, value: float) -> bool:
        return self.least <= value <= self.most and (self.zero or value != 0)

    def __str__(self) -> str:
        span = f"from {self.least:g} to {self.most:g} {self.unit}".rstrip()
        return span if self.zero else f"{span}, and not 0"


@cache
def threshold_ranges() -> dict[str, tuple[Range, ...]]:
    """Return by dotted name one range for all of a threshold's values, or one for each."""
    stated = load_toml("threshold_ranges")
    kinds = {kind: Range(**limits) for kind, limits in stated["kinds"].items()}
    ranges: dict[str, tuple[Range, ...]] = {}
    for table, groups in stated["tables"].items():
        for group, keys in groups.items():
            for name in (f"{table}.{key}" for key in keys.split()):
                if name in ranges:
                    raise ValueError(f"the range of {name} is stated twice")
                ranges[name] = tuple(kinds[kind] for kind in group.split())
    return ranges
