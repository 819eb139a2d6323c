"""Saying what a file is that no reader of a job takes, and what to do with it."""

import re
from collections.abc import Iterable
from pathlib import Path

from ceres_pge.toolkit.errors import InputError

OTHER_FORMATS = "Name a file of a format in docs/inputs.md, or try 'ceres-pge convert'"
MODIS_1KM = "Name the MOD021KM or MYD021KM granule, in HDF4 as the archive issues it"
_HRIT = r"\A\x00\x00\x10"  # A primary header, of type 0 and 16 bytes.


def _convert(reader: str) -> str:
    return (
        f"Make CID of its scene with 'ceres-pge convert --reader {reader} FILE... --out scene.nc'"
    )


# A pattern of the file's clues, what the file is, and the remedy. The first that fits is taken.
KINDS = (
    (r"^CMI(_C\d\d)?$", "ABI Level 2 imagery", _convert("abi_l2_nc")),
    (
        r"^goes_imager_projection$.*(L2|Level 2)",
        "a Level 2 product of ABI, with no radiances",
        "Name the Level 1b files (ABI-L1b-Rad) of that scan",
    ),
    (_HRIT + r".*H-000-MSG", "SEVIRI HRIT", _convert("seviri_l1b_hrit")),
    (_HRIT + r".*-000-MSG\d__-GOES", "HRIT of a GOES imager", _convert("goes-imager_hrit")),
    (_HRIT + r".*H-000-GOMS", "Electro-L HRIT", _convert("electrol_hrit")),
    (
        _HRIT + r".*IMG_DK",
        "JMA's HRIT",
        _convert("ahi_hrit") + "; for MTSAT the reader is jami_hrit or mtsat2-imager_hrit",
    ),
    (r"\AFormatName\s*: NATIVE|^MSG\d-SEVI-MSG15.*\.nat$", "SEVIRI in its native format",
     _convert("seviri_l1b_native")),
    (r"\A\x01.{5}Himawari|^HS_H\d\d_\d{8}_", "Himawari Standard Data", _convert("ahi_hsd")),
    (r"PRODUCT_NAME\s*= AVHR_", "AVHRR in EUMETSAT's EPS format", _convert("avhrr_l1b_eps")),
    (r"^hrpt_\w+\.l1b$", "AVHRR Level 1b from AAPP", _convert("avhrr_l1b_aapp")),
    (r"^V(NP|J\d)0[23](MOD|IMG)", "NASA's VIIRS Level 1B", _convert("viirs_l1b")),
    (r"^All_Data$.*_(npp|j0\d)_d\d{8}", "a VIIRS Sensor Data Record", _convert("viirs_sdr")),
    (r"FCI-1C-RRAD", "FCI Level 1c", _convert("fci_l1c_nc")),
    (r"^[SF]\d_(BT|radiance)_\w\w$", "part of an SLSTR product", _convert("slstr_l1b")),
    (r"^image_pixel_values$", "AMI Level 1B", _convert("ami_l1b")),
    (r"^FY4A-_AGRI", "AGRI Level 1", _convert("agri_fy4a_l1")),
    (r"^FY4B-_AGRI", "AGRI Level 1", _convert("agri_fy4b_l1")),
    (r"FY3D_\w*MERSI", "MERSI-2 Level 1", _convert("mersi2_l1b")),
    (r"\A(?!\x0e).*^EV_1KM_Emissive$", "MODIS Level 1B translated to netCDF", MODIS_1KM),
    (r"^EV_\w+$.*GROUP=GRID_1", "MODIS Level 1B resampled to a map", MODIS_1KM),
    (r"^EV_(1KM|\d+_Aggr1km)_RefSB", "MODIS Level 1B without its thermal bands", MODIS_1KM),
    (r"^M[OY]D\d\d\w*\.A\d{7}\.", "a MODIS product other than Level 1B at 1 km", MODIS_1KM),
    (
        r"AlgorithmID=1BVIRS|^1B\.TRMM\.VIRS\.",
        "VIRS in the layout of GPM_1BVIRS, and only that of 1B01 is read",
        "Name the 1B01 file of that orbit, or write its channels as CID (docs/inputs.md)",
    ),
    (
        r"^(CERES.SW.radiance...upwards|Time_and_Position)$",
        "a CERES SSF, which holds footprints and no pixels",
        "Give it to 'ceres-pge invert'",
    ),
    (r"^IMS_Surface_Values$", "an IMS map", "Give it to 'ceres-pge surfmap' as --snow and --ice"),
    (
        r"\A.{0,80}GRIB...[\x01\x02]|^(skt|t2m|T2M|2m_temperature|VAR_2T|tmp2m|pressure_level)$",
        "a weather analysis",
        "Convert it with 'ceres-pge moa', and name the result under ID 1010",
    ),
    (r"Created by pytroll/satpy", "a file of satpy's CF writer", _convert("satpy_cf_nc")),
)  # fmt: skip


def name_foreign_file(path: Path, head: bytes, contents: Iterable[str] = ()) -> InputError | None:
    """Return the refusal of a file whose kind can be told, or None.

    The clues are its first bytes, its `contents` (names of variables, then attributes) and its
    name, one to a line.
    """
    clues = "\n".join([head.decode("latin-1"), *contents, path.name])
    for pattern, kind, remedy in KINDS:
        if re.search(pattern, clues, re.MULTILINE | re.DOTALL):
            return InputError(path, f"is {kind}", remedy)
    return None
