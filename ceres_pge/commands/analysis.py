"""The commands that work on finished pixel products."""

from pathlib import Path

import click

from ceres_pge.commands.options import PATH, out_option
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.terminal import print_info, print_notice, print_result


@click.command()
@click.argument("products", nargs=-1, required=True, type=PATH, metavar="PRODUCT...")
@out_option("DIR", "Where to write a netCDF file and a map for each day and month.")
@click.option(
    "--seasons", is_flag=True, help="Also sum the months in DIR as DJF, MAM, JJA and SON."
)
def census(products: tuple[Path, ...], out: Path, seasons: bool) -> None:
    """Grid the cloud amount of hourly products, or of folders of them.

    They are added to the days and months that DIR already holds, each hour once.
    """
    from ceres_pge.analysis.census.command import take_census

    for path in take_census(products, out, Notices(print_notice), seasons):
        print_info(f"Census: {path}")


@click.command()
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

    print_result(validate(product, reference, cover_unit) + "\n")
