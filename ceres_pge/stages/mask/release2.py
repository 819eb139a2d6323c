"""The published mask of CERES ATBD 4.1, Release 2.2. It is never tuned.

docs/algorithms.md gives our reading of the parts that are damaged in the copy at hand.
"""

from dataclasses import dataclass

import numpy as np

from ceres_pge.ancillary import surfmap
from ceres_pge.imagers.instruments import Instrument
from ceres_pge.physics.arrays import Array, Field, Fields, blend
from ceres_pge.stages.mask.classes import MASK_FIELDS, MISSING, Confidence, Route, SceneClass
from ceres_pge.stages.mask.rule import Rule
from ceres_pge.stages.stage import MasterPixels, stage

SYMBOLS = {
    "r1": "refl_0p63", "r3": "refl_3p7", "t3": "bt_3p7", "t4": "bt_11", "t5": "bt_12",
    "rcs": "clear_refl_0p63", "tcs": "clear_bt_11", "sun": "solar_zenith",
}  # fmt: skip
CO2_BAND_EDGE = 4.1  # um; our own choice.
NEEDED_FOR = {
    "refl_0p63": "low cloud by day, and glint and snow",
    "bt_3p7": "low cloud by night, and nearly all cloud over snow and desert",
    "bt_12": "thin cirrus",
}


@dataclass(frozen=True)
class Test(Rule):
    """A test is a published rule, with the class that it gives the pixels where it holds."""

    table: str  # Of thresholds, under release2.
    verdict: SceneClass | None = SceneClass.CLOUD  # None: it only flags.


