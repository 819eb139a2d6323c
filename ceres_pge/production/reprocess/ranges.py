"""Hours and days as ranges, so that a line stays short however many there are."""

from collections.abc import Iterable

from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.times import DAY, HOUR

RANGES_A_LINE = 8


def format_hours(hours: Iterable[float]) -> str:
    """Format hours (s since 1970) as in "2019010200-2019010205, 2019010209 and 3 more"."""
    return _first_ranges(hours, HOUR, 10)


def format_days(days: Iterable[float]) -> str:
    """Format days (s since 1970) as in "20190102-20190105, 20190109"."""
    return _first_ranges(days, DAY, 8)


def hour_lines(hours: Iterable[float]) -> list[str]:
    """Format every one of these hours, as ranges, on as many lines as that takes."""
    texts = [_format(run, 10) for run in _runs(hours, HOUR)]
    return [", ".join(texts[k : k + RANGES_A_LINE]) for k in range(0, len(texts), RANGES_A_LINE)]


def _first_ranges(times: Iterable[float], step: float, digits: int) -> str:
    runs = _runs(times, step)
    text = ", ".join(_format(run, digits) for run in runs[:RANGES_A_LINE])
    rest = sum(map(len, runs[RANGES_A_LINE:]))
    return f"{text} and {rest} more" if rest else text


def _runs(times: Iterable[float], step: float) -> list[list[float]]:
    runs: list[list[float]] = []
    for time in sorted(times):
        if runs and time == runs[-1][-1] + step:
            runs[-1].append(time)
        else:
            runs.append([time])
    return runs


def _format(run: list[float], digits: int) -> str:
    return "-".join(dict.fromkeys(hour_stamp(time)[:digits] for time in (run[0], run[-1])))
