"""The commands that run or check jobs: one PCF, or many hours from a template."""

import sys
from pathlib import Path
from typing import Any

import click

from ceres_pge.commands.options import COUNT, PATH, PCF, STRICT


@click.command()
@PCF
@click.option("--threads", type=COUNT, help="Cores to use.  [default: all, up to 4]")
@STRICT
def run(pcf: Path, threads: int | None, strict: bool) -> None:
    """Run one job. PCF defaults to $PGS_PC_INFO_FILE."""
    from ceres_pge.framework.run import run_pcf

    run_pcf(pcf, threads, strict)


@click.command()
@PCF
def check(pcf: Path) -> None:
    """Report every problem in a PCF or a template, and its input headers."""
    from ceres_pge.production.checking import check

    sys.exit(check(pcf))


@click.command()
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
