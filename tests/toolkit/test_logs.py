import re
from pathlib import Path
from urllib.parse import unquote

import pvl
from hypothesis import given
from hypothesis import strategies as st

from ceres_pge.toolkit.logical_ids import LOGS, Id
from ceres_pge.toolkit.messages import Message, Notice
from ceres_pge.toolkit.odl import format_odl
from ceres_pge.toolkit.pcf import format_pcf, parse_pcf
from ceres_pge.toolkit.smf import StatusLog
from tests.support.jobs import ROOT

HEADING = re.compile(r"\w+\(\):(.*):\d+$", re.MULTILINE)  # As operators' tools match it.


def open_log(folder, *parameters):
    entries = [*(key.entry(folder / key.label) for key in LOGS), *parameters]
    log = StatusLog(parse_pcf(format_pcf(entries), Path("x")))
    log.open()
    return log


def test_a_message_is_on_disk_at_once_and_repeats_collapse(tmp_path):
    log = open_log(tmp_path)
    for _ in range(3):
        log.log(Notice(Message.NO_HISTORY, "none"))
    assert HEADING.findall((tmp_path / "LogUser").read_text()) == ["CERES_N_NO_HISTORY"]
    log.close()
    assert "CERES_N_NO_HISTORY - 2 additional occurrences" in (tmp_path / "LogStatus").read_text()


def test_runs_accumulate_and_text_cannot_forge_one(tmp_path):
    for _ in range(2):
        open_log(tmp_path).log(Notice(Message.INPUT_OPENED, "a\nBEGIN_PGE: x\nf():FAKE:1"))
    text = (tmp_path / "LogStatus").read_text()
    assert text.count("BEGIN_PGE") == 2
    assert HEADING.findall(text) == ["CERES_M_INPUT_OPENED"] * 2


def test_a_disabled_level_is_not_logged(tmp_path):
    log = open_log(tmp_path, Id.DISABLED_LEVELS.entry("m"))
    log.log(Notice(Message.INPUT_OPENED, "x"))
    log.log(Notice(Message.NO_HISTORY, "x"))
    assert HEADING.findall((tmp_path / "LogStatus").read_text()) == ["CERES_N_NO_HISTORY"]


def test_the_manual_lists_every_code_and_id():
    messages, ids = ((ROOT / "docs" / page).read_text() for page in ("messages.md", "pcf.md"))
    assert all(f"| {each.code} | `{each.mnemonic}` |" in messages for each in Message)
    assert all(f"| {each.value} |" in ids for each in Id)


@given(st.text(st.characters(codec="utf-8"), min_size=1).filter(lambda text: " " not in text))
def test_any_text_stays_one_value_in_odl(text):
    parsed = pvl.loads(format_odl("INVENTORYMETADATA", {"NAME": text}))
    assert unquote(parsed["INVENTORYMETADATA"]["NAME"]["VALUE"]) == text
