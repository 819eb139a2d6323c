"""Station tables that could be misread."""

import pytest

from ceres_pge.analysis.stations import read_stations
from ceres_pge.toolkit.errors import InputError
from tests.support.scenes import NOON

HEADER = "station,time,lat,lon,cover"


@pytest.fixture
def read(tmp_path):
    def read(*lines, unit=None):
        (tmp_path / "s.csv").write_text("\n".join(lines) + "\n")
        return read_stations(tmp_path / "s.csv", (NOON, NOON + 60), unit)

    return read


def rows(*covers):
    return [f"S{n},2010-10-01 12:00,50.5,8.5,{cover}" for n, cover in enumerate(covers)]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        *(
            ("time", f"2010-10-01{clock}")
            for clock in (
                " 13:00 CET", " 14:00 cest", " 13:00 UTC+1", " 07:00 GMT-5", " 17:30 UTC+05:30",
                "T13:00+01", " 13:00 +0100", " 14:00 Europe/Berlin", " 8:00 AM EDT", "T12:00Z",
                " 13:00 (CET)", " 13:00+01:00 CET", " 12:00 PM", " 07:00 \N{MINUS SIGN}05:00",
            )
        ),
        ("time", "Fri Oct 1 2010 13:00:00 GMT+0100"),
        ("time (CET)", "2010-10-01 13:00"),
        ("time_cet", "2010-10-01 13:00"),
        ("Local time [UTC-3]", "01.10.2010 09:00"),
        ("time (DD/MM/YYYY hh:mm)", "01/10/2010 12:00"),
        ("time (CET)", "2010-10-01T12:00Z"),
        ("local time,time (UTC)", "2010-10-01 14:00,2010-10-01 12:00"),
        ("time,timezone", "2010-10-01 21:00,JST"),
        ("time,UTC offset", "2010-10-01 17:30,5.5"),
        ("date,hour", "2010-10-01,12"),
        ("date,hour (EST),minute", "10/01/2010,7,0"),
        ("date,time", "20101001,1200"),
    ],
)  # fmt: skip
def test_every_spelling_gives_the_same_moment(read, heading, cells):
    reports = read(f"{heading},lat,lon,oktas", f"{cells},50,8,8")
    assert reports.fields["time"].tolist() == [NOON]


@pytest.mark.parametrize(
    ("covers", "unit", "expected"),
    [
        ((8, 99, 0, 4), "oktas", [1, 0, 0.5]),
        ((8, 9, -999, 255, "", 2), "oktas", [1, 0.25]),
        ((100, 99, 0, 5), "percent", [1, 0.99, 0, 0.05]),
        ((0.5, 1, 99), "fraction", [0.5, 1]),
        (("4/8", "25 %", "10/10"), "percent", [0.5, 0.25, 1]),
    ],
)
def test_a_code_for_missing_does_not_change_the_unit(read, covers, unit, expected):
    reports = read(HEADER, *rows(*covers))
    assert (reports.unit, reports.fields["cover"].tolist()) == (unit, expected)


def test_every_row_is_accounted_for(read):
    first, second, third, *rest = rows(8, 7, 6, 9, "NA")
    lines = (f"#{first[1:]}", f"# {second}", f'"Two\nlines"{third[2:]}', "# a remark", "", *rest)
    assert read(HEADER, *lines).summary() == (
        "2 of 6 rows used, with cover in oktas; 2 commented out; 1 without a cover; "
        "1 with the sky obscured"
    )


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ([HEADER, *rows(8), '"' + rows(8)[0], *rows(8, 8)], "line 3.*quote"),
        ([HEADER, '"' + rows(8)[0], '"' + rows(8)[0], *rows(8)], "line 2.*quote"),
        ([HEADER, *rows(8), '"' + rows(8)[0]], "line 3.*quote"),
        ([f"{HEADER},note", *rows('8,"open', "8,x", "8,x")], "line 2.*quote"),
        ([HEADER, *rows(8, 88, 3)], "line 3.*88"),
        ([HEADER, *rows(0, 99)], "--cover-unit"),
        ([HEADER, "S,2010-10-01 12:00 IST,50,8,8"], "line 2.*IST"),
        ([HEADER, "S,Oct 1 13:00 CET 2010,50,8,8"], "line 2.*zone"),
        ([HEADER, "S,2010-10-31 02:30 Europe/Berlin,50,8,8"], "line 2.*clocks"),
        ([HEADER, "S,2010-10-01,50,8,8"], "line 2.*no time of day"),
        ([HEADER, "S,2010-10-01 12:00,50 E,8,8"], "line 2.*latitude"),
        ([HEADER.replace("time", "time (local)"), *rows(8)], "line 2.*local"),
        (["All times are CET", HEADER, *rows(8)], "line 1.*CET"),
    ],
)
def test_what_is_doubtful_is_refused_with_its_line(read, lines, expected):
    with pytest.raises(InputError, match=expected):
        read(*lines)


def test_a_heading_that_is_not_understood_is_named_and_the_remedy_works(read):
    with pytest.raises(InputError, match=r"no column of cover.*'station', 'Bedeckung'") as refusal:
        read("station,time,lat,lon,Bedeckung", *rows(8))
    assert refusal.value.remedy.endswith("the heading cover")
    assert read(HEADER, *rows(8)).fields["cover"].tolist() == [1]


def test_a_column_that_is_absent_is_named(read):
    with pytest.raises(InputError, match="no column of longitude"):
        read("time,lat,cover", "2010-10-01 12:00,50.5,8")
