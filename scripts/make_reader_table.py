"""Write docs/readers.md from the table of satpy's readers."""

from collections.abc import Iterator
from pathlib import Path

from ceres_pge.imagers.converting.readers import (
    TABLE,
    Imager,
    Reader,
    listed_imagers,
    listed_readers,
)
from ceres_pge.toolkit.tables import load_toml

TARGET = Path(__file__).parents[1] / "docs" / "readers.md"
HEADING = """# satpy's readers

This page lists what [`convert`](convert.md) knows of each reader of an imager with an 11 um band
in satpy {version}. `python scripts/make_reader_table.py` makes it from
[satpy_readers.toml](../ceres_pge/tables/satpy_readers.toml), on which the code acts.

The facts come from satpy's source. That cannot show what a file's own numbers mean, so
"in the file" is recalled and unverified, as are the entries that the TOML file marks so. Of a
reader that has been tested on no file, only the source has been read.
"""
DISTANCE = {
    "reader": "by the reader",
    "file": "in the file",
    "nobody": "by `convert`",
    "unknown": "**unknown**",
    "source": "as its source",
}


def table(title: str, columns: str, rows: list[list[str]]) -> Iterator[str]:
    names = columns.split(", ")
    yield from (f"## {title}", "", f"| {' | '.join(names)} |", "|---" * len(names) + "|")
    yield from (*(f"| {' | '.join(row)} |" for row in rows), "")


def reader_row(reader: Reader) -> list[str]:
    imager = listed_imagers().get(reader.imager)
    cosine = "by `convert`" if imager else "by its modifiers, or else `convert`"
    if reader.cosine:
        cosine = ", ".join(["already", *(f"`{name}`" for name in reader.modifiers)])
    is_solar = not imager or "refl_0p63" in imager.bands
    views = {"angles": "angles", "position": f"position ({reader.place})"}
    needs = [*reader.requires, *(f"the option `{key}`" for key in reader.required_options)]
    needs += [reader.geolocation.replace("*", r"\*")] if reader.geolocation else []
    return [
        f"`{reader.name}`",
        reader.imager or "any",
        *((DISTANCE[reader.distance], cosine) if is_solar else ("no solar band", "")),
        ", or else ".join(views[name] for name in reader.view),
        "; ".join(needs),
        {"real": "**a real file**", "made-up": "made-up files", "": "no file"}[reader.tested],
    ]


def bands(imager: Imager) -> str:
    described = []
    for role, names in imager.bands.items():
        stand_ins = imager.stand_ins[role]
        usual = " or ".join(name for name in names if name not in stand_ins)
        described.append(f"`{role}` {usual}" + "".join(f" ({name})" for name in stand_ins))
    return ", ".join(described)


def lines() -> Iterator[str]:
    readers = listed_readers().values()
    yield HEADING.format(version=load_toml(TABLE)["satpy_version"])
    yield from table(
        "Conventions",
        "reader, imager, Sun's distance applied, divided by the cosine, view, needs, tested on",
        [reader_row(reader) for reader in readers if not reader.refusal],
    )
    yield from table(
        "Readers that are refused",
        "reader, because it, instead",
        [[f"`{each.name}`", *each.refusal] for each in readers if each.refusal],
    )
    yield from table(
        "Bands",
        "imager, satpy's band for each channel (and its stand-in)",
        [[key, bands(imager)] for key, imager in listed_imagers().items()],
    )


if __name__ == "__main__":
    TARGET.write_text("\n".join(lines()))
