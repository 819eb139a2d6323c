"""`ceres-pge check`, of a PCF or of a template for `reprocess`."""

from dataclasses import replace
from pathlib import Path

from ceres_pge.framework.check import check_pcf, file_problems, output_problems, report_problems
from ceres_pge.framework.job import Job
from ceres_pge.production.reprocess.patterns import any_hour_pattern, matching_files
from ceres_pge.production.reprocess.template import Template, is_template
from ceres_pge.toolkit.errors import InputError, PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.netcdf import first_bytes
from ceres_pge.toolkit.pcf import read_pcf
from ceres_pge.toolkit.terminal import print_info, print_warning


def check(path: Path) -> int:
    """Print the problems of a PCF or a template, and return the exit code of the first, or 0."""
    pcf = read_pcf(path)
    if not is_template(pcf):
        return check_pcf(pcf)
    template = Template(path, raise_problems=False)
    for warning in template.warnings:
        print_warning(warning.text)
    problems: list[PgeError] = [*template.problems]
    if template.inputs:
        problems += _input_problems(template)
    if not template.problems:
        outputs = {Id.MASK: template.folder / "index.html"}
        problems += output_problems(Job(replace(pcf, entries=[]), [], outputs=outputs))
    print_info(f"{path} is a template: 'reprocess --dry-run' lists what each hour lacks")
    return report_problems(path, problems, bool(template.warnings))


def _input_problems(template: Template) -> list[PgeError]:
    """Check that every pattern matches some file, and open the first match of each."""
    problems: list[PgeError] = []
    examples: dict[Id, list[Path]] = {}
    for key, patterns in template.inputs.items():
        for pattern in patterns:
            if first := next(matching_files(any_hour_pattern(pattern)), None):
                examples.setdefault(key, []).append(first)
            else:
                cause = f"matches no file for any hour ({key.label})"
                problems.append(InputError(pattern, cause, f"Correct it in {template.path}"))
    # An imager file may need its companions, so it is only asked to be data of some kind.
    for path in examples.pop(Id.IMAGER, []):
        try:
            first_bytes(path)
        except InputError as error:
            problems.append(error)
    return problems + file_problems(examples)[0]
