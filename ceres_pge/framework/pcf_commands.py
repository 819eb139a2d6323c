"""The work of the `ceres-pge pcf` commands."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from ceres_pge.framework.identify_inputs import identify_inputs
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.logical_ids import LOGS, Id
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.pcf import Section, format_pcf, read_pcf
from ceres_pge.toolkit.tables import TABLES
from ceres_pge.toolkit.text import one_line
from ceres_pge.toolkit.thresholds import FORMAT_VERSION

FILE_NAMES = {
    Id.MASK: "cloud_mask.nc",
    Id.PROPERTIES: "cloud_properties.nc",
    Id.VALIDATION: "validation.nc",
    Id.CRH_UPDATE: "crh_update.nc",
    Id.QC_JSON: "qc_report.json",
    Id.QC_HTML: "qc_report.html",
    Id.SSF: "ssf.nc",
    **{key: key.label for key in LOGS},
}
USUAL_OUTPUTS = (Id.MASK, Id.PROPERTIES, Id.QC_JSON, Id.QC_HTML)


def show_pcf(path: Path) -> str:
    """Return a listing of a PCF's entries by section, or raise its first fault of syntax."""
    pcf = read_pcf(path)
    if pcf.problems:
        raise pcf.problems[0]
    lines = [f"{Section.SYSTEM_RUNTIME_PARAMETERS.heading}: {', '.join(pcf.system)}"]
    for section in Section:
        if entries := [entry for entry in pcf.entries if entry.section == section]:
            lines.append(section.heading)
            lines += [
                f"{entry.logical_id:>8}  {f'{entry.label} = ' if entry.label else ''}{entry.value}"
                for entry in entries
            ]
    return "".join(f"{one_line(line).rstrip()}\n" for line in lines)


def example_template() -> str:
    """Return the text of the commented template for `reprocess`.

    It lies inside the package once installed from a wheel, and beside it in a checkout.
    """
    folder = next(p for p in (TABLES.parent / "pcf", TABLES.parents[1] / "pcf") if p.is_dir())
    return (folder / "month.template").read_text(encoding="utf-8")


def built_in_thresholds() -> str:
    """Return the built-in thresholds, with units and sources, as overrides that change nothing."""
    tables = (p.read_text(encoding="utf-8") for p in sorted((TABLES / "thresholds").glob("*.toml")))
    heading = "# The built-in thresholds. Keep what you change, and name the file under ID 1100.\n"
    return "\n".join([f"{heading}version = {FORMAT_VERSION}\n", *tables])


def pcf_for_files(given: Mapping[Id, Iterable[Path]], folder: Path, notices: Notices) -> str:
    """Return a PCF that runs the `given` files and folders, and writes into `folder`.

    It asks for the usual outputs, and for the SSF too if there are footprints among the files.
    """
    inputs = identify_inputs(given, notices)
    return new_pcf(inputs, folder, (*USUAL_OUTPUTS, *[Id.SSF] * (Id.IES in inputs)))


def new_pcf(
    inputs: Mapping[Id, Iterable[Path]],
    folder: Path,
    outputs: Iterable[Id] = USUAL_OUTPUTS,
    parameters: Mapping[Id, str] | None = None,
) -> str:
    """Return the text of a PCF with these inputs, and its outputs and logs in `folder`.

    The paths are absolute, so that it runs from any directory.
    """
    entries = []
    for key, paths in inputs.items():
        for path in paths:
            if not path.is_file():
                raise InputError(path, "does not exist or is no file", "Correct the name")
            entries.append(key.entry(path.absolute()))
    entries += [key.entry(folder.absolute() / FILE_NAMES[key]) for key in (*outputs, *LOGS)]
    settings = {Id.EDITION: "", Id.WINDOW_START: "", Id.WINDOW_STOP: "", **(parameters or {})}
    return format_pcf([*entries, *(key.entry(value) for key, value in settings.items())])
