"""The tests of the clouds chapter, 6.3 and 6.4, as numexpr expressions.

A test's score z is its departure towards cloud, over its standard deviation under a clear sky.
`clear_sky_terms.py` and `neighbours.py` give the terms that are not fields.
"""

from dataclasses import dataclass

from ceres_pge.stages.mask.rule import Rule
from ceres_pge.stages.stage import Quantity

# By what they show; the validation product has the evidence of each.
GROUPS = ("thick_high", "thin", "droplets", "bright", "high_thin", "texture", "neighbours")


@dataclass(frozen=True)
class Test(Rule):
    """A test is a rule whose value is a score z: clear-sky standard deviations towards cloud."""

    group: str
    weight: str = ""  # A condition from 0 to 1, by which the test fades in. It runs where over 0.

    @property
    def field(self) -> str:
        """Return the name of the field that holds the score."""
        return f"z_{self.name}"

    @property
    def quantity(self) -> Quantity:
        """Return the definition of that field."""
        return Quantity(self.field, "1", f"score of the test {self.name} ({self.source})")


def _beyond_clear(first: str, second: str) -> str:
    """Return an expression for the difference of two channels, less that of a clear sky."""
    return f"({first} - {second} - matched_{first} + matched_{second})"


def _brighter(role: str) -> str:
    return f"({role} - clear_{role}) / sigma_{role}"


# In the order of the bits of `tests_run` and `tests_fired`: only ever append.
TESTS = (
    Test("window", "(clear_bt_11 - bt_11) / clear_bt_11_uncertainty", "6.3.1 a", "thick_high"),
    Test("water_vapour", "(matched_bt_6p7 - bt_6p7) / vapour_sigma", "6.4.1", "thick_high"),
    Test("co2", "(matched_bt_13p9 - bt_13p9) / co2_sigma", "6.3.1 b", "thick_high"),
    Test("warm_over_inversion", "(bt_11 - clear_bt_11) / clear_bt_11_uncertainty", "6.3.1 a",
         "thick_high", "polar_night"),
    Test("split_window", f"{_beyond_clear('bt_11', 'bt_12')} / split_sigma", "6.4.2", "thin"),
    Test("trispectral", f"{_beyond_clear('bt_8p5', 'bt_11')} / trispectral_sigma", "6.4.2", "thin"),
    Test("cirrus_3p7_12", f"{_beyond_clear('bt_3p7', 'bt_12')} / cirrus_3p7_sigma", "6.4.4",
         "thin", "darkness"),
    Test("excess_3p7", "excess_3p7 / sigma_3p7", "6.3.1 d", "droplets"),
    Test("deficit_3p7", "-excess_3p7 / sigma_3p7", "6.4.2", "droplets", "darkness"),
    Test("twilight_8p5", f"{_beyond_clear('bt_11', 'bt_8p5')} / trispectral_sigma", "6.3.1 a",
         "droplets", "dusk"),
    Test("snow_3p7", "(snow_refl_3p7 - snow_model_3p7) / snow_3p7_sigma", "Spangenberg 2001",
         "droplets", "sunlit_snow"),
    Test("snow_1p6", _brighter("refl_1p6"), "6.3.1 f", "bright", "sunlit_snow"),
    Test("visible", _brighter("refl_0p63"), "6.3.1 e", "bright", "daylight"),
    Test("near_infrared", _brighter("refl_0p86"), "6.4.3", "bright", "daylight"),
    Test("visible_ratio",
         "(abs(clear_refl_0p86 - clear_refl_0p63) / (clear_refl_0p86 + clear_refl_0p63)"
         " - abs(refl_0p86 - refl_0p63) / (refl_0p86 + refl_0p63)) / ratio_deviation",
         "6.3.1 f", "bright", "daylight"),
    Test("vapour_0p94",
         "(refl_0p94 / refl_0p86 - clear_refl_0p94 / clear_refl_0p86) / vapour_0p94_deviation",
         "6.3.1 g", "bright", "sunlit_land"),
    Test("cirrus_1p38", _brighter("refl_1p38"), "6.3.1 c", "high_thin", "daylight"),
    Test("window_uniformity", "texture_bt_11 / clear_texture", "6.3.2 b", "texture"),
    Test("visible_uniformity", "texture_refl_0p63 / clear_visible_texture", "6.3.2 c", "texture",
         "daylight"),
    Test("histogram_1d", "colder_than_neighbours", "6.3.2 a", "neighbours"),
    # The distance along the direction in which cloud lies: colder and brighter alike.
    Test("histogram_2d", "(colder_than_neighbours + brighter_than_neighbours) / diagonal_sigma",
         "6.3.2 d", "neighbours", "daylight"),
    Test("history", "abs(clear_bt_11 - bt_11) / clear_bt_11_uncertainty", "6.4.6 d", "thick_high",
         "history_known"),
    Test("low_vapour", "(matched_bt_7p3 - bt_7p3) / vapour_sigma", "as 6.4.1", "thick_high"),
    Test("low_co2", "(matched_bt_13p3 - bt_13p3) / co2_sigma", "as 6.3.1 b", "thick_high"),
    Test("shortwave_pair", f"{_beyond_clear('bt_3p7', 'bt_4')} / pair_sigma", "6.4.3", "droplets"),
    Test("shortwave_1p6", _brighter("refl_1p6"), "as 6.3.1 e", "bright", "daylight"),
    Test("shortwave_2p1", _brighter("refl_2p1"), "as 6.3.1 e", "bright", "daylight"),
)  # fmt: skip
NEIGHBOUR_TESTS = tuple(test for test in TESTS if test.group == "neighbours")
PIXEL_TESTS = tuple(test for test in TESTS if test.group != "neighbours")
