"""A stage sees only what it declares, and every field that it adds has one definition."""

import numpy as np
import pytest

from ceres_pge.stages.registry import EDITIONS, all_stages, plan
from ceres_pge.stages.stage import ContractError, Quantity, Table, stage
from ceres_pge.toolkit.variables import is_defined
from scripts import make_glossary
from tests.support.scenes import GRASS, Scene


@pytest.mark.parametrize(
    "read",
    [
        lambda pixels: pixels["bt_12"],
        lambda pixels: "bt_12" in pixels,
        lambda pixels: pixels.fields.get("bt_12"),
        lambda pixels: pixels.at(np.arange(3))["bt_12"],
        lambda pixels: "bt_12" in pixels.at(np.arange(3)),
        lambda pixels: pixels.tables["columns"],
    ],
)
def test_an_undeclared_read_is_refused(read):
    pixels = Scene().run()
    declared = stage(needs=["bt_11"], uses=["bt_12", "columns"], adds=[])
    declared(lambda view: [read(view), {}][1]).run(pixels)
    with pytest.raises(ContractError, match=r"reads (bt_12|columns) without declaring"):
        stage(needs=["bt_11"], adds=[])(read).run(pixels)


def test_a_pixel_beyond_the_chunk_is_refused():
    with pytest.raises(IndexError):
        Scene().start().at(np.array([15 * 15]))["bt_11"]


def test_an_undeclared_output_is_refused():
    pixels = Scene().run()
    with pytest.raises(ContractError, match="warmth"):
        stage(needs=["bt_11"], adds=[])(lambda view: {"warmth": view["bt_11"]}).run(pixels)
    assert "warmth" not in pixels


def test_what_a_stage_keeps_in_its_view_stays_there():
    def work(view):
        view.fields["scratch"] = view.tables["scratch"] = view["bt_11"]
        return {"warmth": view["bt_11"] - 273, "summary": 7}

    pixels = Scene().run()
    outputs = [Quantity("warmth", "K", "over freezing"), Table("summary", "a number")]
    stage(needs=["bt_11"], adds=outputs)(work).run(pixels)
    assert pixels.tables["summary"] == 7 and "warmth" in pixels
    assert "scratch" not in pixels and "scratch" not in pixels.tables


@pytest.mark.parametrize("edition", EDITIONS)
def test_no_stage_changes_an_array_that_it_is_given(edition):
    scene = Scene(imager="MODIS", roles=None, **GRASS)
    pixels = scene.change(np.s_[:6], refl_0p63=0.5, bt_11=-30, bt_12=-31).start()
    ran = []
    for each in all_stages(edition):
        if all(name in pixels or name in pixels.tables for name in each.needs):
            for values in pixels.fields.values():
                values.flags.writeable = False
            with np.errstate(all="ignore"):
                each.run(pixels)
            ran.append(each.name)
    assert {"cloud_properties", "composite"} <= set(ran)


@pytest.mark.parametrize("edition", EDITIONS)
def test_whatever_a_stage_reads_is_defined_once_and_made_before(edition):
    given = make_glossary.producers()["the readers"]
    known = {each if isinstance(each, str) else each.name for each in given}
    optional = {name for each in all_stages("release3") for name in each.adds}
    for each in all_stages(edition):
        assert set(each.needs) <= known, each.name
        assert each.reads <= known | set(each.adds) | (optional if edition == "release2" else set())
        for output in each.outputs:
            if isinstance(output, str):
                assert is_defined(output)
            else:
                assert output.name not in known and not is_defined(output.name), output
                assert output.meaning and getattr(output, "unit", "none")
        known.update(each.adds)


def test_a_plan_sheds_its_halo_and_its_fields_once_nothing_needs_them():
    steps = plan("release3", Scene().fields, ["scene_class", "cloud_phase"])
    halo_after = dict(zip((each.name for each in steps.stages), steps.halos_after, strict=True))
    assert (steps.halo, halo_after["texture"], halo_after["cloud_properties"]) == (9, 8, 0)
    pixels, kept = Scene().start(), frozenset(["scene_class", "cloud_phase"])
    with np.errstate(all="ignore"):
        for each, spent in zip(steps.stages, steps.spent(kept), strict=True):
            each.run(pixels)
            pixels.forget(spent)
    assert set(pixels.fields) - {"line_repaired"} == kept  # No stage of this plan reads it.
    assert (pixels["scene_class"] == Scene().run()["scene_class"]).all()


def test_the_glossary_is_the_codes():
    assert make_glossary.TARGET.read_text() == "\n".join(make_glossary.lines())
