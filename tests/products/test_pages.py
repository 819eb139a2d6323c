import base64
import io
import re
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image, ImageColor

from ceres_pge.products.qc.pictures import BLANK_COLOURS, CLASS_COLOURS
from ceres_pge.stages.stage import Stage
from ceres_pge.toolkit.errors import ConfigurationError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.variables import bit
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


def test_clear_sky_missing_values_and_lower_bounds_are_told_apart(tmp_path, monkeypatch):
    """The right half is cloud. Its first line has no depth, and the next two have only a bound."""
    cloudy, line = np.tile(np.arange(10) >= 5, (12, 1)), np.arange(12)[:, None]
    missing, bounded = cloudy & (line == 0), cloudy & np.isin(line, (1, 2))
    run_stage = Stage.run

    def run_and_impose(stage, pixels):
        run_stage(stage, pixels)
        if "cloud_mask" in stage.adds:
            pixels["cloud_mask"][:] = cloudy
        if "retrieval_flags" in stage.adds:
            pixels["cloud_optical_depth"][:] = np.where(cloudy & ~missing, 5, np.nan)
            pixels["retrieval_flags"][:] = missing * bit("retrieval_flags", "no_depth_signal")
            pixels["retrieval_flags"][bounded] = bit("retrieval_flags", "depth_is_lower_bound")

    monkeypatch.setattr(Stage, "run", run_and_impose)
    result = run(tmp_path, write_cid(tmp_path / "cid.nc"), [Id.PROPERTIES, Id.QC_HTML])
    counts = result.report["cloud_properties"]["optical_depth"]
    assert counts == {"measured": 45, "lower_bound": 10, "missing": 5}
    page = (tmp_path / "qc_report.html").read_text()

    def figure(title):
        return page.split(f"<b>{title}</b>")[1].split("</figure>")[0]

    def painted(title, kind):
        stored = base64.b64decode(re.search(r'base64,([^"]+)', figure(title))[1])
        picture = np.array(Image.open(io.BytesIO(stored)).convert("RGB"))
        return (picture == ImageColor.getrgb(BLANK_COLOURS[kind])).all(axis=-1)

    for kind, where in zip(BLANK_COLOURS, (~cloudy, missing, bounded), strict=True):
        np.testing.assert_array_equal(painted("Optical depth", kind), where)
        assert kind.replace("_", " ") in figure("Optical depth")
    for title in ("Phase", "Cloud-top pressure, hPa"):
        np.testing.assert_array_equal(painted(title, "clear"), ~cloudy)
        assert not painted(title, "lower_bound").any()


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
