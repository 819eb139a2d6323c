"""Small made-up files in the formats that satpy reads, as far as it reads them."""

from datetime import datetime, timedelta

import h5py
import netCDF4
import numpy as np
import xarray as xr

JULY = datetime(2024, 7, 4, 3)  # At 1.0167 AU.
JULY_DISTANCE = 1.0167
ANGLES = {"solar_zenith": 60, "solar_azimuth": 150, "sensor_zenith": 10, "sensor_azimuth": 100}


def swath_places(shape, south=0.0):
    """Latitudes and longitudes a hundredth of a degree apart."""
    down, across = np.indices(shape, np.float32) / 100
    return south + down, 130 + across


def write_ahi(folder, band, segment, start=JULY, area="FLDK", satellite="Himawari-9"):
    """One of ten segments of a disk of 40 pixels: an albedo of 0.2, or 290 K."""
    from satpy.readers import ahi_hsd as layout

    def block(kind, **values):
        record = np.zeros(1, getattr(layout, f"_{kind}_TYPE"))
        if "blocklength" in record.dtype.names:
            record["blocklength"] = record.itemsize + values.pop("more", 0)
        for name, value in values.items():
            record[name] = value
        return record.tobytes()

    fine = 4 if band == 3 else 1
    size, day = 40 * fine, (start - datetime(1858, 11, 17)) / timedelta(days=1)
    h, c, k, microns = 6.62607e-34, 2.99792458e8, 1.380649e-23, {3: 0.64, 7: 3.83}.get(band, 11.2)
    if band == 3:
        radiance, calibration = 1, block("VISCAL_INFO", coeff_rad2albedo_conversion=0.2)
    else:
        radiance = 1.191043e8 / microns**5 / np.expm1(14387.77 / microns / 290)
        calibration = block(
            "IRCAL_INFO", c1_rad2tb_conversion=1, speed_of_light=c, planck_constant=h,
            boltzmann_constant=k,
        )  # fmt: skip
    factor = 2**16 * size / 17.6  # Pixels to a degree of scan, in the format's scale.
    header = [
        block(
            "BASIC_INFO", satellite=satellite, observation_area=area, observation_start_time=day,
            observation_end_time=day + 1e-4, observation_timeline=int(f"{start:%H%M}"),
        ),
        block("DATA_INFO", number_of_columns=size, number_of_lines=size // 10),
        block(
            "PROJ_INFO", sub_lon=140.7, CFAC=factor, LFAC=factor, COFF=(size + 1) / 2,
            LOFF=(size + 1) / 2, distance_from_earth_center=42164, earth_equatorial_radius=6378.137,
            earth_polar_radius=6356.7523,
        ),
        block("NAV_INFO", SSP_longitude=140.7, distance_earth_center_to_satellite=42164),
        block(
            "CAL_INFO", band_number=band, central_wave_length=microns, more=len(calibration),
            count_value_error_pixels=65535, count_value_outside_scan_pixels=65534,
            gain_count2rad_conversion=radiance / 1000,
        ),
        calibration,
        block("INTER_CALIBRATION_INFO"),
        block("SEGMENT_INFO", total_number_of_segments=10, segment_sequence_number=segment),
        *(
            block(kind, more=40) + bytes(40)
            for kind in ("NAVIGATION_CORRECTION_INFO", "OBSERVATION_TIME_INFO", "ERROR_INFO")
        ),
        block("SPARE"),
    ]  # fmt: skip
    stem = f"HS_H{int(satellite[9:]):02d}_{start:%Y%m%d_%H%M}_B{band:02d}_{area}_R{20 // fine:02d}"
    path = folder / f"{stem}_S{segment:02d}10.DAT"
    path.write_bytes(b"".join(header) + np.full(size * size // 10, 1000, "<u2").tobytes())
    return path


def write_viirs_l1b(folder, number, is_day=True, south=None):
    """The bands and the geolocation of a six-minute granule: 280 K + `number`, and 0.25 by day."""
    start = JULY + timedelta(minutes=6 * number)
    latitude, longitude = swath_places((16, 8), 0.16 * number if south is None else south)
    bands = {"M15": np.uint16(0), **({"M05": np.float32(0.25)} if is_day else {})}
    places = {"latitude": latitude, "longitude": longitude, **ANGLES}
    paths = []
    for product, name, fields in ((2, "observation", bands), (3, "geolocation", places)):
        paths.append(folder / f"VNP0{product}MOD.A{start:%Y%j.%H%M}.002.2024200000000.nc")
        with netCDF4.Dataset(paths[-1], "w") as file:
            file.setncatts({
                "time_coverage_start": f"{start:%FT%T}.000Z", "orbit_number": 1,
                "time_coverage_end": f"{start + timedelta(minutes=6):%FT%T}.000Z",
                "platform": "Suomi-NPP", "instrument": "VIIRS", "DayNightFlag": "Both",
                "startDirection": "Ascending", "endDirection": "Ascending",
            })  # fmt: skip
            axes = ("number_of_lines", "number_of_pixels")
            for axis, size in zip((*axes, "counts"), (16, 8, 2), strict=True):
                file.createDimension(axis, size)
            group = file.createGroup(f"{name}_data")
            limits = {"valid_min": -400, "valid_max": 400, "scale_factor": 1.0, "add_offset": 0.0}
            for key, values in fields.items():
                group.createVariable(key, "u2" if key == "M15" else "f4", axes)[:] = values
                group[key].setncatts(limits)
            if product == 2:
                table = group.createVariable("M15_brightness_temperature_lut", "f4", "counts")
                table[:] = 280 + number
                table.setncatts(limits)
    return paths


def write_viirs_sdr(folder):
    """One scan of I1, I5 and their geolocation: 0.4, which this format has divided by the Sun."""
    latitude, longitude = swath_places((32, 8))
    angles = dict(zip(
        ("SolarZenithAngle", "SolarAzimuthAngle", "SatelliteZenithAngle", "SatelliteAzimuthAngle"),
        ANGLES.values(), strict=True,
    ))  # fmt: skip
    products = {
        "I1-SDR": {"Reflectance": 0.4},
        "I5-SDR": {"BrightnessTemperature": 285},
        "IMG-GEO-TC": {"Latitude": latitude, "Longitude": longitude, **angles},
    }
    stamp = "d20240704_t0300000_e0300018_b00001_c20240704040000000000"
    path = folder / f"GITCO-SVI01-SVI05_npp_{stamp}_noac_ops.h5"
    with h5py.File(path, "w") as file:
        file.attrs["Platform_Short_Name"] = np.bytes_("NPP")
        for product, fields in products.items():
            for name, values in fields.items():
                file[f"All_Data/VIIRS-{product}_All/{name}"] = np.full((32, 8), values, "f4")
            about = file.create_group(f"Data_Products/VIIRS-{product}")
            about.attrs["Instrument_Short_Name"] = np.bytes_("VIIRS")
            whole, granule = (
                about.create_dataset(f"VIIRS-{product}_{part}", data=[0]).attrs
                for part in ("Aggr", "Gran_0")
            )
            granule["N_Number_Of_Scans"] = whole["AggregateNumberGranules"] = [[1]]
            for end, time in (("Beginning", "030000.000000Z"), ("Ending", "030001.800000Z")):
                whole[f"Aggregate{end}Date"] = np.bytes_("20240704")
                whole[f"Aggregate{end}Time"] = np.bytes_(time)
                whole[f"Aggregate{end}OrbitNumber"] = [[1]]
    return [path]


def write_aapp(folder):
    """Three lines of AVHRR's bands 1 and 4, with an albedo of 0.2."""
    from satpy.readers import aapp_l1b as layout

    header, lines = np.zeros(1, layout._HEADERTYPE), np.zeros(3, layout._SCANTYPE)
    header["satid"], header["inststat1"] = 8, 1 << 13 | 1 << 9
    header["radtempcnv"][0, 1] = 928_000, 0, 1_000_000
    lines["scnlinyr"], lines["scnlindy"] = 2024, 186
    lines["scnlintime"] = 3 * 3_600_000 + 167 * np.arange(3)
    lines["hrpt"], lines["ang"] = 200, (6000, 1000, 5000)
    lines["calvis"][:, 0, 0] = 10**9, 0, 10**9, 0, 500
    lines["calir"][:, 1, 0, 2] = 90 * 10**6
    lines["pos"] = np.dstack(swath_places((3, 51))) * 10**4
    path = folder / "hrpt_noaa19_20240704_0300_00001.l1b"
    path.write_bytes(header.tobytes().ljust(22016, b"\0") + lines.tobytes())
    return [path]


def _write_fengyun(path, attributes, datasets):
    with h5py.File(path, "w") as file:
        for end, time in (("Beginning", "03:00:00.000"), ("Ending", "03:00:03.000")):
            file.attrs[f"Observing {end} Date"] = "2024-07-04"
            file.attrs[f"Observing {end} Time"] = time
        file.attrs.update(attributes)
        for name, values in datasets.items():
            file[name] = values
            file[name].attrs.update(FillValue=[65535], valid_range=[-400, 4095])
    return path


def write_agri(folder, height):
    """A patch of FY-4B's 11 um band, north-east of the satellite, which is `height` m up."""
    name = "FY4B-_AGRI--_N_REGC_1050E_L1-_FDI-_MULT_NOM_20240704030000_20240704030003_4000M_V0001"
    attributes = {
        "Satellite Name": "FY4B", "Sensor Identification Code": "AGRI", "NOMSatHeight": height,
        "NOMCenterLat": 0.0, "NOMCenterLon": 105.0, "dEA": 6378.14, "dObRecFlat": 298.257,
        "Begin Pixel Number": 2100, "End Line Number": 500, "RegLength": 6, "RegWidth": 6,
    }  # fmt: skip
    datasets = {
        "Data/NOMChannel13": np.zeros((6, 6), "u2"),
        "Calibration/CALChannel13": np.full(4, 285, "f4"),
    }
    return [_write_fengyun(folder / f"{name}.HDF", attributes, datasets)]


def write_mersi2(folder):
    """A bright cloud of albedo 0.35, at which the ocean bands have saturated at 0.2."""
    shape, stem = (10, 8), folder / "FY3D_MERSI_GBAL_L1_20240704_0300"
    attributes = {
        "Satellite Name": "FY-3D",
        "TBB_Trans_Coefficient_A": np.ones(6),
        "TBB_Trans_Coefficient_B": np.zeros(6),
    }
    bands = {
        "Calibration/VIS_Cal_Coeff": np.tile([0, 1.0, 0], (19, 1)),
        "Data/EV_250_Aggr.1KM_RefSB": np.full((4, *shape), 35, "u2"),
        "Data/EV_1KM_RefSB": np.full((15, *shape), 20, "u2"),
        "Data/EV_250_Aggr.1KM_Emissive": np.full((2, *shape), 90, "u2"),
    }
    places = dict(zip(("Latitude", "Longitude"), swath_places(shape), strict=True))
    places |= {name.title().replace("_", ""): np.full(shape, x, "f4") for name, x in ANGLES.items()}
    places = {f"Geolocation/{name}": values for name, values in places.items()}
    return [
        _write_fengyun(stem.with_name(f"{stem.name}_1000M_MS.HDF"), attributes, bands),
        _write_fengyun(stem.with_name(f"{stem.name}_GEO1K_MS.HDF"), attributes, places),
    ]


def write_goes_sector(folder, band, shape=(24, 24), corner=(0, 0), platform=13):
    """A CLASS sector from 30 N, 76 W, with its `corner` moved by that many of its own pixels.

    The visible band is four times as fine, and bright over the infrared pixel (12, 12) alone.
    """
    fine = 4 if band == 1 else 1
    down, across = (np.indices(shape) + np.reshape(corner, (2, 1, 1)) + 0.5) / fine
    is_bright = (np.floor(down) == 12) & (np.floor(across) == 12)
    counts = np.where(is_bright, 600, 100) if band == 1 else np.full(shape, 450)
    axes = ("yc", "xc")
    file = xr.Dataset(
        {
            "data": (("time", *axes), 32 * counts[None].astype("f4")),
            "lat": (axes, (30 - 0.04 * down).astype("f4")),
            "lon": (axes, (-76 + 0.025 * across + 0.002 * down).astype("f4")),
            "bands": band,
            "lineRes": 4 // fine,
        },
        {"time": [datetime(2012, 7, 4, 17, 45)]},
        {"Satellite Sensor": f"G-{platform} IMG"},
    )
    path = folder / f"goes{platform}.2012.186.174500.BAND_{band:02d}.nc"
    file.to_netcdf(path)
    return path


def write_abi_imagery(folder):
    """Band 14 of ABI's Level 2 Cloud and Moisture Imagery, at 286 K."""
    projection = {
        "semi_major_axis": 6378137.0, "semi_minor_axis": 6356752.3, "sweep_angle_axis": "x",
        "perspective_point_height": 35786023.0, "longitude_of_projection_origin": -75.0,
        "latitude_of_projection_origin": 0.0,
    }  # fmt: skip
    angles = 5.6e-5 * np.arange(6)
    file = xr.Dataset(
        {
            "CMI": (("y", "x"), np.full((6, 6), 286, "f4"), {"units": "K"}),
            "goes_imager_projection": ((), 0, projection),
            "nominal_satellite_subpoint_lat": 0.0,
            "nominal_satellite_subpoint_lon": -75.2,
            "nominal_satellite_height": 35786.023,
        },
        {"x": angles, "y": -angles},
        {
            "time_coverage_start": "2024-07-04T03:00:00.0Z",
            "time_coverage_end": "2024-07-04T03:00:06.0Z",
            "spatial_resolution": "2km at nadir",
        },
    )
    path = folder / "OR_ABI-L2-CMIPM1-M6C14_G18_s20241860300000_e20241860300060_c20241860301000.nc"
    file.to_netcdf(path)
    return [path]
