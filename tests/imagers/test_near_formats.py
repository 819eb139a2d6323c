"""Files that are nearly those of a reader: each is read, passed over, or refused by its name."""

import re
from importlib.util import find_spec
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
import yaml
from pyhdf.SD import SD, SDC
from pytest import approx
from trollsift import validate

from ceres_pge.imagers.foreign_files import KINDS
from ceres_pge.imagers.formats import open_granules
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import ALARMS, Message, Notices
from ceres_pge.toolkit.times import parse_time
from tests.support import native
from tests.support.jobs import call, read
from tests.support.resaving import assert_same_swath, read_swath


def refusal(*paths):
    with pytest.raises(InputError) as caught:
        read_swath(paths)
    return caught.value


def reader_in(remedy):
    return re.search(r"--reader ([\w-]+)", remedy)[1]


def write_netcdf(path, variable, **attributes):
    xr.Dataset({variable: (("y", "x"), np.ones((2, 2)))}, attrs=attributes).to_netcdf(path)
    return path


@pytest.fixture(scope="module")
def modis(tmp_path_factory):
    return native.write_modis(tmp_path_factory.mktemp("modis"), scans=1)[:2]


def copy_modis(source, path, edit=str, attribute="CoreMetadata.0", names=None):
    """With edited metadata, and only the datasets of `names`, which renames them."""
    file = SD(str(source), SDC.READ)
    datasets = {
        new: (file.select(old)[:], file.select(old).attributes())
        for old, new in (names or {name: name for name in file.datasets()}).items()
    }
    return native.write_hdf(path, datasets, {attribute: edit(file.attributes()["CoreMetadata.0"])})


def test_the_rest_of_a_modis_order_is_passed_over(tmp_path, modis):
    extras = [
        copy_modis(modis[0], tmp_path / name, names={"EV_250_Aggr1km_RefSB": dataset})
        for name, dataset in (("MOD02HKM.hdf", "EV_500_RefSB"), ("MOD02QKM.hdf", "EV_250_RefSB"))
    ]
    extras.append(tmp_path / "MOD021KM.hdf.xml")
    extras[-1].write_text('<?xml version="1.0"?><GranuleMetaDataFile/>')
    notices = Notices()
    assert_same_swath(read_swath([*extras, *modis], notices), read_swath(modis))
    assert len(notices.texts(Message.COMPANION_IGNORED)) == 3 and not notices.texts(*ALARMS)
    assert "MOD021KM" in refusal(extras[0]).remedy and "came with" in refusal(extras[-1]).remedy
    # A server's complaint, saved under the name of the data, is still a loss.
    read_swath([extras[-1].rename(tmp_path / "MOD021KM.hdf"), *modis], notices)
    assert notices.texts(Message.GRANULE_UNREADABLE)


def test_a_laads_subset_has_its_platform_in_its_short_name(tmp_path, modis):
    def as_subset(text):
        return text.replace("ASSOCIATEDPLATFORMSHORTNAME", "OTHER").replace("MOD02", "MYD02")

    path = copy_modis(modis[0], tmp_path / "subset.hdf", as_subset, "CoreMetadata")
    (granule,), _ = open_granules([path], Notices())
    granule.release()
    assert granule.instrument.platform == "Aqua"
    assert read_swath([path])["raw_refl_0p63"] == approx(0.2, abs=1e-4)


def test_other_forms_of_modis_are_named(tmp_path, modis):
    sampled = copy_modis(modis[0], tmp_path / "a", lambda text: text.replace("021KM", "02SSH"))
    translated = write_netcdf(tmp_path / "b", "EV_1KM_Emissive")
    for path, cause in ((sampled, "MOD02SSH"), (translated, "MODIS Level 1B translated to netCDF")):
        assert cause in refusal(path).cause and "MOD021KM" in refusal(path).remedy


def edited_goes8(folder, label=None, name=None, kind=None, **numbers):
    (path,) = native.write_goes8(folder, {4: 500}, time=numbers.pop("time", 907264800))
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.delncattr("Satellite Sensor")
        dataset.setncatts({"Satellite Sensor": label} if label else {})
        dataset["data"].setncatts({"type": kind} if kind else {})
        for key, number in numbers.items():
            dataset.createVariable(key, "i4")[...] = number
    return path.rename(folder / name) if name else path


@pytest.mark.parametrize(
    ("edits", "said"),
    [
        ({"label": "G-8 SND"}, "sounder"),
        ({"sensorID": 71}, "sounder"),
        ({"sensorID": 180}, "GOES-13.*'G-13 IMG'.*goes-imager_nc"),
        ({"name": "goes10.1998.274.180000.BAND_04.nc"}, "another satellite"),
        ({"time": parse_time("2015-10-01")}, "not flying"),
        ({"kind": "VISR"}, "one-byte brightness.*16 bits"),
        ({"dataWidth": 1}, "one-byte brightness"),
    ],
)
def test_only_the_counts_of_the_goes8_imager_get_its_calibration(tmp_path, edits, said):
    assert re.search(said, str(refusal(edited_goes8(tmp_path, **edits))))


def test_the_older_layout_of_class_is_read(tmp_path):
    path = edited_goes8(tmp_path, kind="GVAR", sensorID=70, imageDate=1998274, imageTime=180000)
    usual = xr.load_dataset(path, decode_cf=False)
    old = usual.drop_vars("time").rename(lat="latitude", lon="longitude", yc="lines", xc="elems")
    old.to_netcdf(tmp_path / "old.nc")
    assert_same_swath(read_swath([tmp_path / "old.nc"]), read_swath([path]))


