"""The CF checker's own command, remembering the lists of variables that it asks for so often."""

import runpy
import sys
from functools import cache
from pathlib import Path

from compliance_checker.cf import util

LISTS = ("auxiliary_coordinate", "axis", "coordinate", "latitude", "longitude", "z")


def remembered(function):
    cached = cache(function)
    return lambda dataset: type(found := cached(dataset))(found)


if __name__ == "__main__":
    for name in (f"get_{kind}_variables" for kind in LISTS):
        setattr(util, name, remembered(getattr(util, name)))
    runpy.run_path(str(Path(sys.executable).with_name("cchecker.py")), run_name="__main__")
