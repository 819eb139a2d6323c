"""Figures beside their targets, as Markdown."""

import math
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    value: float
    digits: int = 3
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def target(self) -> str:
        if math.isfinite(self.at_least):
            return f"at least {self.at_least:g}"
        return f"at most {self.at_most:g}" if math.isfinite(self.at_most) else ""

    def __str__(self) -> str:
        """Bold if it misses its target, as one that could not be measured does."""
        text = "none" if math.isnan(self.value) else f"{self.value:.{self.digits}f}"
        missed = self.target and not self.at_least <= self.value <= self.at_most
        return f"**{text}**" if missed else text


Row = tuple[str | Figure, ...]


def markdown(headings: Row, rows: Iterable[Row]) -> str:
    """With a last column for the targets, if any figure has one."""
    lines = [(*row, _targets(row)) for row in rows]
    width = len(headings) + any(line[-1] for line in lines)
    head, *body = (
        "".join(f"| {cell} " if cell else "| " for cell in line[:width]) + "|"
        for line in [(*headings, "target"), *lines]
    )
    return "\n".join([head, "|" + "---|" * width, *body])


def _targets(row: Row) -> str:
    targets = (cell.target for cell in row if isinstance(cell, Figure) and cell.target)
    return "; ".join(dict.fromkeys(targets))