SNOW, GLINT = SceneClass.SNOW_ICE, SceneClass.SUNGLINT
COLD = Test("cold_cloud", "tcs - t4 > where(water, cold_water, cold_land)", "eq. 4.1-3", "basic")
CIRRUS = Test("cirrus", "t4 - t5 > cirrus_t45", "eq. 4.1-4", "basic")
# A published "or" is two tests here, so that a missing channel disables only its own half.
# Within a route a later test overwrites an earlier one.
TESTS_OF = {
    Route.BASIC: (
        COLD,
        CIRRUS,
        Test(
            "thin_cirrus",
            "(t4 - t5 > cirrus_t45) & (r1 < thin_cirrus_r1)",
            "eq. 4.1-5",
            "basic",
            None,
        ),
        Test("low_cloud", "t3 - t4 > low_cloud_t34", "eq. 4.1-11", "basic"),
        Test(
            "bright_cloud",
            "(sun < bright_sun_below) & (r1 - rcs > where(water, bright_water, bright_land))",
            "eq. 4.1-13",
            "basic",
        ),
        Test(
            "precipitating",
            "(t3 - t4 > precipitating_t34) & (tcs - t4 > precipitating_cold)"
            " & (r1 > precipitating_r1)",
            "eq. 4.1-8",
            "basic",
            None,
        ),
    ),
    Route.NIGHT: (
        COLD,
        CIRRUS,
        Test(
            "night_stratus",
            "t4 - t3 > where(desert, stratus_desert_t43, stratus_t43)",
            "eq. 4.1-16",
            "night",
        ),
        Test("night_cirrus", "t3 - t5 > thin_cirrus_t35", "eq. 4.1-17", "night"),
    ),
    Route.GLINT: (
        Test(
            "glint_bright_cloud",
            "(t3 - t4 > bright_t34) & (r1 > bright_r1)",
            "4.1.3.3.1, test 1",
            "glint",
        ),
        Test("glint_split_cloud", "t4 - t5 > split_t45", "4.1.3.3.1, test 1", "glint"),
        Test("glint_cold_cloud", "(t3 < cold_t3) & (r1 > cold_r1)", "4.1.3.3.1, test 2", "glint"),
        Test("glint_low_cloud", "t4 - t5 > low_t45", "4.1.3.3.1, test 3", "glint"),
        Test(
            "glint_moderate",
            "(r3 / r1 > moderate_ratio) & (r1 >= moderate_r1)",
            "4.1.3.3.1, test 4",
            "glint",
            GLINT,
        ),
        Test(
            "glint_extreme",
            "(t3 >= extreme_t3) & (r1 >= extreme_r1)",
            "4.1.3.3.1, test 5",
            "glint",
            GLINT,
        ),
        Test(
            "glint_calm",
            "(t3 - t4 < calm_t34) & (r1 < calm_r1)",
            "4.1.3.3.1, test 6",
            "glint",
            SceneClass.CLEAR,
        ),
    ),
    Route.COLD_SNOW: (
        Test(
            "cold_snow",
            "(r3 / r1 <= snow_ratio) | (r1 >= snow_r1) & (r3 <= snow_r3) & (t3 - t4 <= snow_t34)",
            "4.1.3.3.2, test 1",
            "cold_snow",
            SNOW,
        ),
        Test(
            "cold_snow_cloud",
            "(t3 - t4 >= cloud_t34) & (r3 >= cloud_r3) & (r3 / r1 >= cloud_ratio)",
            "4.1.3.3.2, test 2",
            "cold_snow",
        ),
    ),
    Route.WARM_SNOW: (
        Test(
            "warm_snow",
            "(r1 >= snow_r1) & (t4 <= snow_t4) & (r3 <= snow_r3) & (t3 - t4 <= snow_t34)",
            "4.1.3.3.2, test 3",
            "warm_snow",
            SNOW,
        ),
        Test(
            "warm_snow_cloud",
            "(t3 - t4 > cloud_t34) & (r3 > cloud_r3)",
            "4.1.3.3.2, test 4",
            "warm_snow",
        ),
        Test("warm_snow_sure_cloud", "t3 - t4 >= sure_cloud_t34", "4.1.3.3.2, test 4", "warm_snow"),
    ),
    Route.FOREST: (
        Test("forest_cold_cloud", "t4 < cold_t4", "4.1.3.3.3, test 1", "forest"),
        Test(
            "forest_cloud",
            "(t3 - t4 > cloud_t34) & (r1 > cloud_r1) & (t3 < cloud_t3) & (r3 > cloud_r3)",
            "4.1.3.3.3, test 2",
            "forest",
        ),
        Test(
            "forest_fire",
            "(t3 > fire_t3) & (t3 - t4 > fire_t34) & (t4 > fire_t4)",
            "4.1.3.3.3, test 3",
            "forest",
            SceneClass.FIRE,
        ),
        Test(
            "forest_smoke",
            "(r1 > smoke_least_r1) & (r1 <= smoke_most_r1) & (r3 <= smoke_r3)"
            " & (t3 - t4 <= smoke_t34) & (t4 > smoke_t4)",
            "4.1.3.3.3, test 4",
            "forest",
            SceneClass.SMOKE,
        ),
    ),
    Route.DESERT: (
        Test("desert_cloud", "t3 - t4 > cloud_t34", "4.1.3.3.4", "desert"),
        Test(
            "desert_bright_cloud",
            "(r1 - rcs > cloud_bright) & (tcs - t4 > cloud_cold)",
            "4.1.3.3.4",
            "desert",
        ),
    ),
}
TEST_NAMES = tuple(dict.fromkeys(test.name for tests in TESTS_OF.values() for test in tests))


@stage(
    needs=[
        "usable",
        "bt_11",
        "clear_bt_11",
        "clear_refl_0p63",
        "glint_probability",
        "water_fraction",
        "snow_fraction",
        "surface_type",
        "skin_temperature",
        "cos_view",
    ],
    uses=SYMBOLS.values(),
    adds=MASK_FIELDS,
)
def release2_mask(pixels: MasterPixels) -> Fields:
    """Send each pixel along one route of threshold tests, and add the mask that they give."""
    limits = pixels.thresholds["release2.routing"]
    surface = {
        "water": pixels["water_fraction"] >= limits["water_cover"],
        "desert": np.isin(pixels["surface_type"], (surfmap.BARREN, surfmap.OPEN_SHRUBLAND)),
    }
    surface["desert"] &= ~surface["water"]
    route = _routes(pixels, surface)
    scene = np.full(pixels.shape, MISSING, np.int8)
    run, fired = np.zeros((2, *pixels.shape), np.int32)
    for each in reversed(TESTS_OF):
        chosen = np.flatnonzero(route == each)
        if chosen.size:
            results = _apply(TESTS_OF[each], pixels, surface, chosen)
            for target, values in zip((scene, run, fired), results, strict=True):
                target.put(chosen, values)
            if each != Route.BASIC:  # A module without any of its channels cannot stand alone.
                route.put(chosen[results[1] == 0], Route.BASIC)
    cloudy = np.where(scene == MISSING, MISSING, scene == SceneClass.CLOUD).astype(np.int8)
    confidence = np.where(cloudy == 1, np.int8(Confidence.CLOUDY), cloudy)
    return dict(zip(MASK_FIELDS, (cloudy, scene, confidence, route, run, fired), strict=True))


