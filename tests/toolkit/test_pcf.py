from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ceres_pge.framework.job import read_job
from ceres_pge.framework.pcf_commands import show_pcf
from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.pcf import Entry, Section, format_pcf, parse_pcf, read_pcf
from ceres_pge.toolkit.times import format_time, parse_time
from tests.support.jobs import ROOT

EXAMPLE = (ROOT / "pcf/full.pcf").read_text()
WORD = st.text("abcXYZ019_-é#!?'", min_size=1, max_size=8)
FILE = st.builds(
    lambda section, number, folder, name: Entry(Section(section), number, f"/{folder}/{name}"),
    st.sampled_from([2, 3, 4, 5, 7, 8, 9]), st.integers(0, 10**6), WORD, WORD,
)  # fmt: skip
PARAMETER = st.builds(
    lambda number, label, value: Entry(Section(6), number, f"<{value}|{value}>", label),
    st.integers(0, 10**6), WORD, WORD,
)  # fmt: skip


def meaning(pcf):
    return [(entry.section, entry.logical_id, entry.value) for entry in pcf.entries]


def problems(text):
    job = read_job(parse_pcf(text, Path("job.pcf")), Notices())
    return [str(each) for each in job.problems if isinstance(each, ConfigurationError)]


@given(st.lists(FILE | PARAMETER, max_size=12))
def test_what_is_written_reads_back(entries):
    pcf = parse_pcf(format_pcf(entries), Path("x"))
    in_order = sorted(entries, key=lambda entry: entry.section)
    assert not pcf.problems
    assert meaning(pcf) == [(each.section, each.logical_id, each.value) for each in in_order]


@given(st.integers(0, len(EXAMPLE)), st.integers(0, 30), st.text("?!#|\n 10a~", max_size=8))
def test_any_damage_is_a_listed_problem_or_harmless(start, length, insert):
    damaged = EXAMPLE[:start] + insert + EXAMPLE[start + length :]
    assert all(text.startswith("job.pcf") for text in problems(damaged))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: f"# M\xe9t\xe9o \x85 30\xb0\n{text}".encode("latin-1"),
        lambda text: text.replace("|", " |\t").replace("\n", " \n ").encode(),
        lambda text: text.replace("PRODUCT INPUT FILES", "product Input files").encode(),
    ],
)
def test_a_pcf_means_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "job.pcf").write_bytes(save(EXAMPLE))
    assert meaning(read_pcf(tmp_path / "job.pcf")) == meaning(parse_pcf(EXAMPLE, Path("x")))


@pytest.mark.parametrize(
    "text",
    [
        "2019-01-02T03:00:00Z", "2019-01-02t03:00z", "2019-01-02 03:00:00", "20190102T030000Z",
        "2019-01-02T03:00:00.000000Z", "2019-002T03:00:00", "2019-01-02T05:00+02:00", "2019010203",
        "2019/01/02 03:00 UTC", "2019-01-02T03",
    ],
)  # fmt: skip
def test_spellings_of_a_time(text):
    assert format_time(parse_time(text)) == "2019-01-02T03:00:00Z"


@pytest.mark.parametrize("text", ["01/02/2019", "2019-02-30", "2019-366", "2019-01-02-0500"])
def test_a_doubtful_time_is_refused(text):
    with pytest.raises(ValueError):
        parse_time(text)


@pytest.mark.parametrize(
    ("good", "bad", "expected"),
    [
        ("|release3", "|relaese3", "'release3'"),
        ("2010-10-01T00:00:00Z", "yesterday", "not a time"),
        ("2010-10-01T01:00:00Z", "2009-10-01", "stops before it starts"),
        ("2001|cloud_properties.nc", "2001|cloud_mask.nc", "also another output"),
        ("2000|cloud_mask.nc|||||1", "2000 cloud_mask.nc", "logical ID"),
        ("2020|qc_report.json", "1020|qc_report.json", "Move it under PRODUCT INPUT FILES"),
        ("?   SUPPORT INPUT FILES\n!  pcf\n1100|thresholds.toml|||||1\n", "", "SUPPORT INPUT"),
    ],
)
def test_an_error_names_its_line(good, bad, expected):
    line = EXAMPLE[: EXAMPLE.index(good)].count("\n") + 1
    (problem,) = problems(EXAMPLE.replace(good, bad))
    assert f"line {line}:" in problem and expected in problem


def test_an_unknown_id_is_noted_with_its_near_miss():
    notices = Notices()
    read_job(parse_pcf(EXAMPLE.replace("2002|", "2200|"), Path("x")), notices)
    assert "2200 (did you mean 2002?)" in notices.texts(Message.UNKNOWN_ID)[0]


def test_an_endless_pcf_is_refused(tmp_path):
    (tmp_path / "big.pcf").write_text("#\n" * 60_000)
    with pytest.raises(ConfigurationError, match="more than 50000 lines"):
        read_pcf(tmp_path / "big.pcf")


def test_real_pcfs_are_listed_whole(shared):
    paths = list((shared / "samples/pcf").iterdir())
    assert len(paths) == 6
    for path in paths:
        written = [x for x in path.read_text("latin-1").split("\n") if x[:1].isdigit() and "|" in x]
        listed = [line for line in show_pcf(path).splitlines() if line[:8].strip().isdigit()]
        assert len(listed) == len(written), path.name
