"""`python -m benchmarks [NAME...]`: speed and memory, as ratios wherever a ratio is possible."""

import json
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.abi_disk import write_disk
from benchmarks.idle_month import FILES, finished_month
from benchmarks.measure import COMMAND, WORK, job, medians, memory, sample, seconds
from ceres_pge.ancillary.analysis import SkinSource
from ceres_pge.ancillary.history.file import InMemoryHistory
from ceres_pge.ancillary.surfmap import read_built_in
from ceres_pge.framework.chunk import chunk_lines
from ceres_pge.imagers.formats import open_swath
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Notices
from ceres_pge.toolkit.variables import definition
from tests.support import native

MASK = [Id.MASK, Id.CRH_UPDATE, Id.QC_JSON]
PROPERTIES = [*MASK, Id.PROPERTIES]


def hour() -> None:
    """A full AVHRR hour against its I/O floor, and the time of each stage."""
    folder = sample("hour")
    outputs = {"mask": MASK, "properties": PROPERTIES}
    outputs |= {"html": [*PROPERTIES, Id.QC_HTML], "ssf": [*PROPERTIES, Id.SSF]}
    jobs = {name: job(folder, name, wanted) for name, wanted in outputs.items()}
    others = {"start": [sys.executable, "-c", "import numpy, netCDF4"], "help": [*COMMAND, "-h"]}
    wall = medians(jobs | others, 5)
    for name in ("mask", "properties"):
        floor = [sys.executable, Path(__file__).with_name("floor.py")]
        floor += [folder / "input/CID_2010100100.nc", *(folder / name).glob("cloud_*.nc")]
        least = wall["start"] + statistics.median(
            float(subprocess.check_output(floor)) for _ in "123"
        )
        print(
            f"{name}: {wall[name]:.2f} s = {wall[name] / least:.2f} x the floor of {least:.2f} s; "
            f"{memory(*jobs[name])}"
        )
    print(f"the HTML report adds {wall['html'] - wall['properties']:.2f} s")
    added = wall["ssf"] / wall["properties"] - 1
    print(f"the SSF adds {added:.2f} x the properties job; {memory(*jobs['ssf'])}")
    print(f"--help: {wall['help']:.2f} s")
    spent = json.loads((folder / "ssf/qc_report.json").read_text())["timing"]["cpu_seconds"]
    for name in sorted(spent, key=spent.get, reverse=True):
        print(f"  {name:26}{spent[name]:6.2f} s CPU {spent[name] / sum(spent.values()):6.1%}")


def large() -> None:
    """A MODIS hour and a full ABI disk: the time of a pixel, and the memory."""
    folder = sample("modis", "--imager", "modis")
    disk = folder / "abi"
    if not disk.exists():  # Made once and kept.
        given = folder / "input"
        write_disk(folder / "abi.partial", given / "SURFMAP.nc", sorted(given.glob("MOA*")))
        (folder / "abi.partial").rename(disk)
    for name, outputs in (("mask", MASK), ("properties", PROPERTIES)):
        imagers = {"MODIS": [], "ABI": sorted(disk.glob("*.nc"))}
        jobs = {key: job(folder, f"{key}_{name}", outputs, files) for key, files in imagers.items()}
        each = {}
        for imager, wall in medians(jobs, 1).items():
            report = json.loads((folder / f"{imager}_{name}/qc_report.json").read_text())
            each[imager] = wall / report["pixels"]["total"]
            products = sum(path.stat().st_size for path in folder.glob(f"{imager}_{name}/*.nc"))
            print(
                f"{imager} {name}: {wall:.1f} s, {1e6 * each[imager]:.2f} us a pixel, "
                f"{sum(report['timing']['cpu_seconds'].values()):.0f} s CPU; "
                f"{memory(*jobs[imager])}; products of {products / 1e6:.0f} MB"
            )
        print(f"{name}: an ABI pixel takes {each['ABI'] / each['MODIS']:.2f} x a MODIS pixel")