def caveats(instrument: Instrument) -> list[str]:
    """Return the reasons why the published rules, made for AVHRR, will fail on this imager."""
    found, bands = [], instrument.bands
    if (band := bands.get("bt_3p7")) and band.wavelength + band.width / 2 > CO2_BAND_EDGE:
        found.append(
            f"its {band.wavelength:.1f} um band reaches the CO2 band, so that by night clear sky "
            "looks like low cloud"
        )
    lost = {role: clouds for role, clouds in NEEDED_FOR.items() if role not in bands}
    return found + [f"without {role} it misses {clouds}" for role, clouds in lost.items()]


def cirrus_threshold(bt_11: Field, secant: Field, table: Fields) -> Field:
    """Return the 11 - 12 um difference (K) above which a pixel is cirrus (Table 4.1-4).

    The table is bilinear in `bt_11` (K) and the `secant` of the view, and clamped at its edges.
    With the built-in one, 290 K at nadir gives 3.06 K.
    """
    corners = []
    for values, axis in ((bt_11, table["t4_axis"]), (secant, table["secant_axis"])):
        position = np.interp(values, axis, np.arange(axis.size))
        lower = np.minimum(position.astype(int), axis.size - 2)
        corners.append((lower, (position - lower).astype(np.float32)))
    (row, row_share), (column, column_share) = corners
    upper, lower = (
        blend(table["t45"][r, column], table["t45"][r, column + 1], column_share)
        for r in (row, row + 1)
    )
    return blend(upper, lower, row_share)


def _routes(pixels: MasterPixels, surface: Fields) -> Array:
    limits, skin = pixels.thresholds["release2.routing"], pixels["skin_temperature"]
    snow = (pixels["snow_fraction"] >= limits["snow_cover"]) & (skin <= limits["warmest_snow"])
    first_match = {
        MISSING: ~pixels["usable"],
        Route.NIGHT: pixels["solar_zenith"] >= limits["day_below"],
        Route.COLD_SNOW: snow & (skin < limits["cold_snow_below"]),
        Route.WARM_SNOW: snow,
        Route.GLINT: surface["water"] & (pixels["glint_probability"] > limits["glint_probability"]),
        Route.DESERT: surface["desert"],
        Route.FOREST: np.isin(pixels["surface_type"], surfmap.FORESTS) & ~surface["water"],
    }
    return np.select(list(first_match.values()), list(first_match), Route.BASIC).astype(np.int8)


def _apply(
    tests: tuple[Test, ...], pixels: MasterPixels, surface: Fields, chosen: Array
) -> tuple[Array, Array, Array]:
    """Return the class of the chosen pixels, and the bits of the tests that ran and fired."""
    values = {
        symbol: pixels[name].take(chosen) for symbol, name in SYMBOLS.items() if name in pixels
    }
    present = {symbol: np.isfinite(each) for symbol, each in values.items()}
    values |= {name: flag.take(chosen) for name, flag in surface.items()}
    if CIRRUS in tests:
        table = dict(pixels.thresholds["release2.cirrus"])
        secant = 1 / pixels["cos_view"].take(chosen)
        values["cirrus_t45"] = cirrus_threshold(values["t4"], secant, table)
    scene = np.full(chosen.size, SceneClass.CLEAR, np.int8)
    run, fired = np.zeros((2, chosen.size), np.int32)
    for test in tests:
        inputs = [name for name in test.names if name in SYMBOLS]
        if not all(name in values for name in inputs):
            continue
        ran = np.logical_and.reduce([present[name] for name in inputs])
        holds = ran & test.evaluate({**values, **pixels.thresholds[f"release2.{test.table}"]})
        bit = np.int32(1 << TEST_NAMES.index(test.name))
        run |= ran * bit
        fired |= holds * bit
        if test.verdict is not None:
            scene[holds] = test.verdict
    return scene, run, fired
