"""How `1.0.0.tar.xz` was made. It runs only with that release, whose internals it uses:

    PYTHONPATH=CHECKOUT_OF_1.0.0 python tests/compatibility/make_1_0_0.py

The input is a narrow simulated swath over Sakhalin on three mornings. The maps hold only that
region, and the angular models fewer nodes, to keep the files small.
"""

import json
import shutil
import subprocess
import sys
import tarfile
import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from ceres_pge.footprints.models import AXES, BUILT_IN, AngularModels

import ceres_pge
from ceres_pge.ancillary.grid import MAP_GRID, Grid
from ceres_pge.ancillary.moa import write_moa
from ceres_pge.ancillary.surfmap import Surfmap, write_surfmap
from ceres_pge.ancillary.weather import Meteorology
from ceres_pge.cli import cli
from ceres_pge.simulation import footprints, orbit, world
from ceres_pge.simulation.clouds import Texture
from ceres_pge.simulation.hour import write_hour
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.times import DAY, HOUR, to_datetime

RELEASE = Path(ceres_pge.__file__).parents[1]
PLACEHOLDER = "/FOLDER"  # Stands in text files for wherever they were written.
SOUTH, NORTH, WEST, EAST = 44, 58, 134, 152
SNOW_LINE = 51.0  # Degrees north
LINES, SEED = 24, 1


def write_ancillaries(folder):
    weather = world.World()
    weather.write_surfmap(folder / "SURFMAP.nc")
    with ExitStack() as resources:
        surfmap = Surfmap(folder / "SURFMAP.nc", resources)
        maps, notes = surfmap.read_whole(), {"source": surfmap.attributes["source"], **world.NOTE}
    latitude, longitude = MAP_GRID.latitude[:, None], MAP_GRID.longitude
    inside = (latitude > SOUTH) & (latitude < NORTH) & (longitude > WEST) & (longitude < EAST)
    maps["snow_percent"] = np.where(latitude > SNOW_LINE, 100.0, maps["snow_percent"])
    sea = dict.fromkeys(maps, 0) | {"igbp": 17, "water_percent": 100}
    maps = {name: np.where(inside, values, sea[name]) for name, values in maps.items()}
    write_surfmap(folder / "SURFMAP.nc", maps, notes)
    rows = (world.GRID.latitude > SOUTH) & (world.GRID.latitude < NORTH)
    columns = (world.GRID.longitude > WEST) & (world.GRID.longitude < EAST)
    grid = Grid(world.GRID.latitude[rows], world.GRID.longitude[columns])
    for time in (orbit.START + day * DAY + hour * HOUR for day in range(3) for hour in (0, 6)):
        fields = {n: x[..., rows, :][..., columns] for n, x in weather._weather(time).items()}
        notes = {"skin_temperature_source": "analysis", **world.NOTE}
        write_moa(folder / f"MOA_{to_datetime(time):%Y%m%d%H%M}.nc", time, grid, fields, notes)


def write_swath(folder, day):
    scanner, start = orbit.SCANNERS["avhrr"], orbit.START + day * DAY
    rate = np.sqrt(orbit.GRAVITY / (orbit.EARTH_RADIUS + scanner.altitude) ** 3)
    phase = scanner.phase - np.degrees(rate * day * DAY)  # The same track every day.
    scanner = replace(scanner, node=-46, phase=phase, pixels=61, edge=8.1)
    times, stamp = start + np.arange(LINES) / 2, f"{to_datetime(start):%Y%m%d%H}"
    with ExitStack() as resources:
        moa = Meteorology(sorted(folder.glob(f"MOA_{stamp[:8]}*")), times, Notices(), resources)
        ancillaries = Surfmap(folder / "SURFMAP.nc", resources), moa
        paths = folder / f"CID_{stamp}.nc", folder / "truth.nc"
        image = write_hour(scanner, times, ancillaries, Texture(SEED), SEED, paths)
    paths[1].unlink()
    if day == 0:
        footprints.WIDEST, footprints.SAMPLES = 7.0, 15
        footprints.write_footprints(folder / f"IES_{stamp}.nc", scanner, times, image)


def write_models(path):
    full = AngularModels.read(BUILT_IN)
    kept = {axis: [0, nodes.size // 2, -1] for axis, nodes in full.axes.items()}
    kept |= {"surface": [0, 1, 2, 3], "phase": [0, -1]}
    models = AngularModels(
        {axis: full.axes[axis][nodes] for axis, nodes in kept.items()},
        {name: full.tables[name][np.ix_(*map(kept.get, axes))] for name, axes in AXES.items()},
    )
    for name, angles in (("sw_model", (..., None, None)), ("lw_model", (..., None))):
        models.tables[name] /= models.integral(name)[angles]
    models.write(path, {"source": "The built-in models at fewer nodes"})


def commands(group, prefix=""):
    for name, command in group.commands.items():
        if isinstance(command, click.Group):
            yield from commands(command, f"{name} ")
        else:
            yield prefix + name, [f for p in command.params for f in p.opts if f.startswith("-")]


def run_everything(folder):
    def call(*words):
        subprocess.run([sys.executable, "-m", "ceres_pge", *words], cwd=folder, check=True)

    examples = RELEASE / "pcf"
    full = (examples / "full.pcf").read_text().replace("demo/", "").replace("!  pcf", "!  .")
    full = full.replace("1100|", "1110|angular_models.nc|input||||1\n1100|")
    (folder / "full.pcf").write_text(full)
    second = full.replace("|release3", "|release2").replace("!  full", "!  release2")
    left_out = ("2001", "2010", "2021", "2030")
    (folder / "release2.pcf").write_text(
        "".join(line for line in second.splitlines(True) if not line.startswith(left_out))
    )
    template = (examples / "month.template").read_text().replace("demo/", "")
    (folder / "month.template").write_text(template)
    shutil.copy(examples / "thresholds.toml", folder)
    shutil.copytree(RELEASE / "qc_templates", folder / "qc_templates")
    call("run", "full.pcf")
    call("run", "release2.pcf")
    call("invert", "full/ssf.nc", "--out", "full/fluxes.nc", "--models", "input/angular_models.nc")
    call("census", "full/cloud_properties.nc", "--out", "census")
    for day in (1, 2):
        period = "--start", f"2010-10-0{day}T00:00", "--stop", f"2010-10-0{day}T01:00"
        call("reprocess", "month.template", *period, "--workers", "1")
    interface = {
        "commands": dict(commands(cli)),
        "logical_ids": {key.value: key.section.heading for key in Id},
        "messages": {message.mnemonic: message.code for message in Message},
    }
    (folder / "interface.json").write_text(json.dumps(interface, indent=1))


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


def main():
    assert ceres_pge.__version__ == "1.0.0", "Point PYTHONPATH at that release"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch).resolve()
        write_ancillaries(folder / "input")
        write_models(folder / "input/angular_models.nc")
        for day in range(3):
            write_swath(folder / "input", day)
        run_everything(folder)
        with tarfile.open(Path(__file__).with_name("1.0.0.tar.xz"), "w:xz") as archive:
            for path in sorted(p for p in folder.rglob("*") if p.is_file() and p.suffix != ".png"):
                if path.suffix != ".nc":
                    path.write_text(path.read_text().replace(str(folder), PLACEHOLDER))
                assert folder.name.encode() not in path.read_bytes(), path
                archive.add(path, str(path.relative_to(folder)), filter=without_owner)


if __name__ == "__main__":
    main()
