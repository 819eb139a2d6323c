"""A program written against any release keeps working. Anything may be added."""

import inspect
import json
import re
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray

import ceres_pge
from ceres_pge import PgeError
from ceres_pge.cli import cli
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message
from tests.compatibility.releases import each_release_with, since
from tests.support.jobs import call, write_pcf

PRODUCTS = {
    "1.0.0": [
        *(f"full/{name}.nc" for name in ("cloud_mask", "cloud_properties", "validation", "ssf")),
        "full/crh_update.nc",
        "full/fluxes.nc",
        "release2/cloud_mask.nc",
        "release2/validation.nc",
        "census/census_201010.nc",
    ],
    "1.1.0": [f"sites/{name}.nc" for name in ("cloud_mask", "cloud_properties", "validation")],
}
BY_STAGE = ("timing", "cpu_seconds")  # The names of the stages are internal.
LISTS = {"row", "entry", "kind_entry"}  # Dimensions whose lengths follow from the clouds found.
PACKING = {"scale_factor", "add_offset", "_FillValue"}


@pytest.fixture
def interface(released):
    return json.loads((released / "interface.json").read_text())


def command_named(words):
    found = cli
    for word in words.split():
        found = found.commands[word]
    return found


def test_commands_and_their_flags_remain(interface):
    for words, flags in interface["commands"].items():
        known = {flag for each in command_named(words).params for flag in each.opts}
        assert set(flags) <= known, words


@since("1.1.0")
def test_arguments_and_flags_take_what_they_took_and_none_becomes_required(interface):
    for words, released in interface["parameters"].items():
        parameters = command_named(words).params
        arguments = (each for each in parameters if each.param_type_name == "argument")
        options = {flag: each for each in parameters for flag in each.opts}
        required = {each.name for each in parameters if each.required}
        for was in released:
            now = options[was["flag"]] if was["flag"] else next(arguments)
            where = f"{words}: {now.name}"
            assert now.nargs in (was["nargs"], -1) and now.multiple >= was["multiple"], where
            assert getattr(now, "is_flag", False) == was["is_flag"], where
            assert was["envvar"] in (None, now.envvar), where
            if hasattr(now.type, "choices"):
                assert was["choices"] and set(was["choices"]) <= set(now.type.choices), where
            if was["required"]:
                required.discard(now.name)
        assert not required, words


@since("1.1.0")
def test_python_names_and_their_signatures_remain(interface):
    assert interface["python"].keys() <= set(ceres_pge.__all__)
    for name, was in interface["python"].items():
        public = getattr(ceres_pge, name)
        if "parameters" not in was:
            continue
        signature = inspect.signature(public)
        for place, (parameter, kind, default) in enumerate(was["parameters"]):
            now = signature.parameters[parameter]
            assert now.kind.name in (kind, "POSITIONAL_OR_KEYWORD"), (name, parameter)
            assert kind == "KEYWORD_ONLY" or list(signature.parameters)[place] == parameter, name
            assert default in (None, repr(now.default)), (name, parameter)
        signature.bind(**{each: None for each, _, default in was["parameters"] if default is None})


@since("1.1.0")
def test_errors_keep_their_bases_exit_codes_and_parts(interface):
    errors = {name: was for name, was in interface["python"].items() if "exit_code" in was}
    assert len(errors) >= 5
    for name, was in errors.items():
        error = getattr(ceres_pge, name)("where", "cause", "remedy")
        assert was["base"] in [base.__name__ for base in type(error).__mro__], name
        assert error.exit_code == was["exit_code"], name
        assert (error.where, error.cause, error.remedy) == ("where", "cause", "remedy")


def test_logical_ids_and_message_codes_remain(interface):
    assert interface["logical_ids"].items() <= {str(i.value): i.section.heading for i in Id}.items()
    assert interface["messages"].items() <= {m.mnemonic: m.code for m in Message}.items()


@since("1.1.0")
def test_exit_codes_remain(site):
    (site / "bad.pcf").write_text("no PCF")
    cid = site / "input/CID_2010100100.nc"
    blocked = write_pcf(site / "blocked", cid)
    (site / "blocked/cloud_mask.nc").mkdir()
    for code, pcf in {
        201: "bad.pcf",
        202: write_pcf(site / "unreadable", site / "bad.pcf"),
        203: blocked,
        204: write_pcf(site / "late", cid, window_start="2020-01-01"),
    }.items():
        with pytest.raises(PgeError) as failure:
            call("run", pcf)
        assert failure.value.exit_code == code


@since("1.1.0")
def test_the_exit_code_of_a_doubtful_verdict_remains(site):
    (site / "input/cut_short.nc").write_bytes(b"\x89HDF")
    files = [site / "input/sites.nc", site / "input/cut_short.nc"]
    with pytest.raises(PgeError) as failure:
        call("run", write_pcf(site / "doubtful", files), "--strict")
    assert failure.value.exit_code == 206


