"""Writing ATOVS Level 1c BUFR."""

import eccodes
import numpy as np

from ceres_pge.imagers.atovs import VIEW_KEYS
from ceres_pge.toolkit.times import to_datetime

HIRS_SEQUENCE, AMSU_A_SEQUENCE = (310008, 19), (310009, 15)  # With their counts of channels.
USUAL = {
    "satellite": 4, "view": 1, "sensor_zenith": 20, "sensor_azimuth": 100, "solar_zenith": 130,
    "solar_azimuth": 10,
}  # fmt: skip


def write_bufr(path, sensor, time, channels, compressed=True, flags=None, **views):
    """One message. `channels` are temperatures by number, and `flags` the channels' own."""
    count = len(time)
    sequence, ranks = AMSU_A_SEQUENCE if sensor else HIRS_SEQUENCE
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", count)
    eccodes.codes_set(handle, "compressedData", int(compressed))
    eccodes.codes_set(handle, "unexpandedDescriptors", sequence)

    def put(key, values, rank=1, of=1):
        values = np.nan_to_num(np.full(count, values, float), nan=eccodes.CODES_MISSING_DOUBLE)
        if compressed:
            eccodes.codes_set_double_array(handle, f"#{rank}#{key}", values)
        else:
            for view, value in enumerate(values):
                eccodes.codes_set_double(handle, f"#{view * of + rank}#{key}", value)

    put("satelliteSensorIndicator", sensor)
    for key in ("year", "month", "day", "hour", "minute"):
        put(key, [getattr(to_datetime(each), key) for each in time])
    put("second", np.mod(time, 60))
    for name, values in (USUAL | views).items():
        put(VIEW_KEYS.get(name, name), values)
    for number, values in channels.items():
        put("brightnessTemperature", values, number, ranks)
    for number, values in (flags or {}).items():
        put("channelQualityFlagsForAtovs", values, number, ranks)
    eccodes.codes_set(handle, "pack", 1)
    path.write_bytes(eccodes.codes_get_message(handle))
    eccodes.codes_release(handle)
    return path
