"""Templates that share a work folder. Each has its own records, PCFs, logs and index."""

import os
from pathlib import Path

from ceres_pge.production.reprocess.records import Record, Records, signature
from ceres_pge.production.reprocess.template import Template
from ceres_pge.toolkit.times import parse_time

_REGISTER = "templates/known"


def settle(template: Template, shared: Records) -> None:
    """Set a template's `home` and `history_folder`, and enter it in the work folder's register.

    The first template has the work folder itself, and a later one a folder under `templates`.
    A template stays the same one for as long as it keeps one output, or its path and strategy.
    """
    products = template.products(0).values()
    own: Record = {
        "path": os.path.relpath(template.path.absolute(), template.folder),
        "strategy": template.strategy,
        "outputs": sorted(os.path.relpath(path, template.folder) for path in products),
    }
    known = shared.read(_REGISTER)
    same = [name for name, other in known.items() if set(other["outputs"]) & set(own["outputs"])]
    same += [
        name
        for name, other in known.items()
        if (other["path"], other["strategy"]) == (own["path"], own["strategy"])
    ]
    name = same[0] if same else _new_home(template, own, known, shared)
    if known.get(name) != own:
        shared.write(_REGISTER, known | {name: own})
    if name:
        template.home = template.folder / "templates" / name
    if name not in ("", template.strategy):  # The names of its histories are another's.
        template.history_folder = template.home / "crh"


def _new_home(template: Template, own: Record, known: Record, shared: Records) -> str:
    """Return the name of a home for a template that the register lacks; "" is the work folder."""
    homes, plain = template.folder / "templates", template.strategy
    marked = f"{plain}_{signature(own['outputs'][0])[:6]}"
    if (homes / marked).is_dir() or any(other["strategy"] == plain for other in known.values()):
        return marked
    if "" in known or (homes / plain).is_dir() or _has_only_foreign_records(template, shared):
        return plain
    return ""


def _has_only_foreign_records(template: Template, shared: Records) -> bool:
    """Return whether hours are recorded in the work folder, and none has this template's names."""
    is_used = False
    for name in reversed(shared.names("hours")):
        record = shared.read(name)
        if files := {Path(each).name for each in record.get("seals") or record.get("files", ())}:
            products = template.products(parse_time(Path(name).name)).values()
            if any(path.name in files for path in products):
                return False
            is_used = True
    return is_used
