"""Random histories of mishaps and reruns, played against a small work folder.

    python -m tests.production.random_histories [--histories 200] [--seed 0]

After every run: no hour or history holds less than it did, and each hour either holds all that its
inputs offer or is named. In the end the inputs are whole, and the products must be a clean run's.
"""

import argparse
import json
import os
import random
import shutil
import tempfile
import time
from collections import Counter
from contextlib import chdir, suppress
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest

from ceres_pge.production.reprocess import driver, status
from ceres_pge.production.reprocess.template import hour_stamp
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.pcf import format_pcf
from ceres_pge.toolkit.times import HOUR, parse_time
from tests.support.jobs import assert_same_values, litter
from tests.support.replay import computed_once, digest
from tests.support.work_folders import (
    ask_status,
    overwrite,
    remove,
    reprocess,
    spoil_blocks,
    write_compressed_cid,
)

START = parse_time("2010-10-01T23")
HOURS = [START + k * HOUR for k in (0, 1, 2, 25)]  # One, two and one on three days.
WHOLE = (HOURS[0], HOURS[-1] + HOUR)
GRANULES = [(hour, part) for hour in HOURS for part in "ab"]
LINES, STEPS = 6, 8
# A granule as first sent, a second copy of it, and its correction; by the age of each.
VERSIONS = {"": 0, ".again": 1, ".v2": 2}
MISHAPS = (
    "arrive", "arrive", "send_twice", "correct", "purge", "damage_input", "damage_input",
    "delete_product", "damage_product", "delete_history", "damage_history", "lose_records",
)  # fmt: skip


def granule_name(granule, version=""):
    return f"{hour_stamp(granule[0])}{granule[1]}{version}.nc"


def write_granule(path, granule, warming=0.0):
    times = granule[0] + 600 + np.arange(LINES) + LINES * (granule[1] == "b")
    write_compressed_cid(path, shape=(LINES, 10), time=times, bt_11=292 + warming)


