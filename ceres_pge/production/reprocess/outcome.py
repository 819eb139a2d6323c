"""What a reprocessing did with each hour, and what it tells the operator."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ceres_pge.production.reprocess.template import stamp
from ceres_pge.toolkit.errors import PgeError, VerdictError
from ceres_pge.toolkit.terminal import Advance, caution, complain, remark, show, tell
from ceres_pge.toolkit.text import one_line

MOST_EXPLAINED = 10  # Of each kind of trouble; the rest are only named, and the index has them all.
VERDICTS = ("pass", "suspect", "fail")


@dataclass
class Outcome:
    total: int
    is_plan: bool  # A dry run lists each hour as it comes.
    advance: Advance
    counts: Counter[str] = field(default_factory=Counter)
    verdicts: Counter[str] = field(default_factory=Counter)
    failures: dict[str, PgeError] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)
    abort: PgeError | None = None

    def count(self, hour: float, what: str, detail: str = "") -> None:
        self.counts[what] += 1
        self.advance(self.counts.total(), self.total)
        if self.is_plan:
            show(one_line(f"{stamp(hour)}  {what:14}{detail}").rstrip() + "\n")

    def done(self, hour: float, what: str, record: Mapping[str, Any], detail: str = "") -> None:
        """An hour whose products exist, from this run or an earlier one."""
        self.count(hour, what, detail)
        if (verdict := record.get("status")) in VERDICTS:
            self.verdicts[verdict] += 1
            if verdict != "pass":
                reason = record.get("reason") or "see its metadata"
                self.doubts[stamp(hour)] = f"QC verdict {verdict}: {reason}"

    def fail(self, hour: float, what: str, error: PgeError) -> None:
        self.failures[stamp(hour)] = error
        self.count(hour, what, str(error))

    def fail_merge(self, day: float, error: PgeError) -> None:
        self.failures[f"{stamp(day)[:8]} merge"] = error
        if self.is_plan:
            show(one_line(f"{stamp(day)[:8]}    {'no merge':14}{error}") + "\n")

    def summary(self) -> str:
        counts = self.counts + Counter({
            "not reached": self.total - self.counts.total(),
            "merges failed": sum(when.endswith("merge") for when in self.failures),
        })  # fmt: skip
        text = f"{self.total} hours: {', '.join(f'{n} {what}' for what, n in counts.items())}"
        if self.verdicts and not self.is_plan:
            text += f". Verdicts: {', '.join(f'{self.verdicts[v]} {v}' for v in VERDICTS)}"
        return text

    def report(self, index: Path | None, strict: bool) -> int:
        """Says what is wrong, if anything is. Returns the exit code."""
        _name_each(complain, self.failures, "also failed")
        _name_each(caution, self.doubts, "also without a pass")
        _name_each(caution, self.outdated, "also kept, though out of date")
        summary = self.summary() + (f". See {index}" if index else "")
        if self.abort:
            complain(self.abort)
        if self.abort or self.failures:
            complain(summary)
            return (self.abort or self.failures[min(self.failures)]).exit_code
        if strict and self.doubts:
            complain(summary)
            return VerdictError.exit_code
        (remark if self.doubts or self.outdated else tell)(summary)
        return 0


def _name_each(say: Callable[[str], None], troubles: Mapping[str, object], rest: str) -> None:
    ordered = sorted(troubles)
    for when in ordered[:MOST_EXPLAINED]:
        say(f"{when}: {troubles[when]}")
    if ordered[MOST_EXPLAINED:]:
        say(f"{rest}: {', '.join(ordered[MOST_EXPLAINED:])}")
