import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

from ceres_pge.products.qc.pictures import CLASS_COLOURS
from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.logical_ids import Id
from tests.support.jobs import command, run
from tests.support.scenes import write_cid

MARKUP = "<img src=x onerror=alert(1)>"


def share_of_screenshot(page, colour):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    picture = page.with_suffix(".png")
    options = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking"]
    options += [f"--user-data-dir={page.parent}/profile", "--window-size=1300,1800"]
    subprocess.run(
        [browser, *options, f"--screenshot={picture}", page.as_uri()],
        check=True, capture_output=True, timeout=120,
    )  # fmt: skip
    pixels = np.array(Image.open(picture).convert("RGB"), int)
    return (np.abs(pixels - Image.new("RGB", (1, 1), colour).getpixel((0, 0))) < 4).all(-1).mean()


def test_the_report_is_self_contained_and_shows_the_mask(sample, tmp_path):
    run(tmp_path, outputs=(Id.PROPERTIES, Id.SSF, Id.QC_HTML), **sample)
    page = tmp_path / "qc_report.html"
    text = page.read_text()
    assert not re.findall(r"""(?:src|href)=["'](?!data:|#)|url\(|<script""", text)
    assert all(word in text for word in ("Simulated", "Cloud-top pressure", "Footprints"))
    assert share_of_screenshot(page, CLASS_COLOURS["clear"]) > 0.005


def test_the_index_links_each_hour_and_shows_its_verdict(sample, tmp_path):
    template = (sample["imager"].parents[1] / "month.template").read_text()
    (tmp_path / "t").write_text(re.sub(r"[^|]*/month/", f"{tmp_path}/", template))
    command("reprocess", tmp_path / "t", "--start", "2010-10-01", "--stop", "2010-10-01T02")
    page = tmp_path / "index_201010.html"
    (link,) = re.findall(r'href="([^"]*html)"', page.read_text())
    assert (tmp_path / link).is_file()
    passed = re.search(r"--pass: (#\w+)", page.read_text())[1]
    assert share_of_screenshot(page, passed) > 1e-4


def test_users_text_stays_text(tmp_path):
    cid = write_cid(tmp_path / f"{MARKUP}.nc", header={"platform": MARKUP, "instrument": "{{7*7}}"})
    run(tmp_path, cid, [Id.QC_HTML])
    text = (tmp_path / "qc_report.html").read_text()
    assert MARKUP not in text and "&lt;img src=x" in text and "{{7*7}}" in text


def test_an_operator_overrides_a_template(tmp_path):
    cid, own = write_cid(tmp_path / "cid.nc"), tmp_path / "report.html"
    own.write_text('{% extends "built_in/report.html" %}{% block verdict %}Ours{% endblock %}')
    run(tmp_path, cid, [Id.QC_HTML], qc_template=own)
    assert "Ours" in (tmp_path / "qc_report.html").read_text()
    own.write_text("\n{% block %}")
    with pytest.raises(ConfigurationError, match=r"report\.html, line 2"):
        run(tmp_path, cid, [Id.QC_HTML], qc_template=own)
