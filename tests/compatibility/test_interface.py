"""A program written against release 1.0.0 keeps working. Anything may be added."""

import json
import re

import netCDF4
import numpy as np
import pytest

from ceres_pge.cli import cli
from ceres_pge.toolkit.errors import PgeError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message
from tests.support.jobs import call, write_pcf

PRODUCTS = [
    *(f"full/{name}.nc" for name in ("cloud_mask", "cloud_properties", "validation", "ssf")),
    "full/crh_update.nc",
    "full/fluxes.nc",
    "release2/cloud_mask.nc",
    "release2/validation.nc",
    "census/census_201010.nc",
]
BY_STAGE = ("timing", "cpu_seconds")  # The names of the stages are internal.


@pytest.fixture(scope="module")
def interface(released):
    return json.loads((released / "interface.json").read_text())


def test_commands_and_their_flags_remain(interface):
    for words, flags in interface["commands"].items():
        found = cli
        for word in words.split():
            found = found.commands[word]
        assert set(flags) <= {flag for each in found.params for flag in each.opts}, words


def test_logical_ids_and_message_codes_remain(interface):
    assert interface["logical_ids"].items() <= {str(i.value): i.section.heading for i in Id}.items()
    assert interface["messages"].items() <= {m.mnemonic: m.code for m in Message}.items()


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


def meanings(variable):
    """Each class or bit, with its number."""
    numbers = getattr(variable, "flag_values", getattr(variable, "flag_masks", []))
    names = getattr(variable, "flag_meanings", "").split()
    return set(zip(names, np.ravel(numbers).tolist(), strict=True))


@pytest.mark.parametrize("product", PRODUCTS)
def test_variables_units_classes_and_bits_remain(released, today, product):
    with netCDF4.Dataset(released / product) as old, netCDF4.Dataset(today / product) as new:
        assert set(old.ncattrs()) - set(new.ncattrs()) == set()
        assert old.variables.keys() - new.variables.keys() == set()
        for name, was in old.variables.items():
            now = new[name]
            assert now.dimensions == was.dimensions, name
            assert now.shape == was.shape or was.dimensions == ("row",), name
            for attribute in ("units", "standard_name"):
                if attribute in was.ncattrs():
                    assert now.getncattr(attribute) == was.getncattr(attribute), name
            assert meanings(was) - meanings(now) == set(), name


def keys_of(report, path=()):
    """Every key, with the kind of its value."""
    for key, value in report.items():
        here = (*path, key)
        yield here, "number" if type(value) in (int, float) else type(value).__name__
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = value[0]
        if isinstance(value, dict) and here != BY_STAGE:
            yield from keys_of(value, here)


@pytest.mark.parametrize("job", ["full", "release2"])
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
