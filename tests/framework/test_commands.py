"""Making, refusing and judging a job."""

import os
import shutil
from pathlib import Path

import click
import pytest

from ceres_pge.cli import cli
from ceres_pge.framework.pcf_commands import built_in_thresholds, example_template, pcf_for_files
from ceres_pge.framework.run import run_pcf
from ceres_pge.production.reprocess.template import Template
from ceres_pge.toolkit.errors import ConfigurationError, InputError, VerdictError
from ceres_pge.toolkit.logical_ids import Id, intended_id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.pcf import Entry, parse_pcf
from ceres_pge.toolkit.thresholds import format_thresholds, load_thresholds
from tests.support.jobs import run, write_pcf
from tests.support.scenes import write_cid


def named(given, notices=None):
    entries = parse_pcf(pcf_for_files(given, Path("out"), notices or Notices()), Path("x")).entries
    return {
        key: [Path(entry.value).name for entry in entries if entry.logical_id == key]
        for key in (Id.IMAGER, Id.MOA, Id.SURFMAP, Id.IES, Id.SSF)
    }


def test_a_glob_after_an_option_is_sorted_by_content(sample):
    first, second = sample["moa"]
    found = named({Id.IMAGER: [sample["imager"], second], Id.MOA: [first]})
    assert found[Id.IMAGER] == [sample["imager"].name] and not found[Id.SSF]
    assert found[Id.MOA] == [first.name, second.name]


def test_a_folder_gives_what_can_be_used_and_names_the_rest(sample, tmp_path):
    folder, notices = shutil.copytree(sample["imager"].parent, tmp_path / "run[1]"), Notices()
    (folder / "notes.txt").write_text("nothing")
    assert [len(names) for names in named({Id.IMAGER: [folder]}, notices).values()] == [
        1,
        2,
        1,
        1,
        1,
    ]
    (said,) = notices.texts(Message.INPUT_ODDITY)
    assert "notes.txt is left out" in said
    found = named({Id.IMAGER: [sample["imager"]], Id.MOA: [folder]})
    assert [len(names) for names in found.values()] == [1, 2, 0, 0, 0]
    with pytest.raises(InputError, match="second file"):
        named({Id.IMAGER: [folder], Id.SURFMAP: [sample["surfmap"]]})
    with pytest.raises(InputError, match="no imager file"):
        named({Id.IMAGER: sample["moa"]})


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("done")
    run(folder, write_cid(folder / "cid.nc"))
    os.link(folder / "cloud_mask.nc", folder / "link")
    shutil.copy(folder / "qc_report.json", folder / "other.json")
    return folder


@pytest.mark.parametrize("ending", ["?   END\n", ""])
@pytest.mark.parametrize(
    "log", ["qc_report.json", "cloud_mask.nc.met", "cid.nc", "link", "other.json", "job.pcf"]
)
def test_a_refused_job_changes_no_product_or_input(done, tmp_path, log, ending):
    text = (done / "job.pcf").read_text().replace("10100|LogStatus", f"10100|{log}")
    (tmp_path / "bad.pcf").write_text(text.replace("?   END\n", ending))
    before = (done / log).read_bytes()
    with pytest.raises(ConfigurationError):
        run_pcf(tmp_path / "bad.pcf")
    assert (done / log).read_bytes() == before


def test_strict_fails_a_suspect_hour_but_keeps_its_products(tmp_path):
    cid, junk = write_cid(tmp_path / "cid.nc"), tmp_path / "junk"
    junk.write_text("junk")
    with pytest.raises(VerdictError, match=r"suspect.*junk") as raised:
        run_pcf(write_pcf(tmp_path, [cid, junk]), strict=True)
    assert raised.value.exit_code == 206 and (tmp_path / "cloud_mask.nc").exists()
    assert "RUN_COMPLETE" not in (tmp_path / "LogStatus").read_text()
    assert run_pcf(write_pcf(tmp_path, cid), strict=True)["verdict"] == "pass"


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (1101, Id.THRESHOLDS), (11000, Id.THRESHOLDS), (1001, Id.IMAGER), (103, Id.CRH),
        (2003, Id.VALIDATION), (10285, Id.WINDOW_START), (300, Id.EDITION),
    ],
)  # fmt: skip
def test_a_slip_in_an_id_is_recognised(written, meant):
    assert intended_id(Entry(meant.section, written, "x"), [Id.IMAGER, Id.MASK]) == meant


@pytest.mark.parametrize("number", [10115, 10116, 10256, 10257, 599])
def test_the_toolkit_s_own_ids_are_no_slips(number):
    assert intended_id(Entry(Id.EDITION.section, number, "x"), []) is None


def test_the_printed_examples_can_be_used_as_they_are(tmp_path):
    (tmp_path / "t.toml").write_text(built_in_thresholds())
    in_force = format_thresholds(load_thresholds(tmp_path / "t.toml"))
    assert in_force == format_thresholds(load_thresholds())
    (tmp_path / "template").write_text(example_template())
    assert Id.CRH_UPDATE in Template(tmp_path / "template").products(0)


def test_every_command_and_option_has_help():
    commands = [cli]
    for command in commands:
        commands += getattr(command, "commands", {}).values()
        assert command.help, command.name
        for option in (each for each in command.params if isinstance(each, click.Option)):
            assert option.help, (command.name, option.name)
