"""The commands that run or check jobs: one PCF, or many hours from a template."""

import sys
from pathlib import Path
from typing import Any

import click

from ceres_pge.commands.options import COUNT, PATH, PCF, STRICT, Command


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


def _template_and_period(command: Command) -> Command:
    """Give a command the argument TEMPLATE, and the options that `_period` reads."""
    options = (
        click.argument("template", type=PATH),
        click.option("--month", metavar="YYYY-MM", help="The period: a whole month,"),
        click.option("--last", metavar="LENGTH", help="or the time up to now, such as 7d or 36h,"),
        click.option("--start", metavar="TIME", help="or from this hour"),
        click.option("--stop", metavar="TIME", help="up to, but not including, this one."),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _period(options: dict[str, Any], default: str | None = None) -> tuple[float, float]:
    """Take the period out of a command's options. Without any, it is the last `default`."""
    from ceres_pge.toolkit.times import parse_period

    given = [options.pop(name) for name in ("month", "start", "stop", "last")]
    try:
        return parse_period(*given) if any(given) else parse_period(None, None, None, default)
    except ValueError as error:
        remedy = "Give --month 2019-01, --last 7d, or --start and --stop"
        raise click.UsageError(f"{error}. {remedy}.") from error


@click.command()
@_template_and_period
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
def reprocess(template: Path, **options: Any) -> None:
    """Run many hours from a PCF template, keeping the history.

    Run again, it does only what is missing or out of date.
    """
    from ceres_pge.production.reprocess.driver import reprocess

    period = _period(options)
    sys.exit(reprocess(template, period, **options))


@click.command()
@_template_and_period
@click.option("--json", "as_json", is_flag=True, help="Print every hour, for a program to read.")
def status(template: Path, as_json: bool, **options: Any) -> None:
    """Show the state of each hour of a template's work folder; write nothing.

    The period defaults to --last 7d.
    """
    from ceres_pge.production.reprocess.status import print_status

    print_status(template, _period(options, "7d"), as_json)
