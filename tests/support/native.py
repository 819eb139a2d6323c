"""Files in the native layouts of which no real one is at hand."""

from datetime import UTC, datetime

import netCDF4
import numpy as np
import pyhdf.VS  # noqa: F401 (HDF.vstart needs it)
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC

from ceres_pge.physics.geometry import look_angles, position_of, solar_angles
from ceres_pge.simulation.orbit import SCANNERS, START

HDF_TYPES = {
    "float32": SDC.FLOAT32, "float64": SDC.FLOAT64, "int8": SDC.INT8, "uint8": SDC.UINT8,
    "int16": SDC.INT16, "uint16": SDC.UINT16,
}  # fmt: skip
MODIS_BANDS = {
    "EV_250_Aggr1km_RefSB": "1,2",
    "EV_500_Aggr1km_RefSB": "3,4,5,6,7",
    "EV_1KM_RefSB": "8,9,10,11,12,13lo,13hi,14lo,14hi,15,16,17,18,19,26",
    "EV_1KM_Emissive": "20,21,22,23,24,25,27,28,29,30,31,32,33,34,35,36",
}
EMISSIVE_MICRONS = np.array([
    3.785, 3.99, 3.97, 4.056, 4.47, 4.545, 6.766, 7.338, 8.524, 9.73, 11.012, 12.026, 13.363,
    13.682, 13.911, 14.194,
])  # fmt: skip
# A scene in which no two bands are alike, by role: the band's number in NASA's list, and its value.
UNLIKE_MODIS = {
    "refl_0p63": (1, 0.11), "refl_0p86": (2, 0.32), "refl_1p6": (6, 0.26), "refl_2p1": (7, 0.17),
    "refl_0p94": (19, 0.14), "refl_1p38": (26, 0.03), "bt_3p7": (20, 305), "bt_4": (22, 299),
    "bt_6p7": (27, 238), "bt_7p3": (28, 255), "bt_8p5": (29, 288), "bt_11": (31, 294),
    "bt_12": (32, 291), "bt_13p3": (33, 270), "bt_13p6": (34, 260), "bt_13p9": (35, 249),
    "bt_14p2": (36, 228),
}  # fmt: skip
TAI93_AT_START = START - datetime(1993, 1, 1, tzinfo=UTC).timestamp() + 7  # Leap seconds by 2010.


def planck_per_micron(microns, kelvin):
    """W m-2 sr-1 um-1, written apart from the product's own."""
    return 1.191043e8 / microns**5 / np.expm1(14387.77 / (microns * kelvin))


def swath(imager, times):
    """The geometry along a simulated orbit, with compass azimuths and the satellite's place."""
    scanner = SCANNERS[imager]
    seen = scanner.observe(times, scanner.scan_angles()[None])
    under = position_of(*scanner.satellite(times)[0].T)
    place = seen["latitude"], seen["longitude"]
    return seen | {
        "solar_azimuth": solar_angles(times[:, None], *place)[1],
        "sensor_azimuth": look_angles(*place, *(x[:, None] for x in under), scanner.altitude)[1],
        "under": under,
    }


def under_a_high_sun(imager, midnight):
    """The minute, of the first two hours of a day, in which the Sun is highest under the orbit."""
    times = midnight + 60.0 * np.arange(120)
    return times[SCANNERS[imager].observe(times, np.zeros((1, 1)))["solar_zenith"].argmin()]


def write_hdf(path, datasets, header=None):
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, text in (header or {}).items():
        setattr(file, name, text)
    for name, (values, attributes) in datasets.items():
        dataset = file.create(name, HDF_TYPES[values.dtype.name], values.shape)
        for key, value in attributes.items():
            if key == "_FillValue":
                dataset.setfillvalue(value)
            else:
                setattr(dataset, key, value)
        dataset[:] = values
        dataset.endaccess()
    file.end()
    return path


def add_vdata(path, name, columns):
    file = HDF(str(path), HC.WRITE | HC.CREATE)
    tables = file.vstart()
    table = tables.create(name, [(field, HC.FLOAT64, 1) for field in columns])
    table.write(np.transpose(list(columns.values())).tolist())
    table.detach()
    tables.end()
    file.close()
    return path


