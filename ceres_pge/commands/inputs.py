"""The commands that prepare a job's inputs: imager data, MOA, SURFMAP and CRH."""

from pathlib import Path
from typing import Any

import click

from ceres_pge.commands.options import FILES, PATH, files_option, out_option
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.terminal import print_info, print_notice


@click.command()
@click.argument("folder", type=PATH, metavar="DIR")
@click.option(
    "--imager",
    type=click.Choice(["avhrr", "virs", "modis"], False),
    default="avhrr",
    show_default=True,
    help="Whose orbit and channels to simulate.",
)
@click.option(
    "--hours",
    type=click.IntRange(1, 8784),
    default=1,
    show_default=True,
    help="How many, from 2010-10-01 00:00.",
)
@click.option("--lines", type=click.IntRange(min=1), help="Lines an hour.  [default: all]")
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    help="Of the clouds and the noise.",
)
def sample(folder: Path, imager: str, hours: int, lines: int | None, seed: int) -> None:
    """Simulate inputs, their truth, and a PCF for each hour."""
    from ceres_pge.simulation.sample import write_sample

    write_sample(folder, imager, hours, lines, seed)


def _parse_reader_options(_: click.Context, __: object, pairs: tuple[str, ...]) -> dict[str, Any]:
    """Split each KEY=VALUE. A value is JSON, or True, False or None, or else plain text."""
    import json

    options = {}
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not (equals and key.isidentifier()):
            raise click.BadParameter(f"'{pair}' is not KEY=VALUE")
        try:
            options[key] = json.loads(text)
        except ValueError:
            options[key] = {"True": True, "False": False, "None": None}.get(text, text)
    return options


@click.command()
@FILES
@click.option("--reader", required=True, metavar="NAME", help="satpy's name, such as ahi_hsd.")
@click.option(
    "--reader-option",
    "options",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_parse_reader_options,
    help="An option of satpy's reader, such as calib_mode=GSICS; repeatable.",
)
@click.option(
    "--satellite-longitude",
    type=click.FloatRange(-180, 360),
    metavar="DEG",
    help="Of a geostationary satellite, in degrees east, where the files do not give it.",
)
@out_option("FILE", "The CID file to write.")
def convert(
    files: tuple[Path, ...],
    reader: str,
    options: dict[str, Any],
    satellite_longitude: float | None,
    out: Path,
) -> None:
    """Convert one scene of any imager that satpy reads to CID."""
    from ceres_pge.imagers.converting.convert import convert_files

    convert_files(reader, files, out, Notices(print_notice), options, satellite_longitude)


@click.command()
@FILES
@out_option("DIR", "Where to write one MOA file for each valid time.")
def moa(files: tuple[Path, ...], out: Path) -> None:
    """Convert ERA5, MERRA-2, NCEP, GFS or ICON files, or archives of them, to MOA."""
    from ceres_pge.ancillary.importing.moa import import_moa

    for path in import_moa(files, out, Notices(print_notice)):
        print_info(f"MOA: {path}")


@click.command()
@out_option("FILE", "The SURFMAP to write.")
@files_option("--snow", "An analysis or IMS map with snow; repeatable.")
@files_option("--ice", "An analysis, OISST, IMS or polar-grid file with sea ice; repeatable.")
def surfmap(out: Path, snow: tuple[Path, ...], ice: tuple[Path, ...]) -> None:
    """Write the built-in surface map with current snow and ice."""
    from ceres_pge.ancillary.importing.surfmap import make_surfmap

    make_surfmap(out, snow, ice, Notices(print_notice))


@click.group()
def crh() -> None:
    """Keep the clear-sky history."""


@crh.command()
@click.argument("updates", nargs=-1, required=True, type=PATH, metavar="UPDATE...")
@click.option("--previous", type=PATH, metavar="CRH", help="The history so far; only read.")
@out_option("CRH", "The new history.")
def merge(updates: tuple[Path, ...], previous: Path | None, out: Path) -> None:
    """Fold hourly updates into a new history."""
    from ceres_pge.ancillary.history.merge import merge_history

    merge_history(updates, previous, out, Notices(print_notice))