class Site:
    """An archive, a folder of inputs and a work folder, in the working directory."""

    def __init__(self):
        Path("archive").mkdir()
        for granule in GRANULES:
            for version, age in VERSIONS.items():
                path = Path("archive", granule_name(granule, version))
                write_granule(path, granule, warming=0.5 * (version == ".v2"))
                os.utime(path, (START + age, START + age))
        outputs = [key.entry("out/{name}") for key in (Id.MASK, Id.CRH_UPDATE, Id.QC_JSON)]
        Path("t").write_text(format_pcf([Id.IMAGER.entry("in/{yyyy}{mm}{dd}{hh}*.nc"), *outputs]))
        self.tally = Counter()

    def play(self, seed):
        """Plays one history, and raises AssertionError with its steps if a promise is broken."""
        self.chance, self.steps = random.Random(seed), []
        self.sent, self.damaged = {granule_name(each) for each in GRANULES}, set()
        remove("in", "out", "played")
        Path("in").mkdir()
        try:
            for granule in (each for each in GRANULES if self.chance.random() < 0.8):
                self.deliver(granule_name(granule))
            self.run(WHOLE)
            for mishap in self.chance.choices(MISHAPS, k=STEPS):
                self.steps.append(f"{mishap} {getattr(self, mishap)()}")
                if self.chance.random() < 0.5:
                    first, last = sorted(self.chance.choices(HOURS, k=2))
                    self.run((first, last + HOUR))
            self.finish()
        except Exception as error:
            error.add_note("\n".join([f"history {seed}:", *self.steps]))
            raise

    def deliver(self, name):
        shutil.copy2(Path("archive", name), "in")
        self.sent.add(name)
        self.damaged.discard(name)
        return name

    def pick(self, pattern):
        return self.chance.choice(sorted(Path().glob(pattern)) or [None])

    def arrive(self):
        wanted = [n for n in sorted(self.sent) if n in self.damaged or not Path("in", n).exists()]
        return wanted and self.deliver(self.chance.choice(wanted))

    def send_twice(self):
        return self.deliver(granule_name(self.chance.choice(GRANULES), ".again"))

    def correct(self):
        # Only two may be corrected, which keeps the number of different merges small.
        return self.deliver(granule_name(self.chance.choice(GRANULES[0:4:3]), ".v2"))

    def purge(self):
        hour, which = self.chance.choice(HOURS), self.chance.choice(("a.nc", "b.nc", "a.*", "*"))
        remove(pattern := f"in/{hour_stamp(hour)}{which}")
        return pattern

    def damage_input(self):
        if (path := self.pick("in/*")) and path.name not in self.damaged:
            self.damaged.add(path.name)
            return self.damage(path, "bt_11")
        return None

    def delete_product(self):
        return (path := self.pick("out/CER_*")) and (path.unlink() or path)

    def damage_product(self):
        return (path := self.pick("out/CER_*.nc")) and self.damage(path)

    def delete_history(self):
        return (path := self.pick("out/crh/*")) and (path.unlink() or path)

    def damage_history(self):
        return (path := self.pick("out/crh/*")) and self.damage(path)

    def lose_records(self):
        remove(pattern := self.chance.choice(("out/records", "out/records/hours")))
        return pattern

    def damage(self, path, *variables):
        way = self.chance.choice(("blocks", "header", "length"))
        with suppress(OSError):  # It is damaged already.
            if way == "blocks":
                spoil_blocks(path, *variables)
        if way == "header":
            overwrite(path, 0, bytes(64))
        if way == "length":
            os.truncate(path, path.stat().st_size // 2)
        return f"{path} in its {way}"

    def run(self, period):
        before, due = holdings(), ask_status(period)["slots"]
        code, said = reprocess(period)
        self.steps.append(f"run {hour_stamp(period[0])} to {hour_stamp(period[1])}: {code}\n{said}")
        after, slots = holdings(), ask_status(period)["slots"]
        assert code in (0, 202) and not litter(Path("out"))
        for name, held in before.items():
            assert after.get(name, set()) >= held, f"{name} has lost something"
        for slot, earlier in zip(slots, due, strict=True):
            self.tally[slot["state"]] += 1
            self.tally["mended"] += earlier["state"] != "done" == slot["state"]
            self.check_hour(parse_time(slot["time"]), slot, after, said)
        assert code or not {"failed", "no_input"} & {slot["state"] for slot in slots}
        return code

    def check_hour(self, hour, slot, held, said):
        stamp, state = hour_stamp(hour), slot["state"]
        assert state != "waiting", "a run leaves no hour waiting"
        assert state == "done" or is_named(stamp, said), f"{stamp} is {state} in silence"
        present = {path.name for path in Path("in").glob(f"{stamp}*")}
        if state == "done" and slot["verdict"] == "pass":
            lines = held[f"CLDMASK.{stamp}"]
            for name in present - self.damaged:
                assert hour + 600 + LINES * (name[10] == "b") in lines, f"{name} is not in {stamp}"
            assert f"CRHU.{stamp}" in held or "CRHU" in said, f"the update of {stamp} is bad"
            report = json.loads(next(Path("out").glob(f"*{stamp}.json")).read_text())
            if hour > HOURS[0] and f"CRH.{hour_stamp(HOURS[0])[:8]}" in held:
                assert "crh" in report["inputs"], f"{stamp} passes without its history"
        for name in present & self.damaged:
            assert name in said or is_readable(Path("in", name)), f"{name} is left out in silence"

    def finish(self):
        for name in sorted(self.sent):
            if name in self.damaged or not Path("in", name).exists():
                self.deliver(name)
        assert self.run(WHOLE) == 0
        final = ask_status(WHOLE)
        assert final["counts"]["done"] == len(HOURS) and not final["notes"]
        Path("out").rename("played")
        reprocess(WHOLE)
        clean = [path.relative_to("out") for path in Path("out").rglob("CER_*.nc")]
        assert len(clean) == 2 * len(HOURS) + 3
        for path in clean:
            if digest("played" / path) != digest("out" / path):
                assert_same_values("played" / path, "out" / path)
        for path in Path("out").glob("*.json"):
            played, fresh = (json.loads(p.read_text()) for p in (Path("played", path.name), path))
            assert played | {"timing": 0} == fresh | {"timing": 0}


def is_named(stamp, said):
    ranges = [word.strip(",:").split("-") for word in said.split() if word[:1] == "2"]
    return any(each[0] <= stamp <= each[-1] for each in ranges if len(each[0]) == len(stamp))


def is_readable(path):
    with suppress(OSError), h5py.File(path):
        return True
    return False


_held = {}


def holdings():
    """For each sound netCDF product or history: the times of its masked lines, or its hours."""
    found = {}
    for path in Path("out").rglob("CER_*.nc"):
        if (key := digest(path)) not in _held:
            _held[key] = read_holding(path)
        if _held[key] is not None:
            found[f"{path.name.split('_')[1]}.{path.name.split('.')[1]}"] = _held[key]
    return found


def read_holding(path):
    with suppress(OSError, RuntimeError), netCDF4.Dataset(path) as dataset:
        if "hours_merged" in dataset.ncattrs():
            dataset["limb_darkening"][:]
            return {hour["start"] // HOUR for hour in json.loads(dataset.hours_merged)}
        values = {name: variable[:] for name, variable in dataset.variables.items()}
        if "cloud_mask" in values:
            return set(values["time"][values["cloud_mask"].count(axis=1) > 0].tolist())
        hour = json.loads(dataset.hour)
        return set(range(int(hour["start"]), int(hour["stop"]) + 1))
    return None


def play(folder, seeds, advance=lambda seed: None):
    """Plays a history for each seed. Returns how often an hour was left in each state."""
    with chdir(folder), computed_once(), pytest.MonkeyPatch.context() as patch:
        # The month's other hours never have input, and would take most of the time.
        for module in (driver, status):
            patch.setattr(
                module, "hours_of", lambda ends: [h for h in HOURS if ends[0] <= h < ends[1]]
            )
        patch.setattr(driver, "months_of", lambda _: {"201010": HOURS})
        patch.setattr(driver, "write_index", lambda *_: None)
        site = Site()
        for seed in seeds:
            site.play(seed)
            advance(seed)
    return site.tally


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--histories", type=int, default=200, help="how many to play")
    parser.add_argument("--seed", type=int, default=0, help="of the first")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seeds = range(options.seed, options.seed + options.histories)
        tally = play(folder, seeds, lambda seed: print(f"seed {seed}", end="\r", flush=True))
    print(f"{options.histories} histories in {time.process_time():.0f} s of CPU: {dict(tally)}")


if __name__ == "__main__":
    main()
