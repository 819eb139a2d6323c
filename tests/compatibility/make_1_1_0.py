"""How `1.1.0.tar.xz` was made. It runs only with that release, whose internals it uses:

    PYTHONPATH=CHECKOUT_OF_1.1.0 python tests/compatibility/make_1_1_0.py

It holds the jobs of `make_1_0_0.py` on the same simulated swath, and what they leave out: made-up
sites with every channel, polar snow and AMSU-A; a made-up disk through `convert`; a season's
census; a result of `retrieve`; and every threshold.
"""

import inspect
import json
import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import click
import make_1_0_0 as earlier
import numpy as np
import xarray

import ceres_pge
from ceres_pge.cli import cli
from ceres_pge.imagers.instruments import ROLES
from tests.imagers.test_convert import write_scene
from tests.support.bufr import write_bufr
from tests.support.scenes import NOON, Scene

AMSU_A = 3  # Its number among BUFR's sensors.
WET_SEA = {1: 200, 2: 185, 3: 235, 5: 255}  # K, by channel.


def call(*words):
    command = [sys.executable, "-m", "ceres_pge", *words]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def run_sites():
    """A line of clear sea under an AMSU-A view, and one of clear Antarctic snow."""
    sites = Scene(
        (2, 4),
        "MODIS",
        ROLES,
        "points",
        latitude=[[-20], [-75]],
        longitude=[[-10], [10]],
        skin_temperature=[[294], [235]],
        solar_zenith=[[19], [72]],
        relative_azimuth=[60, 70, 120, 130],
    )
    sites.write("input/sites.nc")
    place = {"latitude": -20, "longitude": -10, "sensor_zenith": 0}
    write_bufr(Path("input/amsua.bufr"), AMSU_A, np.array([NOON]), WET_SEA, **place)
    pcf = call("pcf", "new", "input/sites.nc", "input/amsua.bufr", "--out", "sites")
    validation = "2002|validation.nc|sites||||1\n2020|"
    Path("sites.pcf").write_text(pcf.replace("\n2020|", f"\n{validation}"))
    call("run", "sites.pcf")


def convert_disk():
    (disk,) = write_scene(Path("input"), "seviri", {"a": 0.64, "b": 3.9, "c": 10.8, "d": 12.0})
    call("convert", "--reader", "satpy_cf_nc", disk, "--out", "converted.nc")


def retrieve_swath():
    with xarray.open_dataset("input/CID_2010100100.nc") as swath:
        ceres_pge.retrieve(swath.isel(line=slice(2))).to_netcdf("retrieved.nc")


def parameters(words):
    command = cli
    for word in words.split():
        command = command.commands[word]
    return [
        {
            "flag": each.opts[0] if isinstance(each, click.Option) else None,
            "nargs": each.nargs,
            "required": each.required,
            "multiple": each.multiple,
            "is_flag": getattr(each, "is_flag", False),
            "envvar": each.envvar,
            "choices": list(getattr(each.type, "choices", ())),
        }
        for each in command.params
    ]


def python_name(public):
    if not callable(public):
        return {}
    described = {
        "parameters": [
            [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
            for each in inspect.signature(public).parameters.values()
        ]
    }
    if isinstance(public, type):
        described |= {"base": public.__base__.__name__, "exit_code": public.exit_code}
    return described


def extend_interface(path):
    interface = json.loads(path.read_text())
    interface["parameters"] = {words: parameters(words) for words in interface["commands"]}
    interface["python"] = {n: python_name(getattr(ceres_pge, n)) for n in ceres_pge.__all__}
    path.write_text(json.dumps(interface, indent=1))


def pack(folder):
    with tarfile.open(Path(__file__).with_name("1.1.0.tar.xz"), "w:xz") as archive:
        for path in sorted(p for p in folder.rglob("*") if p.is_file()):
            if path.suffix in (".png", ".lock"):  # A lock file names its host.
                continue
            if path.suffix not in (".nc", ".bufr"):
                path.write_text(path.read_text().replace(str(folder), earlier.PLACEHOLDER))
            assert folder.name.encode() not in path.read_bytes(), path
            archive.add(path, str(path.relative_to(folder)), filter=earlier.without_owner)


def main():
    assert ceres_pge.__version__ == "1.1.0", "Point PYTHONPATH at that release"
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        folder = Path(scratch).resolve()
        earlier.write_ancillaries(folder / "input")
        earlier.write_models(folder / "input/angular_models.nc")
        for day in range(3):
            earlier.write_swath(folder / "input", day)
        earlier.run_everything(folder)
        call("census", "month", "--out", "seasons", "--seasons")
        run_sites()
        convert_disk()
        retrieve_swath()
        Path("every_threshold.toml").write_text(call("pcf", "thresholds"))
        extend_interface(Path("interface.json"))
        pack(folder)


if __name__ == "__main__":
    main()
