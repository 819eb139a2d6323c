"""The commands that work on footprints: inversion to fluxes, and its angular models."""

from pathlib import Path

import click

from ceres_pge.commands.options import FILES, PATH, out_option
from ceres_pge.toolkit.terminal import print_info


@click.command()
@click.argument("file", type=PATH)
@out_option("FILE", "The fluxes to write.")
@click.option("--models", type=PATH, metavar="FILE", help="Angular models.  [default: built in]")
@click.option(
    "--orbit-altitude",
    type=click.FloatRange(200, 2000),
    metavar="KM",
    help="For a file without view angles.  [default: from the file, or its platform]",
)
def invert(file: Path, out: Path, models: Path | None, orbit_altitude: float | None) -> None:
    """Turn the radiances of an SSF, ours or NASA's, into fluxes."""
    from ceres_pge.footprints.invert_command import invert_file

    invert_file(file, out, models, orbit_altitude)


@click.command()
@FILES
@out_option("FILE", "The table to write, for ID 1110 or 'invert --models'.")
def adm(files: tuple[Path, ...], out: Path) -> None:
    """Build angular models from SSFs, by sorting into angular bins."""
    from ceres_pge.footprints.adm_builder import build_models

    print_info(build_models(files, out))
