"""The CERES instrument's name and the packet number, from the IES to the SSF."""

import netCDF4
import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from ceres_pge.footprints.ies import REQUIRED, read_ies, read_instrument_name, write_ies
from ceres_pge.toolkit.logical_ids import Id
from tests.support import native
from tests.support.jobs import read, run

ALL_TIMES = (-np.inf, np.inf)
COUNT = 900  # Footprints: the first two scans.


@pytest.fixture(scope="module")
def footprints(sample):
    ies = read_ies([sample["ies"]], ALL_TIMES)
    return {name: ies[name][:COUNT].astype(float) for name in REQUIRED}


def write_as_netcdf(path, footprints, packets=None, instrument=None):
    numbers = {} if packets is None else {"packet_number": packets}
    write_ies(path, {"instrument": instrument} if instrument else {}, footprints | numbers)
    return path


def write_as_hdf4(path, footprints, packets=None, instrument=None):
    columns = {n: 90 - x if n.endswith("latitude") else x for n, x in footprints.items()}
    columns["time"] = footprints["time"] / 86400 + 2440587.5
    numbers = {} if packets is None else {"Packet Number": packets}
    native.add_vdata(path, "Footprints", {REQUIRED[n]: x for n, x in columns.items()} | numbers)
    if instrument:
        file = SD(str(path), SDC.WRITE)
        file.instrument = f"{instrument}\0"  # As a program in C writes it.
        file.end()
    return path


def make_ssf(folder, sample, ies):
    run(folder, outputs=[Id.SSF], **sample | {"ies": ies}, window_stop="2010-10-01T00:00:13")
    with netCDF4.Dataset(folder / "ssf.nc") as dataset:
        return read(folder / "ssf.nc"), vars(dataset)


@pytest.mark.parametrize("write", [write_as_netcdf, write_as_hdf4])
def test_the_ssf_repeats_the_name_and_the_packets(write, sample, footprints, tmp_path):
    packets = (32760.0 + np.arange(COUNT) // 50) % 32768
    ies = write(tmp_path / "ies", footprints, packets, "FM1")
    ssf, attributes = make_ssf(tmp_path, sample, ies)
    assert ssf["packet_number"].tolist() == packets.tolist()
    assert (attributes["ceres_instrument"], attributes["instrument"]) == ("FM1", "AVHRR")


@pytest.mark.parametrize("write", [write_as_netcdf, write_as_hdf4])
def test_an_ies_without_them_gives_an_ssf_all_the_same(write, sample, footprints, tmp_path):
    ssf, attributes = make_ssf(tmp_path, sample, write(tmp_path / "ies", footprints))
    assert ssf["packet_number"].size == COUNT and np.isnan(ssf["packet_number"]).all()
    assert "ceres_instrument" not in attributes and np.isfinite(ssf["toa_lw_flux"]).any()


def test_files_that_differ_each_give_what_they_have(footprints, tmp_path):
    two = {name: values[:2] for name, values in footprints.items()}
    paths = [
        write_as_netcdf(tmp_path / "a", two),
        write_as_hdf4(tmp_path / "b", two, np.array([7.0, 65535]), "FM2"),
        write_as_netcdf(tmp_path / "c", two, np.array([8.0, np.nan]), "FM1"),
        write_as_netcdf(tmp_path / "d", two, np.array([0.0, 9]), "FM2"),
    ]
    expected = [np.nan, np.nan, 7, np.nan, 8, np.nan, 0, 9]
    np.testing.assert_array_equal(read_ies(paths, ALL_TIMES)["packet_number"], expected)
    assert read_instrument_name(paths) == "FM2, FM1"


def test_the_simulator_names_itself_and_numbers_a_packet_for_each_scan(sample):
    ies = read_ies([sample["ies"]], ALL_TIMES)
    scans = (ies["time"] - ies["time"][0] + 0.005) // 6.6
    assert scans[-1] > 1 and ies["packet_number"].tolist() == scans.tolist()
    assert read_instrument_name([sample["ies"]]) == "simulated CERES"
