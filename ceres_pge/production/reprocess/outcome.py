"""What a reprocessing did with each hour, and what it tells the operator."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.errors import PgeError, VerdictError
from ceres_pge.toolkit.terminal import (
    ProgressCallback,
    print_error,
    print_info,
    print_remark,
    print_result,
    print_warning,
)
from ceres_pge.toolkit.text import one_line

MAX_EXPLAINED = 10  # Of each kind of trouble; the rest are only named, and the index has them all.
VERDICTS = ("pass", "suspect", "fail")


@dataclass
class Outcome:
    """The counts, verdicts and failures of one reprocessing, which has `total` hours."""

    total: int
    is_dry_run: bool  # A dry run lists each hour as it comes.
    advance: ProgressCallback
    counts: Counter[str] = field(default_factory=Counter)
    verdicts: Counter[str] = field(default_factory=Counter)
    failures: dict[str, PgeError] = field(default_factory=dict)
    not_passed: dict[str, str] = field(default_factory=dict)
    outdated: dict[str, str] = field(default_factory=dict)
    abort: PgeError | None = None

    def count(self, hour: float, what: str, detail: str = "") -> None:
        """Count an hour under `what`, and advance the progress bar. A dry run lists it too."""
        self.counts[what] += 1
        self.advance(self.counts.total(), self.total)
        if self.is_dry_run:
            print_result(one_line(f"{hour_stamp(hour)}  {what:14}{detail}").rstrip() + "\n")

    def done(self, hour: float, what: str, record: Mapping[str, Any], detail: str = "") -> None:
        """Count an hour whose products exist, from this run or an earlier one, and its verdict."""
        self.count(hour, what, detail)
        if (verdict := record.get("status")) in VERDICTS:
            self.verdicts[verdict] += 1
            if verdict != "pass":
                reason = record.get("reason") or "see its metadata"
                self.not_passed[hour_stamp(hour)] = f"QC verdict {verdict}: {reason}"

    def fail(self, hour: float, what: str, error: PgeError) -> None:
        """Count an hour that could not be made, and keep its error."""
        self.failures[hour_stamp(hour)] = error
        self.count(hour, what, str(error))

    def fail_merge(self, day: float, error: PgeError) -> None:
        """Keep the error of a day whose updates could not be merged."""
        self.failures[f"{hour_stamp(day)[:8]} merge"] = error
        if self.is_dry_run:
            print_result(one_line(f"{hour_stamp(day)[:8]}    {'no merge':14}{error}") + "\n")

    def summary(self) -> str:
        """Return one line with the counts of the hours and of their verdicts."""
        counts = self.counts + Counter({
            "not reached": self.total - self.counts.total(),
            "merges failed": sum(when.endswith("merge") for when in self.failures),
        })  # fmt: skip
        text = f"{self.total} hours: {', '.join(f'{n} {what}' for what, n in counts.items())}"
        if self.verdicts and not self.is_dry_run:
            text += f". Verdicts: {', '.join(f'{self.verdicts[v]} {v}' for v in VERDICTS)}"
        return text

    def report(self, index: Path | None, strict: bool) -> int:
        """Print what is wrong, if anything is, and return the exit code."""
        _print_problems(print_error, self.failures, "also failed")
        _print_problems(print_warning, self.not_passed, "also without a pass")
        _print_problems(print_warning, self.outdated, "also kept, though out of date")
        summary = self.summary() + (f". See {index}" if index else "")
        if self.abort:
            print_error(self.abort)
        if self.abort or self.failures:
            print_error(summary)
            return (self.abort or self.failures[min(self.failures)]).exit_code
        if strict and self.not_passed:
            print_error(summary)
            return VerdictError.exit_code
        (print_remark if self.not_passed or self.outdated else print_info)(summary)
        return 0


def _print_problems(
    print_line: Callable[[str], None], problems: Mapping[str, object], rest: str
) -> None:
    ordered = sorted(problems)
    for when in ordered[:MAX_EXPLAINED]:
        print_line(f"{when}: {problems[when]}")
    if ordered[MAX_EXPLAINED:]:
        print_line(f"{rest}: {', '.join(ordered[MAX_EXPLAINED:])}")
