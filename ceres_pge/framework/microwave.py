"""A job's AMSU-A views (ID 1050), with what the surface map says of each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import bounding_rectangle, map_cell
from ceres_pge.ancillary.surfmap import Surfmap
from ceres_pge.imagers.atovs import Sensor, read_fields_of_view
from ceres_pge.imagers.granule import attempt
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, position_of, unit_vectors
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices
from ceres_pge.toolkit.thresholds import Thresholds

CHANNELS = {"bt_23p8": 1, "bt_31p4": 2, "bt_50p3": 3, "bt_53p6": 5}  # By frequency in GHz.
VIEW_FIELDS = ("latitude", "longitude", "sensor_zenith", *CHANNELS)
# Our own choices.
PLAUSIBLE_BT = (100, 350)  # K
MAX_SENSOR_ZENITH = 65  # Degrees; the scan ends at 58.
LAND_SAMPLES = 9  # Along each side of the square in which land is looked for.


class MicrowaveViews:
    """The AMSU-A views that are near a job's scan lines in time, in time order.

    A damaged file is left out with a warning, as long as some file can be read.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        times: Array,
        surfmap: Surfmap,
        thresholds: Thresholds,
        notices: Notices,
    ) -> None:
        limits = thresholds["microwave"]
        self._time_tolerance = float(limits["longest_wait"])
        views = _read_all(paths, notices)
        good = (np.abs(views["latitude"]) <= 90) & (np.abs(views["longitude"]) <= 360)
        good &= np.abs(views["sensor_zenith"]) < MAX_SENSOR_ZENITH
        good &= (
            np.abs(views["time"] - np.clip(views["time"], times.min(), times.max()))
            <= self._time_tolerance
        )
        chosen = np.flatnonzero(good)
        chosen = chosen[np.argsort(views["time"][chosen], kind="stable")]
        kept = {name: views[name][chosen].astype(np.float32) for name in VIEW_FIELDS}
        for name in CHANNELS:
            kept[name][(kept[name] < PLAUSIBLE_BT[0]) | (kept[name] > PLAUSIBLE_BT[1])] = np.nan
        kept["cos_view"] = np.cos(np.radians(kept.pop("sensor_zenith")))
        kept["reach"] = limits["reach"] / kept["cos_view"]
        self._views = kept | {"time": views["time"][chosen], "land": _land_fraction(kept, surfmap)}
        first, last = self._index_range(times, times)
        if (share := np.mean(first == last)) > 0.5:
            text = (
                f"{share:.0%} of the lines have no AMSU-A view within {self._time_tolerance:.0f} s"
            )
            notices.add(Message.MICROWAVE_UNMATCHED, text)

    def read(self, times: Array) -> Fields:
        """Return the views that are near enough in time to some of these lines (s since 1970)."""
        chosen = slice(*self._index_range(times.min(), times.max()))
        return {name: values[chosen] for name, values in self._views.items()}

    def _index_range(self, start: Array, stop: Array) -> tuple[Array, Array]:
        known = self._views["time"]
        return known.searchsorted(start - self._time_tolerance), known.searchsorted(
            stop + self._time_tolerance, "right"
        )


def _read_all(paths: Sequence[Path], notices: Notices) -> Fields:
    parts, failures = [], []
    for path in sorted(set(paths)):
        views = attempt(read_fields_of_view, path, Sensor.AMSU_A, CHANNELS, notices)
        if isinstance(views, InputError):
            failures.append(views)
            continue
        parts.append(views)
        notices.add(Message.INPUT_OPENED, f"{path}: {views['time'].size} views of AMSU-A")
        if dead := [str(n) for name, n in CHANNELS.items() if np.isnan(views[name]).all()]:
            text = f"{path.name}: AMSU-A channel {', '.join(dead)} is missing or flagged as bad"
            notices.add(Message.CHANNEL_MISSING, text)
    if not parts:
        raise failures[0]
    for failure in failures:
        notices.add(Message.GRANULE_UNREADABLE, str(failure))
    return {name: np.concatenate([part[name] for part in parts]) for name in ("time", *VIEW_FIELDS)}


def _land_fraction(views: Fields, surfmap: Surfmap) -> Field:
    """Return the fraction (0-1) of land within each view's reach.

    Land is so bright that a hundredth of it looks like thin cloud.
    """
    latitude, longitude = views["latitude"], views["longitude"]
    centre = np.array(unit_vectors(latitude, longitude))
    north = np.array(unit_vectors(latitude + 90, longitude))
    east = np.array(unit_vectors(np.zeros_like(latitude), longitude + 90))
    across, along = np.meshgrid(*[np.linspace(-1, 1, LAND_SAMPLES, dtype=np.float32)] * 2)
    inside = np.hypot(across, along) <= 1
    offsets = east[..., None] * across[inside] + north[..., None] * along[inside]
    places = position_of(*(centre[..., None] + offsets * views["reach"][:, None] / EARTH_RADIUS))
    cells = surfmap.read(bounding_rectangle(*places)).cells
    return 1 - cells.at("water_percent", cells.index(map_cell(*places))).mean(axis=1) / 100
