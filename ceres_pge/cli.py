"""The commands. Each calls one function, and imports it only when used, so that help is quick."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from ceres_pge import __version__
from ceres_pge.toolkit.address_space import prepare_for_cap
from ceres_pge.toolkit.errors import (
    Interrupted,
    as_pge_error,
    raise_on_signals,
)
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.terminal import complain, settle_output, show, tell, warn

Command = TypeVar("Command", bound=Callable[..., Any])
PATH = click.Path(path_type=Path, readable=False)  # The commands give their own exit codes.
PCF = click.argument("pcf", type=PATH, envvar="PGS_PC_INFO_FILE")
FILES = click.argument("files", nargs=-1, required=True, type=PATH, metavar="FILE...")
COUNT = click.IntRange(min=1, max=1024)
STRICT = click.option(
    "--strict", is_flag=True, help="Exit with 206 unless every QC verdict is pass."
)


def out(kind: str, text: str) -> Callable[[Command], Command]:
    return click.option("--out", required=True, type=PATH, metavar=kind, help=text)


def files_option(name: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, multiple=True, type=PATH, metavar="FILE", help=text)


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ceres-pge")
def cli() -> None:
    """Cloud masks, cloud properties and fluxes from satellite imagers.

    \b
    Exit codes: 0 success, 2 usage, 201 bad PCF or thresholds, 202 bad input,
    203 cannot write, 204 no usable line in the window, 205 internal error,
    206 a verdict other than pass under --strict, 207 lack of memory or workers.
    """
    prepare_for_cap()


@cli.command()
@PCF
@click.option("--threads", type=COUNT, help="Cores to use.  [default: all, up to 4]")
@STRICT
def run(pcf: Path, threads: int | None, strict: bool) -> None:
    """Run one job. PCF defaults to $PGS_PC_INFO_FILE."""
    from ceres_pge.framework.run import run_pcf

    run_pcf(pcf, threads, strict)


@cli.command()
@PCF
def check(pcf: Path) -> None:
    """Report every problem in a PCF or a template, and its input headers."""
    from ceres_pge.production.checking import check

    sys.exit(check(pcf))


@cli.group("pcf")
def pcf_group() -> None:
    """Show or write process control files, a template, or the thresholds."""


@pcf_group.command("show")
@PCF
def show_entries(pcf: Path) -> None:
    """List the entries of any toolkit PCF, resolved."""
    from ceres_pge.framework.pcf_commands import show_pcf

    show(show_pcf(pcf))


@pcf_group.command()
@FILES
@out("DIR", "Where the job will write.")
@files_option("--moa", "Meteorology from 'ceres-pge moa': files or a folder.")
@files_option("--surfmap", "A surface map from 'ceres-pge surfmap'.")
@files_option("--crh", "A clear-sky history from 'ceres-pge crh merge'.")
def new(files: tuple[Path, ...], out: Path, **ancillaries: tuple[Path, ...]) -> None:
    """Print a ready PCF for these files or folders.

    Imager files, MOA, SURFMAP, CRH and IES are told apart by their content.
    """
    from ceres_pge.framework.pcf_commands import pcf_for_files
    from ceres_pge.toolkit.logical_ids import Id

    inputs = {Id.IMAGER: files, **{Id[name.upper()]: paths for name, paths in ancillaries.items()}}
    show(pcf_for_files(inputs, out, Notices(warn)))


@pcf_group.command("template")
def print_template() -> None:
    """Print a commented template for 'reprocess'."""
    from ceres_pge.framework.pcf_commands import example_template

    show(example_template())


@pcf_group.command("thresholds")
def print_thresholds() -> None:
    """Print the built-in thresholds, ready to edit and name under ID 1100."""
    from ceres_pge.framework.pcf_commands import built_in_thresholds

    show(built_in_thresholds())


@cli.command()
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


@cli.command()
@FILES
@click.option("--reader", required=True, metavar="NAME", help="satpy's name, such as ahi_hsd.")
@out("FILE", "The CID file to write.")
def convert(files: tuple[Path, ...], reader: str, out: Path) -> None:
    """Convert one scene of any imager that satpy reads to CID."""
    from ceres_pge.imagers.converting.convert import convert_files

    convert_files(reader, files, out, Notices(warn))


@cli.command()
@FILES
@out("DIR", "Where to write one MOA file for each valid time.")
def moa(files: tuple[Path, ...], out: Path) -> None:
    """Convert ERA5, MERRA-2, NCEP or GFS files, or zip archives of them, to MOA."""
    from ceres_pge.ancillary.importing.moa import import_moa

    for path in import_moa(files, out, Notices(warn)):
        tell(f"MOA: {path}")


@cli.command()
@out("FILE", "The SURFMAP to write.")
@files_option("--snow", "An analysis with snow; repeatable.")
@files_option("--ice", "An analysis, OISST or polar-grid file with sea ice; repeatable.")
def surfmap(out: Path, snow: tuple[Path, ...], ice: tuple[Path, ...]) -> None:
    """Write the built-in surface map with current snow and ice."""
    from ceres_pge.ancillary.importing.surfmap import make_surfmap

    make_surfmap(out, snow, ice, Notices(warn))


@cli.group()
def crh() -> None:
    """Keep the clear-sky history."""


@crh.command()
@click.argument("updates", nargs=-1, required=True, type=PATH, metavar="UPDATE...")
@click.option("--previous", type=PATH, metavar="CRH", help="The history so far; only read.")
@out("CRH", "The new history.")
def merge(updates: tuple[Path, ...], previous: Path | None, out: Path) -> None:
    """Fold hourly updates into a new history."""
    from ceres_pge.ancillary.history.merge import merge_history

    merge_history(updates, previous, out, Notices(warn))


@cli.command()
@click.argument("template", type=PATH)
@click.option("--month", metavar="YYYY-MM", help="The period: a whole month,")
@click.option("--start", metavar="TIME", help="or from this hour")
@click.option("--stop", metavar="TIME", help="up to, but not including, this one.")
@click.option("--workers", type=COUNT, help="Local processes, of one core each.  [default: cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
@click.option(
    "--dry-run", is_flag=True, help="List the plan and the missing inputs; write nothing."
)
@click.option(
    "--worker-wait",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="How long Dask may be without a worker.  [default: 3600 at first, then 60]",
)
@click.option(
    "--allow-loss",
    is_flag=True,
    help="Redo hours and histories even from fewer inputs or hours than they were made from.",
)
@STRICT
def reprocess(
    template: Path, month: str | None, start: str | None, stop: str | None, **how: Any
) -> None:
    """Run many hours from a PCF template, keeping the history.

    Run again, it does only what is missing or out of date.
    """
    from ceres_pge.production.reprocess.driver import reprocess
    from ceres_pge.toolkit.times import parse_period

    try:
        period = parse_period(month, start, stop)
    except ValueError as error:
        raise click.UsageError(f"{error}. Give --month 2019-01, or --start and --stop.") from error
    sys.exit(reprocess(template, period, **how))


@cli.command()
@click.argument("products", nargs=-1, required=True, type=PATH, metavar="PRODUCT...")
@out("DIR", "Where to write a netCDF file and a map for each day and month.")
@click.option(
    "--seasons", is_flag=True, help="Also sum the months in DIR as DJF, MAM, JJA and SON."
)
def census(products: tuple[Path, ...], out: Path, seasons: bool) -> None:
    """Grid the cloud amount of hourly products, or of folders of them.

    They are added to the days and months that DIR already holds, each hour once.
    """
    from ceres_pge.analysis.census.command import take_census

    for path in take_census(products, out, Notices(warn), seasons):
        tell(f"Census: {path}")


@cli.command()
@click.argument("product", type=PATH)
@click.argument("reference", type=PATH)
@click.option(
    "--cover-unit",
    type=click.Choice(["oktas", "percent", "tenths", "fraction"], False),
    help="Of the stations' cover.  [default: from the header and the values]",
)
def validate(product: Path, reference: Path, cover_unit: str | None) -> None:
    """Score a mask against a same-grid netCDF or a CSV of stations."""
    from ceres_pge.analysis.validate import validate

    show(validate(product, reference, cover_unit) + "\n")


@cli.command()
@click.argument("file", type=PATH)
@out("FILE", "The fluxes to write.")
@click.option("--models", type=PATH, metavar="FILE", help="Angular models.  [default: built in]")
def invert(file: Path, out: Path, models: Path | None) -> None:
    """Turn the radiances of an SSF, ours or NASA's subset, into fluxes."""
    from ceres_pge.footprints.invert_command import invert_file

    invert_file(file, out, models)


