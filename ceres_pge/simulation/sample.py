"""`ceres-pge sample`: simulated inputs, their truth, and the PCFs that run them."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.surfmap import Surfmap
from ceres_pge.ancillary.weather import Meteorology
from ceres_pge.framework.pcf_commands import FILE_NAMES, USUAL_OUTPUTS, new_pcf
from ceres_pge.framework.resources import keep_freed_memory
from ceres_pge.simulation.clouds import Texture
from ceres_pge.simulation.footprints import write_footprints
from ceres_pge.simulation.hour import write_hour
from ceres_pge.simulation.orbit import SCANNERS, START
from ceres_pge.simulation.world import World
from ceres_pge.toolkit.logical_ids import LOGS, Id
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.pcf import format_pcf
from ceres_pge.toolkit.publish import publish_text
from ceres_pge.toolkit.terminal import print_info
from ceres_pge.toolkit.times import HOUR, format_time, to_datetime

ANALYSIS_STEP = 6 * HOUR
HEADING = "# Simulated inputs, from 'ceres-pge sample'. They are no evidence of skill.\n"
OUTPUTS = (*USUAL_OUTPUTS, Id.CRH_UPDATE, Id.SSF)


def write_sample(folder: Path, imager: str, hours: int, lines: int | None, seed: int) -> None:
    """Write simulated inputs and their truth, a PCF for each hour, and a template.

    A short hour is the first `lines` of the full one.
    """
    keep_freed_memory()
    folder, scanner = folder.absolute(), SCANNERS[imager]
    world, texture, surfmap = World(), Texture(seed), folder / "input/SURFMAP.nc"
    world.write_surfmap(surfmap)
    analyses: dict[float, Path] = {}
    for start in START + HOUR * np.arange(hours):
        stamp = f"{to_datetime(start):%Y%m%d%H}"
        earlier = start - (start - START) % ANALYSIS_STEP
        for valid in {earlier, earlier + ANALYSIS_STEP} - set(analyses):
            analyses[valid] = folder / f"input/MOA_{to_datetime(valid):%Y%m%d%H%M}.nc"
            world.write_moa(analyses[valid], valid)
        moa = [analyses[earlier], analyses[earlier + ANALYSIS_STEP]]
        count = lines or scanner.lines
        times = start + np.arange(count) * HOUR / max(count, scanner.lines)
        cid, ies = (folder / f"input/{kind}_{stamp}.nc" for kind in ("CID", "IES"))
        with ExitStack() as resources:
            ancillaries = Surfmap(surfmap, resources), Meteorology(moa, times, Notices(), resources)
            image = write_hour(
                scanner,
                times,
                ancillaries,
                texture,
                seed,
                (cid, folder / f"truth/truth_{stamp}.nc"),
            )
        write_footprints(ies, scanner, times, image)
        inputs = {Id.IMAGER: [cid], Id.MOA: moa, Id.SURFMAP: [surfmap], Id.IES: [ies]}
        window = {Id.WINDOW_START: format_time(start), Id.WINDOW_STOP: format_time(start + HOUR)}
        publish_text(
            folder / f"{stamp}.pcf",
            HEADING + new_pcf(inputs, folder / "output" / stamp, OUTPUTS, window),
        )
        print_info(f"PCF: {folder / stamp}.pcf")
    publish_text(folder / "month.template", HEADING + _template(folder))


def _template(folder: Path) -> str:
    """Return the text of a template that runs the sample under `ceres-pge reprocess`."""
    folder = Path(str(folder).replace("{", "{{").replace("}", "}}"))
    daily = folder / "month/{yyyy}{mm}{dd}"
    return format_pcf([
        Id.IMAGER.entry(folder / "input/CID_{yyyy}{mm}{dd}{hh}.nc"),
        Id.MOA.entry(folder / "input/MOA_{yyyy}{mm}{dd}*.nc"),
        Id.SURFMAP.entry(folder / "input/SURFMAP.nc"),
        *(key.entry(daily / "{name}") for key in (*USUAL_OUTPUTS, Id.CRH_UPDATE)),
        *(key.entry(daily / f"{FILE_NAMES[key]}.{{hh}}") for key in LOGS),
    ])  # fmt: skip
