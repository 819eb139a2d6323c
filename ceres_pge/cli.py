"""The entry point: the list of commands, and the set-up and exit code of the process."""

import atexit
import gc
import logging
import os
import sys
import warnings

import click

from ceres_pge import __version__
from ceres_pge.commands import analysis, fluxes, inputs, pcf, processing
from ceres_pge.toolkit.address_space import prepare_for_cap
from ceres_pge.toolkit.errors import Interrupted, as_pge_error, raise_on_signals
from ceres_pge.toolkit.terminal import flush_output, print_error
from ceres_pge.toolkit.watchdog import watch_command

COMMANDS = (
    processing.run,
    processing.check,
    processing.reprocess,
    processing.status,
    pcf.pcf_group,
    inputs.sample,
    inputs.convert,
    inputs.moa,
    inputs.surfmap,
    inputs.crh,
    analysis.census,
    analysis.validate,
    fluxes.invert,
    fluxes.adm,
)


@click.group(commands=COMMANDS, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="ceres-pge")
def cli() -> None:
    """Cloud masks, cloud properties and fluxes from satellite imagers.

    \b
    Exit codes: 0 success, 2 usage, 201 bad PCF or thresholds, 202 bad input,
    203 cannot write, 204 no usable line in the window, 205 internal error,
    206 a verdict other than pass under --strict, 207 lack of memory or workers.
    """
    prepare_for_cap()


def main() -> None:
    """Run the command line, and turn every failure into one message and its exit code."""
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
        watch_command()
        cli()
    except Interrupted as signal:
        print_error(signal)
        sys.exit(signal.exit_code)
    except Exception as cause:
        error = as_pge_error(cause, " ".join(["ceres-pge", *sys.argv[1:3]]))
        print_error(error)
        sys.exit(error.exit_code)
    finally:
        flush_output()