@cli.command()
@FILES
@out("FILE", "The table to write, for ID 1110 or 'invert --models'.")
def adm(files: tuple[Path, ...], out: Path) -> None:
    """Build angular models from SSFs, by sorting into angular bins."""
    from ceres_pge.footprints.adm_builder import build_models

    tell(build_models(files, out))


def main() -> None:
    """Turns every failure into one message and its exit code."""
    for pool in ("OPENBLAS_NUM", "OMP_NUM", "NUMEXPR_MAX", "NUMEXPR_NUM"):
        os.environ[f"{pool}_THREADS"] = "1"  # The chunk loop owns the cores.
    # Many cluster file systems cannot lock. Drafts have names of their own, so none is needed.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    if not sys.warnoptions:
        warnings.simplefilter("ignore")  # Libraries' warnings and logs are for developers.
        logging.disable()
    # Where rich is installed, structlog spends 50 ms loading it for colours that we never use.
    sys.modules.setdefault("rich", None)  # type: ignore[arg-type]
    raise_on_signals()
    gc.set_threshold(100_000)  # Collecting while the libraries load finds nothing, slowly.
    atexit.register(gc.freeze)  # Nor need the exit search for garbage.
    try:
        cli()
    except Interrupted as signal:
        complain(signal)
        sys.exit(signal.exit_code)
    except Exception as cause:
        error = as_pge_error(cause, " ".join(["ceres-pge", *sys.argv[1:3]]))
        complain(error)
        sys.exit(error.exit_code)
    finally:
        settle_output()