def readers() -> None:
    """The native readers alone, with their geometry, on made-up files."""
    (folder := WORK / "native").mkdir(parents=True, exist_ok=True)
    images, places, _ = native.write_modis(folder, scans=203)
    files = {"MODIS with MOD03": [images, places], "MODIS from tie points": [images]}
    files["AVHRR GAC"] = [native.write_klm(folder, lines=7200)]
    for name, paths in files.items():
        start = time.perf_counter()
        swath = open_swath(paths, (-np.inf, np.inf), Notices())
        opened, lines = time.perf_counter(), swath.times.size
        step = chunk_lines(swath, None, PROPERTIES)
        for line in range(0, lines, step):
            swath.read(line, min(line + step, lines))
        each = (time.perf_counter() - opened) / lines / swath.pixel_count * 1e6
        print(f"{name}: {opened - start:.2f} s to open, then {each:.2f} us a pixel")
        swath.close()


def workers() -> None:
    """A day of full AVHRR hours with its merge, on one worker and on two; then the merge alone."""
    folder, wall = sample("day", "--hours", 24), []
    for count in (1, 2):
        shutil.rmtree(folder / "month", ignore_errors=True)
        period = ("--start", "2010-10-01", "--stop", "2010-10-02", "--workers", count)
        wall.append(seconds(*COMMAND, "reprocess", folder / "month.template", *period))
    print(f"one worker {wall[0]:.0f} s, two {wall[1]:.0f} s: {wall[0] / wall[1]:.2f} x as fast")
    print(f"a history that is full everywhere: {full_history(folder / 'full.nc'):.0f} MB")
    merge = [*COMMAND, "crh", "merge", *folder.glob("month/*/CER_CRHU*.nc")]
    merge += ["--previous", folder / "full.nc", "--out", folder / "merged.nc"]
    print(f"merging the day into it: {seconds(*merge):.1f} s, {memory(*merge)}")


def idle() -> None:
    """A night with nothing to do over --last 30d, against a day of full AVHRR hours."""
    template = finished_month(WORK / "idle")
    night = [*COMMAND, "reprocess", template, "--last", "30d"]
    wall = medians({"night": night, "status": [*COMMAND, "status", *night[-3:]]}, 3)
    print(
        f"among {FILES} input files: the night {wall['night']:.1f} s, status {wall['status']:.1f} s"
    )
    folder = sample("day", "--hours", 24)
    shutil.rmtree(folder / "month", ignore_errors=True)
    day = seconds(
        *COMMAND,
        "reprocess",
        folder / "month.template",
        "--start",
        "2010-10-01",
        "--stop",
        "2010-10-02",
    )
    print(f"the day {day:.0f} s: the night takes {wall['night'] / day:.3f} of it")


def full_history(path: Path) -> float:
    """Every cell at every synoptic time, with no likeness between neighbours to compress."""
    history, random = InMemoryHistory.empty(14882, SkinSource.ANALYSIS), np.random.default_rng(0)
    water = read_built_in()[0]["water_percent"].ravel() > 75
    for name, values in history.maps.items():
        if name.endswith(("_count", "_age")):
            drawn = random.integers(1, 6, values.shape)
        else:
            steps = 10**values.itemsize  # Of the packing: 2 K, or an albedo of 0.05.
            spread = steps * definition(name).attributes["scale_factor"] * np.where(water, 0.3, 1)
            spread /= 3 if name.endswith("_deviation") else 1
            is_signed = name.startswith(("offset", "warmest")) and not name.endswith("_deviation")
            drawn = spread * random.normal(0 if is_signed else 3, 1, values.shape)
        values[...] = definition(name).pack(drawn)
    history.write(path)
    return path.stat().st_size / 1e6


BENCHMARKS = {each.__name__: each for each in (hour, large, readers, workers, idle)}
if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    raise SystemExit(f"{', '.join(unknown)}: choose from {', '.join(BENCHMARKS)}")
for chosen in sys.argv[1:] or BENCHMARKS:
    print(f"\n{chosen}: {BENCHMARKS[chosen].__doc__}", flush=True)
    BENCHMARKS[chosen]()