def _core_metadata(start, short_name):
    moment = datetime.fromtimestamp(start, UTC)
    groups = {
        "COLLECTIONDESCRIPTIONCLASS": {"SHORTNAME": short_name},
        "RANGEDATETIME": {
            f"RANGE{end}{part}": f"{moment:{form}}"
            for end in ("BEGINNING", "ENDING")
            for part, form in (("DATE", "%Y-%m-%d"), ("TIME", "%H:%M:%S.%f"))
        },
        "ASSOCIATEDPLATFORMINSTRUMENTSENSOR": {"ASSOCIATEDPLATFORMSHORTNAME": "Terra"},
    }
    lines = ["GROUP = INVENTORYMETADATA"]
    for group, objects in groups.items():
        lines.append(f"GROUP = {group}")
        for name, value in objects.items():
            lines += [
                f"OBJECT = {name}",
                "NUM_VAL = 1",
                f'VALUE = "{value}"',
                f"END_OBJECT = {name}",
            ]
        lines.append(f"END_GROUP = {group}")
    return {"CoreMetadata.0": "\n".join([*lines, "END_GROUP = INVENTORYMETADATA", "END", ""])}


def write_modis(folder, start=START, scans=2, kelvin=285.0, edit=None, by_band=None):
    """MOD021KM and MOD03 of a grey scene; reflectance x cos(solar zenith) is 0.2.

    `by_band` gives some bands, by their numbers, another reflectance or temperature.
    """
    given = {str(band): value for band, value in (by_band or {}).items()}
    seen = swath("modis", start + np.arange(10 * scans) * 0.14771)
    location = {
        name: (seen[name.lower()], {"_FillValue": -999.0}) for name in ("Latitude", "Longitude")
    }
    for body in ("Solar", "Sensor"):
        for angle in ("Zenith", "Azimuth"):
            packed = np.rint(seen[f"{body}_{angle}".lower()] * 100).astype(np.int16)
            location[body + angle] = (packed, {"scale_factor": 0.01, "_FillValue": -32767})
    datasets = {name: (x[2::5, 2::5].copy(), notes) for name, (x, notes) in location.items()}
    for name, bands in MODIS_BANDS.items():
        names = bands.split(",")
        rank = np.arange(len(names))
        if name == "EV_1KM_Emissive":
            kind, offsets = "radiance", 1577.0 + 40 * rank
            scales = planck_per_micron(EMISSIVE_MICRONS, 330) / 30000
            values = planck_per_micron(EMISSIVE_MICRONS, [given.get(n, kelvin) for n in names])
        else:
            kind, offsets, scales = "reflectance", 316.0 + 40 * rank, 5e-5 * (1 + rank / 20)
            values = [given.get(n, 0.2) for n in names]
        counts = np.empty((rank.size, 10 * scans, 1354), np.uint16)
        counts[:] = np.rint(values / scales + offsets)[:, None, None]
        notes = {"band_names": bands, "valid_range": [0, 32767], "_FillValue": 65535}
        notes |= {f"{kind}_scales": scales.tolist(), f"{kind}_offsets": offsets.tolist()}
        datasets[name] = (counts, notes)
        datasets[f"{name}_Uncert_Indexes"] = (np.zeros(counts.shape, np.uint8), {})
    if edit:
        edit({name: values for name, (values, _) in datasets.items()})
    times = start - START + TAI93_AT_START + 1.4771 * np.arange(scans)
    stamp = f"A{datetime.fromtimestamp(start, UTC):%Y%j.%H%M}.061.2017{int(start) % 60:03d}000000"
    images = write_hdf(
        folder / f"MOD021KM.{stamp}.hdf", datasets, _core_metadata(start, "MOD021KM")
    )
    add_vdata(images, "Level 1B Swath Metadata", {"EV Sector Start Time": times})
    location["EV start time"] = (times, {})
    places = write_hdf(folder / f"MOD03.{stamp}.hdf", location, _core_metadata(start, "MOD03"))
    return images, places, seen


def write_unlike_modis(folder, midnight):
    """The two files of two sunlit scans of `UNLIKE_MODIS`."""
    start = under_a_high_sun("modis", midnight)
    return write_modis(folder, start, by_band=dict(UNLIKE_MODIS.values()))[:2]


