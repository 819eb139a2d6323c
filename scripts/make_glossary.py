"""Write docs/glossary.md from the stages' declarations."""

from collections.abc import Iterator
from pathlib import Path

from ceres_pge.imagers.cid import ANCILLARIES
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.instruments import ROLES
from ceres_pge.stages.reader_fields import FROM_READERS, HISTORY, MAPS, MICROWAVE
from ceres_pge.stages.registry import EDITIONS, all_stages
from ceres_pge.stages.stage import Output, Quantity, Table
from ceres_pge.toolkit.tables import load_toml

TARGET = Path(__file__).parents[1] / "docs/glossary.md"
HEADING = """# Glossary of fields

Everything that passes between stages, under the stage that makes it, in running order. A name in
bold is also a variable of a product. `scripts/make_glossary.py` writes this page from the code.
"""


def producers() -> dict[str, tuple[Output, ...]]:
    own = {each.name for each in FROM_READERS}
    given = [name for name in (*GEOMETRY, *ROLES, *ANCILLARIES) if name not in own]
    found = {"the readers": (*given, *FROM_READERS, *MAPS, HISTORY, MICROWAVE)}
    longest = sorted((all_stages(edition) for edition in EDITIONS), key=len, reverse=True)
    for stage in (stage for stages in longest for stage in stages):
        module = stage.function.__module__.removeprefix("ceres_pge.").replace(".", "/")
        found[f"`{stage.name}` ({module}.py)"] = stage.outputs
    return found


def row(output: Output) -> str:
    if isinstance(output, Table):
        return f"| `{output.name}` | table | {output.meaning} |"
    if isinstance(output, Quantity):
        return f"| `{output.name}` | {output.unit} | {output.meaning} |"
    entry = load_toml("variables")[output]
    unit = entry.get("units", "class" if "classes" in entry else "bits")
    return f"| **`{output}`** | {unit} | {entry['long_name']} |"


def lines() -> Iterator[str]:
    yield HEADING
    for producer, outputs in producers().items():
        yield from (f"## From {producer}", "", "| name | unit | meaning |", "|---|---|---|")
        yield from (*map(row, outputs), "")


if __name__ == "__main__":
    TARGET.write_text("\n".join(lines()))
