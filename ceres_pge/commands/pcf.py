"""The `pcf` commands, which show and write process control files."""

from pathlib import Path

import click

from ceres_pge.commands.options import FILES, PCF, files_option, out_option
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.terminal import print_notice, print_result


@click.group("pcf")
def pcf_group() -> None:
    """Show or write process control files, a template, or the thresholds."""


@pcf_group.command("show")
@PCF
def show_entries(pcf: Path) -> None:
    """List the entries of any toolkit PCF, resolved."""
    from ceres_pge.framework.pcf_commands import show_pcf

    print_result(show_pcf(pcf))


@pcf_group.command()
@FILES
@out_option("DIR", "Where the job will write.")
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
    print_result(pcf_for_files(inputs, out, Notices(print_notice)))


@pcf_group.command("template")
def print_template() -> None:
    """Print a commented template for 'reprocess'."""
    from ceres_pge.framework.pcf_commands import example_template

    print_result(example_template())


@pcf_group.command("thresholds")
def print_thresholds() -> None:
    """Print the built-in thresholds, ready to edit and name under ID 1100."""
    from ceres_pge.framework.pcf_commands import built_in_thresholds

    print_result(built_in_thresholds())