def write_virs(
    path, scans=20, bad_scan=3, start=START + 600, reflectances=(0.2, 0.2), kelvins=(285, 285, 285)
):
    """From a whole minute. `reflectances` are times cos(solar zenith), for a Sun at 1 AU."""
    times, clock = start + 0.3 * np.arange(scans), datetime.fromtimestamp(start, UTC)
    seen = swath("virs", times)
    sunlight = np.array([1659, 245.3]) / np.pi * reflectances  # From W m-2 um-1.
    radiances = np.array([*sunlight, *planck_per_micron(np.array([3.75, 10.8, 12]), kelvins)]) / 10
    seconds, milliseconds = np.divmod(np.rint((times - times[0]) * 1000), 1000)
    by_scan = {
        "Year": (clock.year, "i2"), "Month": (clock.month, "i1"), "DayOfMonth": (clock.day, "i1"),
        "Hour": (clock.hour, "i1"), "Minute": (clock.minute, "i1"), "Second": (seconds, "i1"),
        "MilliSecond": (milliseconds, "i2"),
        "dataQuality": (np.arange(scans) == bad_scan, "i1"), "scLat": (seen["under"][0], "f4"),
        "scLon": (seen["under"][1], "f4"), "scAlt": (402000, "f4"),
    }  # fmt: skip
    datasets = {name: np.full(scans, x).astype(kind) for name, (x, kind) in by_scan.items()}
    datasets |= {name: seen[name.lower()] for name in ("Latitude", "Longitude")}
    datasets["channels"] = np.full((scans, 261, 5), radiances, np.float32)
    write_hdf(path, {n: (x, {}) for n, x in datasets.items()}, {"FileHeader": "AlgorithmID=1B01;"})
    return seen


def write_klm(
    folder, lines=60, start=START, local=False, promised=None, edit=None, spacecraft=("NP", 8)
):
    """Level 1b, by default of NOAA-19, GAC or `local`. The record layouts are pygac's."""
    from pygac import gac_klm, klm_reader, lac_klm

    layout, width, step = (lac_klm, 2048, 1 / 6) if local else (gac_klm, 409, 0.5)
    times = start + step * np.arange(lines)
    scanner = SCANNERS["avhrr"]
    ties = scanner.observe(times, np.linspace(-1, 1, 51)[None] * 55.37 * 1000 / 1023.5)
    records = np.zeros(lines, layout.scanline)
    year = datetime.fromtimestamp(start, UTC).year
    days, seconds = np.divmod(times - datetime(year, 1, 1, tzinfo=UTC).timestamp(), 86400)
    records["scan_line_number"] = 1 + np.arange(lines)
    records["scan_line_year"], records["scan_line_day_of_year"] = year, 1 + days
    records["scan_line_utc_time_of_day"] = np.rint(seconds * 1000)
    records["earth_location"]["lats"] = np.rint(ties["latitude"] * 1e4)
    records["earth_location"]["lons"] = np.rint(ties["longitude"] * 1e4)
    records["telemetry"]["PRT"] = 230 * (np.arange(lines)[:, None] % 5 > 0)
    records["back_scan"], records["space_data"] = 400, np.tile([40, 40, 990, 990, 990], 10)
    counts = np.zeros((lines, width, 5), np.uint32)
    counts[:] = np.array([200, 220, 420, 430, 440]) + np.arange(width)[:, None] * 200 // width
    if edit:
        edit(records, counts)
    words = np.zeros((lines, 3 * records["sensor_data"].shape[1]), np.uint32)
    words[:, : 5 * width] = counts.reshape(lines, -1)
    records["sensor_data"] = words[:, ::3] << 20 | words[:, 1::3] << 10 | words[:, 2::3]
    clock = f"{datetime.fromtimestamp(start, UTC):D%y%j.S%H%M.E%H%M}"
    name = (
        f"NSS.{'LHRR' if local else 'GHRR'}.{spacecraft[0]}.{clock}.B08{int(start) % 100000:05d}.GC"
    )
    head = np.zeros(1, klm_reader.header)
    head["data_set_creation_site_id"], head["data_set_name"] = b"NSS", name.encode()
    head["noaa_level_1b_format_version_number"], head["data_type_code"] = 5, 1 if local else 2
    head["noaa_spacecraft_identification_code"] = spacecraft[1]
    head["start_of_data_set_year"], head["start_of_data_set_day_of_year"] = year, 1 + days[0]
    head["start_of_data_set_utc_time_of_day"] = seconds[0] * 1000
    head["count_of_data_records"] = promised or lines
    (folder / name).write_bytes(head.tobytes().ljust(records.itemsize, b"\0") + records.tobytes())
    return folder / name


