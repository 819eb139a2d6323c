"""Kill drivers, workers and helpers at random moments, and compare what is made in the end.

    python -m benchmarks.kills [--kills 100] [--seed 0]

The seed fixes each victim, signal and delay; where the program then is depends on the machine.
Only kills that reach a live process count. Exits with 1 at the first difference.
"""

import argparse
import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import netCDF4
import psutil

COMMAND = [sys.executable, "-m", "ceres_pge"]
MONTH = ["reprocess", "days/month.template", "--start", "2010100122", "--stop", "2010100202"]
HOUR = ["run", "hour/2010100100.pcf", "--threads", "3"]
# The command, the folder that it writes, and who may be killed.
JOBS = (
    ([*MONTH, "--workers", "2"], "days/month", ("driver", "worker", "worker", "all")),
    (HOUR, "hour/output", ("helper", "helper", "run")),
)
KILLS_A_ROUND = 5
SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM)
PATIENCE = 120  # s; longer is a hang.
VARYING = {"history", "created", "timing"}  # When it was made, and how fast.


def contents(folder: Path) -> dict[str, object]:
    """Every stored value and attribute of the products, histories and reports, and any litter."""
    found: dict[str, object] = {}
    for path in sorted(folder.rglob("*")):
        name = str(path.relative_to(folder))
        if path.name.startswith(".") or path.suffix in (".met", ".html"):
            found[name] = "exists"
        elif path.suffix == ".json" and not name.startswith("records"):
            found[name] = {
                k: v for k, v in json.loads(path.read_text()).items() if k not in VARYING
            }
        elif path.suffix == ".nc":
            with netCDF4.Dataset(path) as dataset:
                dataset.set_auto_maskandscale(False)
                notes = {k: str(dataset.getncattr(k)) for k in set(dataset.ncattrs()) - VARYING}
                values = {k: hash(v[...].tobytes()) for k, v in dataset.variables.items()}
            found[name] = notes, values
    return found


def children(process: subprocess.Popen) -> list[psutil.Process]:
    """The workers or helpers, and their own children. The command's only child does its work."""
    with suppress(psutil.Error):
        return [
            child
            for work in psutil.Process(process.pid).children()
            for child in work.children(recursive=True)
            if child.status() != psutil.STATUS_ZOMBIE
            and "resource_tracker" not in " ".join(child.cmdline())
        ]
    return []


def strike(process: subprocess.Popen, victim: str, number: int, delay: float, pick: float) -> bool:
    """Whether the signal reached a live process. The delay counts from the first child's birth."""
    while process.poll() is None and not children(process):
        time.sleep(0.005)
    time.sleep(delay)
    if process.poll() is not None:
        return False
    with suppress(psutil.Error, ProcessLookupError, IndexError):
        if victim == "all":
            os.killpg(process.pid, number)
        elif victim in ("driver", "run"):
            process.send_signal(number)
        else:
            alive = children(process)
            alive[int(pick * len(alive))].send_signal(number)
        return True
    return False


def start(arguments: list[str], site: Path) -> subprocess.Popen:
    return subprocess.Popen(
        [*COMMAND, *arguments], cwd=site, start_new_session=True, stderr=subprocess.PIPE, text=True
    )


def finish(process: subprocess.Popen, allowed: tuple[int, ...]) -> None:
    """Standard error ends only when every descendant has, so an orphan counts as a hang."""
    try:
        said = process.communicate(timeout=PATIENCE)[1]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        sys.exit(f"{process.args} hangs")
    if process.returncode not in allowed or "Traceback" in said:
        sys.exit(f"{process.args} ended with {process.returncode}: {said}")


def undisturbed(arguments: list[str], site: Path) -> float:
    """Runs it, and returns for how many seconds it has children."""
    process, seen = start(arguments, site), []
    while process.poll() is None:
        seen += [time.monotonic()] * bool(children(process))
        time.sleep(0.02)
    finish(process, (0,))
    return seen[-1] - seen[0]


def prepare(site: Path) -> None:
    for options in (["days", "--hours", "26", "--lines", "12"], ["hour", "--lines", "400"]):
        subprocess.run([*COMMAND, "sample", *options], cwd=site, check=True)
    pcf = site / HOUR[1]
    pcf.write_text(pcf.read_text().replace("\n3000|", "\n3001|Lines per chunk|20\n3000|"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=100, help="how many must land")
    parser.add_argument("--seed", type=int, default=0, help="of the victims and the delays")
    options = parser.parse_args()
    chance, kills, comparisons = random.Random(options.seed), Counter[str](), 0
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder)
        prepare(site)
        lasts = [undisturbed(arguments, site) for arguments, _, _ in JOBS]
        expected = [contents(site / output) for _, output, _ in JOBS]
        while kills.total() < options.kills:
            job = chance.choice((0, 0, 1))
            arguments, output, victims = JOBS[job]
            shutil.rmtree(site / output)
            for _ in range(min(KILLS_A_ROUND, options.kills - kills.total())):
                victim, number = chance.choice(victims), chance.choice(SIGNALS)
                process = start(arguments, site)
                is_hit = strike(
                    process, victim, number, chance.uniform(0, lasts[job]), chance.random()
                )
                kills[victim] += is_hit
                is_survivable = victim in ("worker", "helper")
                finish(process, (0,) if is_survivable else (0, -number, 128 + number))
                if process.returncode == 0:
                    break
            else:
                finish(start(arguments, site), (0,))
            found, comparisons = contents(site / output), comparisons + 1
            if wrong := [
                n for n in {*found, *expected[job]} if found.get(n) != expected[job].get(n)
            ]:
                sys.exit(f"after {kills.total()} kills these differ: {sorted(wrong)}")
            print(f"{kills.total()} kills", end="\r", flush=True)
    print(f"{kills.total()} kills {dict(kills)}; all {comparisons} comparisons were identical")


if __name__ == "__main__":
    main()
