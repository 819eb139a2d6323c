"""The inversion against NASA's own fluxes."""

import numpy as np

from validation.jobs import Cases, ceres_pge, read, rms
from validation.tables import Figure, Row, markdown

CASE = "ssf-boston"
MOST_SOLAR_ZENITH = 80  # Degrees, for the shortwave.
# Our variable: its label, NASA's variable, and the target.
FLUXES = {
    "toa_sw_flux": ("shortwave at the top of the atmosphere", "SW_TOA_flux___upwards", 16),
    "toa_lw_flux": ("longwave at the top of the atmosphere", "LW_TOA_flux___upwards", 4),
    "surface_net_sw_flux": ("net shortwave at the surface", "net_SW_surface_flux___Model_B", 45),
    "surface_down_lw_flux": (
        "downward longwave at the surface", "downward_LW_surface_flux___Model_B", 20,
    ),
}  # fmt: skip


def flux(cases: Cases) -> str:
    """Differences from NASA's fluxes in W m-2. Shortwave is for a solar zenith under 80 degrees."""
    footprints, out = cases.folder / CASE / "footprints.nc", cases.new_folder() / "fluxes.nc"
    ceres_pge("invert", footprints, "--out", out)
    given, ours, nasa = read(footprints), read(out), cases.reference(CASE)
    sunny = given["CERES_solar_zenith_at_surface"] < MOST_SOLAR_ZENITH
    rows: list[Row] = []
    for name, (label, source, target) in FLUXES.items():
        band, theirs = "SW" if "_sw_" in name else "LW", nasa[f"CERES_{source}"]
        judged = ~np.isnan(theirs) & (sunny | (band == "LW"))
        error, isotropic = (
            (np.nan_to_num(values) - theirs)[judged]
            for values in (ours[name], np.pi * given[f"CERES_{band}_radiance___upwards"])
        )
        rows.append((
            label,
            Figure(error.mean(), 1),
            Figure(rms(error), 1, at_most=target),
            Figure(rms(isotropic), 1) if name.startswith("toa") else "",
        ))  # fmt: skip
    return markdown(("", "mean", "RMS", "RMS if isotropic"), rows)
