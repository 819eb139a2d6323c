"""The arguments, options and types that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path, readable=False)  # The commands give their own exit codes.
PCF = click.argument("pcf", type=PATH, envvar="PGS_PC_INFO_FILE")
FILES = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
COUNT = click.IntRange(min=1, max=1024)
STRICT = click.option(
    "--strict", is_flag=True, help="Exit with 206 unless every QC verdict is pass."
)


def out_option(kind: str, text: str) -> Callable[[Command], Command]:
    """Return the required option --out, shown in the help as `kind` with `text`."""
    return click.option("--out", required=True, type=PATH, metavar=kind, help=text)


def files_option(name: str, text: str) -> Callable[[Command], Command]:
    """Return an option that names a file and may be repeated, with the help `text`."""
    return click.option(name, multiple=True, type=PATH, metavar="FILE", help=text)
