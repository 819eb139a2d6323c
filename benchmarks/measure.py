"""Timing whole processes, and the simulated inputs that they run on."""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from ceres_pge.framework.pcf_commands import new_pcf
from ceres_pge.toolkit.logical_ids import Id

WORK = Path(__file__).parents[1] / "build/bench"
COMMAND = [sys.executable, "-m", "ceres_pge"]


def seconds(*command: object) -> float:
    start = time.perf_counter()
    subprocess.run([*map(str, command)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def medians(commands: dict[str, list], rounds: int) -> dict[str, float]:
    """Taken in turns, so that a change in the machine's speed touches all alike."""
    times = [[seconds(*each) for each in commands.values()] for _ in range(rounds)]
    return dict(zip(commands, map(statistics.median, zip(*times, strict=True)), strict=True))


def memory(*command: object) -> str:
    """The peak of a process and its helpers together, shared pages counted once; and of one."""
    process, together, largest = psutil.Popen([*map(str, command)]), 0, 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [each.memory_full_info() for each in (process, *process.children(True))]
            together = max(together, sum(each.pss for each in family))
            largest = max(largest, *(each.rss for each in family))
        time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return f"{together / 2**20:.0f} MB in all, {largest / 2**20:.0f} MB in the largest process"


def sample(name: str, *options: object) -> Path:
    """Made once and kept."""
    if not (WORK / name / "month.template").exists():
        seconds(*COMMAND, "sample", WORK / name, *options)
    return WORK / name


def job(folder: Path, name: str, outputs: list[Id], imager: Sequence[Path] = ()) -> list:
    """The command that runs `imager`, or the sample's first hour, into `folder / name`."""
    inputs = {
        Id.IMAGER: [*imager] or [folder / "input/CID_2010100100.nc"],
        Id.MOA: sorted(folder.glob("input/MOA*"))[:2],
        Id.SURFMAP: [folder / "input/SURFMAP.nc"],
        Id.IES: [folder / "input/IES_2010100100.nc"] * (Id.SSF in outputs),
    }
    shutil.rmtree(folder / name, ignore_errors=True)
    pcf = folder / f"{name}.job"
    pcf.write_text(new_pcf(inputs, folder / name, outputs, {}))
    return [*COMMAND, "run", pcf]