def write_goes8(folder, counts, north=5, step=0.04, time=907264800):
    """One file for each band in `counts`. The visible is four times as fine; a corner is space."""
    paths = []
    for band, count in counts.items():
        fine = 4 if band == 1 else 1
        row, column = (np.indices((30 * fine, 24 * fine)) + 0.5) / fine
        stamp = f"{datetime.fromtimestamp(time, UTC):%Y.%j.%H%M%S}"
        paths.append(folder / f"goes08.{stamp}.BAND_{band:02d}.nc")
        with netCDF4.Dataset(paths[-1], "w", format="NETCDF3_CLASSIC") as dataset:
            dataset.setncattr("Satellite Sensor", "G-8 IMG")
            for name, size in zip(("time", "yc", "xc"), (1, *row.shape), strict=True):
                dataset.createDimension(name, size)
            clock = dataset.createVariable("time", "i4", ("time",))
            clock.units, clock[:] = "seconds since 1970-1-1 0:0:0", time
            dataset.createVariable("bands", "i4")[...] = band
            for name in ("lineRes", "elemRes"):
                dataset.createVariable(name, "i4")[...] = 4 // fine
            dataset.createVariable("data", "i2", ("time", "yc", "xc"))[:] = 32 * count
            for name, values in (("lat", north - step * row), ("lon", -85 + 0.04 * column)):
                values[:fine, :fine] = 2.14e9
                dataset.createVariable(name, "f4", ("yc", "xc"))[:] = values
    return paths


def write_slstr(folder):
    """A product's folder, as far as satpy reads it: 285 K at nadir, and 0.4 at 0.66 um."""
    import xarray as xr

    stamp = "20200103T110000_20200103T110300_20200103T130000_0180_053_208_2340"
    product = folder / f"S3A_SL_1_RBT____{stamp}_LN2_O_NT_003.SEN3"
    product.mkdir()
    times = {"start_time": "2020-01-03T11:00:00.0Z", "stop_time": "2020-01-03T11:00:01.2Z"}

    def write(name, shape, units="1", **fields):
        arrays = {
            key: (("rows", "columns"), np.full(shape, values, float), {"units": units})
            for key, values in fields.items()
        }
        xr.Dataset(arrays, attrs=times).to_netcdf(product / f"{name}.nc")

    for grid, fine in (("in", 1), ("io", 1), ("an", 2), ("ao", 2), ("fn", 1), ("tx", 1)):
        shape = (8 * fine, 10 * fine)
        down, across = (np.indices(shape) + 0.5) / fine
        write(f"cartesian_{grid}", shape, **{f"x_{grid}": -across, f"y_{grid}": down})
        write(f"indices_{grid}", shape, **{f"detector_{grid}": 0})
        place = {f"latitude_{grid}": -down / 100, f"longitude_{grid}": across / 100}
        write(f"geodetic_{grid}", shape, "degrees", **place)
    for band, grid, kelvin in (("S8", "in", 285), ("S8", "io", 280), ("F2", "in", 290)):
        write(f"{band}_BT_{grid}", (8, 10), "K", **{f"{band}_BT_{grid}": kelvin})
    write("S2_radiance_an", (16, 20), S2_radiance_an=0.2 * 1500 / np.pi)
    write("viscal", (4, 2), S2_solar_irradiances=1500)
    angles = {"solar_zenith": 60, "solar_azimuth": 150, "sat_zenith": 10, "sat_azimuth": 100}
    write("geometry_tn", (8, 10), "degrees", **{f"{name}_tn": x for name, x in angles.items()})
    return product
