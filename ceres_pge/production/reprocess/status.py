"""`ceres-pge status` and `reprocess --dry-run`: two views of one survey, which writes nothing."""

import json
from collections import Counter
from contextlib import closing
from pathlib import Path

from ceres_pge.framework.resources import usable_cores
from ceres_pge.production.reprocess.hours import Action, Slot, State
from ceres_pge.production.reprocess.ranges import format_days, format_hours
from ceres_pge.production.reprocess.survey import Survey, WorkFolder, alike_runs, mixtures, survey
from ceres_pge.production.reprocess.template import Template, hour_stamp, hours_of
from ceres_pge.production.reprocess.workers import LocalWorkers
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.terminal import print_result
from ceres_pge.toolkit.text import one_line
from ceres_pge.toolkit.times import DAY, format_time


def print_status(path: Path, period: tuple[float, float], as_json: bool) -> None:
    """Print the state of each hour of `period` (s since 1970) for the template at `path`."""
    found = _look(Template(path), period, None, allow_loss=False)
    counts, notes = Counter(slot.state for slot in found.slots), _notes(found)
    if as_json:
        whole = {
            "counts": {state: counts[state] for state in State},
            "notes": notes,
            "slots": [_as_json(slot) for slot in found.slots],
        }
        print_result(json.dumps(whole, indent=1) + "\n")
        return
    lines = [f"{'hours':23}{'state':12}{'verdict':9}reason"]
    for run in alike_runs(found.slots):
        slot, hours = run[0], format_hours(slot.hour for slot in run)
        lines.append(f"{hours:23}{slot.state:12}{slot.verdict or '-':9}{slot.reason}")
    totals = ", ".join(f"{counts[state]} {state}" for state in State if counts[state])
    _print_lines([*lines, f"{len(found.slots)} hours: {totals}", *notes])


def print_plan(
    template: Template, period: tuple[float, float], workers: int | None, allow_loss: bool
) -> None:
    """Print what a reprocessing of `period` (s since 1970) would do with each hour."""
    found, lines, counts = _look(template, period, workers, allow_loss), [], Counter[str]()
    changed_day = None  # The first whose history is likely to change.
    for slot in found.slots:
        action, detail, day = slot.action, slot.cause, slot.hour // DAY * DAY
        if action == Action.RUN:
            detail = ", ".join(path.name for paths in slot.plan.inputs.values() for path in paths)
            detail = f"{slot.cause}: {detail}" if slot.found.sound else detail
            is_news = slot.changes or (slot.state == State.WAITING and not slot.found.figures)
            if is_news and changed_day is None and template.has_output(Id.CRH_UPDATE):
                changed_day = day
        elif action == Action.UP_TO_DATE and changed_day is not None and changed_day < day:
            action, detail = Action.RUN, "if the earlier hours change its history"
        counts[action] += 1
        lines.append(f"{hour_stamp(slot.hour)}  {action:14}{detail}")
    left_out = dict.fromkeys(text for slot in found.slots for text in slot.left_out)
    totals = ", ".join(f"{count} {action}" for action, count in counts.items())
    _print_lines([*lines, *left_out, *_notes(found), f"{len(found.slots)} hours: {totals}"])


def _look(
    template: Template, period: tuple[float, float], workers: int | None, allow_loss: bool
) -> Survey:
    with closing(LocalWorkers(workers or usable_cores())) as pool:
        return survey(WorkFolder(template, pool, True, allow_loss), hours_of(period))


def _notes(found: Survey) -> list[str]:
    """Return a sentence on each trouble that is not one hour's."""
    notes = [f"no merge: {plan.problem}" for plan in found.days if plan.problem]
    if due := [plan.day for plan in found.days if plan.updates]:
        notes.append(f"the histories of {format_days(due)} are missing or out of date")
    mixed = [f"the period mixes {mixture}" for mixture in mixtures(found.slots)]
    return notes + found.history_remarks() + mixed


def _as_json(slot: Slot) -> dict[str, str | None]:
    contents = slot.found.contents
    made = {"imager": contents.imager, "edition": contents.edition, "release": contents.release}
    return {
        "time": format_time(slot.hour),
        "state": slot.state,
        "verdict": slot.verdict,
        "reason": slot.reason,
        **{name: value if value and slot.found.sound else None for name, value in made.items()},
    }


def _print_lines(lines: list[str]) -> None:
    print_result("".join(one_line(line).rstrip() + "\n" for line in lines))