def test_the_newer_layout_of_virs_is_named(tmp_path):
    path = write_netcdf(tmp_path / "a.HDF5", "Swath", FileHeader="DOI=;\nAlgorithmID=1BVIRS;\n")
    assert "GPM_1BVIRS" in refusal(path).cause


HRIT = b"\0\0\x10\0" + bytes(12) + b"\x04\0\x40"
SEVIRI = "H-000-MSG2__-MSG2________-IR_108___-000008___-201001191200-__"
ISSUED = {  # A name as issued, and the file's first bytes or a variable of it.
    SEVIRI: HRIT + SEVIRI.encode(),
    "IMG_DK01IR1_202407040300_001": HRIT + b"IMG_DK01IR1",
    "MSG4-SEVI-MSG15-0100-NA-20231220121243.123000000Z-NA.nat": b"FormatName      : NATIVE\n",
    "HS_H09_20240704_0300_B14_FLDK_R20_S0110.DAT": b"\x01\x1a\x01\x0b\0\0Himawari-9",
    "HS_H09_20240704_0300_B14_FLDK_R20_S0110.DAT.bz2": b"BZh91AY&SY",
    "AVHR_xxx_1B_M01_20200704082303Z_20200704082603Z_N_O_20200704090000Z": b"\x01\0\0\x02"
    + b"PRODUCT_NAME     = AVHR_xxx_1B",
    "hrpt_metop01_20200704_0823_12345.l1b": b"\xff" * 100,
    "VNP02MOD.A2024186.1454.002.2024200000000.nc": "scan_line_attributes",
    "SVM15_npp_d20200601_t1200000_e1200036_b44500_c20200601130000000000_noac_ops.h5": "All_Data",
    "gk2a_ami_le1b_ir112_fd020ge_202407040300.nc": "image_pixel_values",
    "FY3D_MERSI_GBAL_L1_20240704_1450_1000M_MS.HDF": "Data",
    "FY4B-_AGRI--_N_DISK_1050E_L1-_FDI-_MULT_NOM_"
    "20240704040000_20240704041459_4000M_V0001.HDF": "Data",
}


def configuration_of(reader):
    return Path(find_spec("satpy").origin).parent / f"etc/readers/{reader}.yaml"


@pytest.mark.parametrize("name", ISSUED)
def test_the_reader_that_a_refusal_names_takes_the_file(tmp_path, name):
    path, content = tmp_path / name, ISSUED[name]
    write_netcdf(path, content) if isinstance(content, str) else path.write_bytes(content)
    # Some readers import packages that are not installed, so only their patterns are loaded.
    text = configuration_of(reader_in(refusal(path).remedy)).read_text()
    kinds = yaml.load(text, yaml.CBaseLoader)["file_types"].values()
    assert any(validate(pattern, name) for kind in kinds for pattern in kind["file_patterns"])


def test_hdf5_that_netcdf_cannot_open_is_not_called_damaged(tmp_path):
    path = tmp_path / next(name for name in ISSUED if name.startswith("SVM15"))
    with h5py.File(path, "w") as file:
        file.create_group("All_Data")
        file["All_Data/again"] = h5py.SoftLink("/nowhere")
    assert reader_in(refusal(path).remedy) == "viirs_sdr"


def test_every_reader_that_a_refusal_names_exists():
    readers = [reader_in(remedy) for _, _, remedy in KINDS if "--reader" in remedy]
    assert len(readers) > 15 and all(configuration_of(name).exists() for name in readers)


def test_abi_level_2_imagery_is_converted_as_its_refusal_says(tmp_path):
    projection = {
        "grid_mapping_name": "geostationary", "perspective_point_height": 35786023.0,
        "semi_major_axis": 6378137.0, "semi_minor_axis": 6356752.31414, "sweep_angle_axis": "x",
        "latitude_of_projection_origin": 0.0, "longitude_of_projection_origin": -137.0,
    }  # fmt: skip
    angles = 0.01 + 56e-6 * np.arange(8)
    image = {"units": "K", "grid_mapping": "goes_imager_projection"}
    stamp = "s20193002000275_e20193002000332_c20193002000400"
    path = tmp_path / f"OR_ABI-L2-CMIPM1-M6C14_G17_{stamp}.nc"
    xr.Dataset(
        {
            "CMI": (("y", "x"), np.full((8, 8), 286.25, np.float32), image),
            "DQF": (("y", "x"), np.zeros((8, 8), np.int8)),
            "goes_imager_projection": ((), 0, projection),
            "nominal_satellite_subpoint_lat": 0.0,
            "nominal_satellite_subpoint_lon": -137.2,
            "nominal_satellite_height": ((), 35786.023, {"units": "km"}),
        },
        {"x": angles, "y": angles[::-1]},
        {
            "time_coverage_start": "2019-10-27T20:00:27.5Z",
            "time_coverage_end": "2019-10-27T20:00:33.2Z",
            "spatial_resolution": "2km at nadir",
        },
    ).to_netcdf(path)
    error = refusal(path)
    assert error.cause == "is ABI Level 2 imagery"
    call("convert", "--reader", reader_in(error.remedy), path, "--out", tmp_path / "scene.nc")
    assert read(tmp_path / "scene.nc")["bt_11"] == approx(286.25, abs=0.01)
