"""Prints the tables of docs/validation.md and sounders.md. A figure in bold misses its target."""

import argparse
import inspect
import sys
import tempfile
from pathlib import Path

import numpy as np

from validation import closure, clouds, fluxes, ground, masks, robustness, sounders, steadiness
from validation.jobs import SEVIRI, SITES, Cases


def _case(*names: str) -> list[str]:
    return [f"{name}/{file}" for name in names for file in ("cid.nc", "reference.nc")]


# Each group, and the files that it needs in the folder of cases.
NEEDS = {
    masks.release2: _case(SITES),
    masks.mask: _case(SITES) + _case(SEVIRI),
    masks.world: _case("world/*"),
    ground.ground: [*_case(SITES, *ground.GRAND_MESA, ground.FIRES), ground.SURFRAD],
    robustness.stress: _case(SITES),
    robustness.history: _case(SITES),
    clouds.properties: _case(SITES) + _case(SEVIRI) + _case(clouds.ATLANTIC),
    clouds.physical: [f"{folder}/*L1b*" for folder in clouds.SCENES.values()],
    steadiness.steadiness: [
        *_case(steadiness.UK, steadiness.SENEGAL),
        f"{steadiness.UK_LATER}/cid.nc",
    ],
    closure.closure: [],
    fluxes.flux: [f"{fluxes.CASE}/footprints.nc", f"{fluxes.CASE}/reference.nc"],
    sounders.sounders: sounders.FILES,
}
GROUPS = {group.__name__: group for group in NEEDS}
WHAT_A_CASE_IS = """\
The observations belong to others and are not in this repository; docs/validation.md names their
sources. A cid.nc is imager data as in docs/inputs.md. Its reference.nc holds the reference on the
same pixels, under the names of the products' variables, and a ground.nc does so for instruments on
the ground. footprints.nc is one of NASA's SSF subsets, with NASA's fluxes in its reference.nc.
Name the folder with: make validate CASES=FOLDER"""


def main(arguments: list[str]) -> int:
    """Returns 1 if a group lacks its files. The others are still measured."""
    parser = argparse.ArgumentParser(prog="python -m validation", description=__doc__)
    parser.add_argument("cases", type=Path, help="the folder of cases")
    parser.add_argument("groups", nargs="*", help=f"some of {', '.join(GROUPS)}; default: all")
    options = parser.parse_args(arguments)
    names = " ".join(options.groups).replace(",", " ").lower().split() or list(GROUPS)
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(GROUPS)}")
    folder, lacking = options.cases.expanduser(), []
    for name in names:
        group = GROUPS[name]
        if absent := [pattern for pattern in NEEDS[group] if not any(folder.glob(pattern))]:
            lacking.append(f"  {name}: {', '.join(absent)}")
            continue
        with tempfile.TemporaryDirectory() as scratch, np.errstate(all="ignore"):
            table = group(Cases(folder, Path(scratch)))
        print(f"## {name}\n\n{inspect.getdoc(group)}\n\n{table}\n", flush=True)
    if lacking:
        heading = f"Not measured, for lack of these files in {folder}:"
        print(heading, *lacking, WHAT_A_CASE_IS, sep="\n", file=sys.stderr)
    return int(bool(lacking))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