@pytest.mark.parametrize(
    ("fault", "code"), [("click.UsageError", 2), ("KeyError", 205), ("MemoryError", 207)]
)
def test_the_exit_codes_of_other_faults_remain(fault, code):
    program = (
        "import click\nfrom ceres_pge.cli import cli, main\n"
        f"@cli.command()\ndef fail(): raise {fault}('planted')\nmain()"
    )
    done = subprocess.run([sys.executable, "-c", program, "fail"], capture_output=True, timeout=60)
    assert done.returncode == code, done.stderr


def meanings(variable):
    """Each class or bit, with its number."""
    numbers = getattr(variable, "flag_values", getattr(variable, "flag_masks", []))
    names = getattr(variable, "flag_meanings", "").split()
    return set(zip(names, np.ravel(numbers).tolist(), strict=True))


def assert_layout_remains(released, today):
    """Values and storage types may change, and variables, attributes and bits may be added."""
    with netCDF4.Dataset(released) as old, netCDF4.Dataset(today) as new:
        assert set(old.ncattrs()) - set(new.ncattrs()) == set()
        assert old.variables.keys() - new.variables.keys() == set()
        for name, was in old.variables.items():
            now = new[name]
            assert now.dimensions == was.dimensions, name
            assert now.shape == was.shape or LISTS & set(was.dimensions), name
            assert set(was.ncattrs()) - set(now.ncattrs()) - PACKING == set(), name
            for attribute in ("units", "standard_name"):
                if attribute in was.ncattrs():
                    assert now.getncattr(attribute) == was.getncattr(attribute), name
            assert meanings(was) - meanings(now) == set(), name


@each_release_with("product", PRODUCTS)
def test_variables_units_classes_and_bits_remain(released, today, product):
    assert_layout_remains(released / product, today / product)


@since("1.1.0")
def test_what_retrieve_returns_remains(site):
    with xarray.open_dataset("input/CID_2010100100.nc") as swath:
        ceres_pge.retrieve(swath.isel(line=slice(2))).to_netcdf("again.nc")
    assert_layout_remains("retrieved.nc", "again.nc")


@since("1.1.0")
def test_what_convert_writes_remains(site):
    call("convert", "--reader", "satpy_cf_nc", *site.glob("input/*seviri*"), "--out", "again.nc")
    assert_layout_remains("converted.nc", "again.nc")


def keys_of(report, path=()):
    """Every key, with the kind of its value."""
    for key, value in report.items():
        here = (*path, key)
        yield here, "number" if type(value) in (int, float) else type(value).__name__
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = value[0]
        if isinstance(value, dict) and here != BY_STAGE:
            yield from keys_of(value, here)


@each_release_with("job", {"1.0.0": ["full", "release2"], "1.1.0": ["sites"]})
def test_the_keys_of_the_qc_report_remain(released, today, job):
    old, new = (
        set(keys_of(json.loads((folder / job / "qc_report.json").read_text())))
        for folder in (released, today)
    )
    assert len(old) > 200 and old - new == set()


def test_files_and_their_ecs_metadata_remain(released, today):
    for path in (released / "full").iterdir():
        again = today / "full" / path.name
        assert again.is_file()
        if path.suffix == ".met":
            old, new = (set(re.findall(r"OBJECT = (\w+)", p.read_text())) for p in (path, again))
            assert old and old - new == set()


def page_from(site, templates):
    pcf = site / "full.pcf"
    lines = "".join(f"1120|{path.name}|{path.parent}||||1\n" for path in templates)
    pcf.write_text(pcf.read_text().replace("1100|", f"{lines}1100|"))
    call("run", pcf)
    return (site / "full/qc_report.html").read_text()


def test_template_blocks_and_macros_remain(site):
    old = site / "qc_templates"
    blocks = re.findall(r"{% block (\w+)", (old / "report.html").read_text())
    macros = re.findall(r"{% macro (\w+)", (old / "parts.html").read_text())
    uses = "".join(f"{{{{ old.{name}.name }}}} " for name in macros)
    (site / "report.html").write_text(
        '{% extends "built_in/report.html" %}'
        + "".join(
            f'{{% block {name} %}}{{% import "parts.html" as old %}}'
            f"our {name}: {uses}{{{{ super() }}}}{{% endblock %}}"
            for name in blocks
        )
    )
    page = page_from(site, [site / "report.html"])
    assert blocks == ["verdict", "scene"]
    assert all(f"our {name}: {' '.join(macros)}" in page for name in blocks)


def test_an_operators_copy_of_the_released_templates_still_renders(site):
    report = site / "qc_templates/report.html"
    report.write_text(report.read_text().replace("<body>", "<body>Site operations"))
    page = page_from(site, sorted(report.parent.iterdir()))
    assert "Site operations" in page and "Footprints" in page and "Cloud properties" in page
