"""One simulated hour of imager data, written as CID, and its truth."""

from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from ceres_pge.ancillary.grid import bounding_rectangle
from ceres_pge.ancillary.surfmap import Surfmap
from ceres_pge.ancillary.weather import Meteorology
from ceres_pge.imagers.cid import CID_VERSION
from ceres_pge.imagers.granule import GEOMETRY
from ceres_pge.imagers.instruments import SOLAR_ROLES, Instrument, find_instrument
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS
from ceres_pge.simulation.clouds import Texture, true_scene
from ceres_pge.simulation.observation import channels_and_truth
from ceres_pge.simulation.orbit import START, Scanner
from ceres_pge.simulation.world import NOTE
from ceres_pge.stages.registry import DEFAULT_EDITION, plan
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.netcdf import Dataset, create_netcdf
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.thresholds import load_thresholds
from ceres_pge.toolkit.variables import Definition, definition, store

BLOCK_PIXELS = 2**17
GROUND_SPEED = 6.6  # km s-1
FOOTPRINT_CHANNELS = ("refl_0p63", "bt_11")  # What the footprints' radiances are made from.
THINNED_PIXELS = 409  # About this many to a line, and lines in proportion.


class SceneSimulator:
    """Simulates what an instrument sees of the sample's world, a block of lines at a time."""

    def __init__(
        self,
        instrument: Instrument,
        ancillaries: tuple[Surfmap, Meteorology],
        texture: Texture,
        random: np.random.Generator,
    ) -> None:
        self._instrument, self._texture, self._random = instrument, texture, random
        self._surfmap, self._meteorology = ancillaries
        self._thresholds = load_thresholds()
        given, wanted = (
            {*GEOMETRY, *instrument.bands},
            ("clear_skin_temperature", "gain_0p63", "solar_radiance_3p7"),
        )
        self._stages = plan(DEFAULT_EDITION, given, wanted).stages

    def __call__(
        self, geometry: Fields, time: Array, along: Array, across: Array
    ) -> tuple[Fields, Fields]:
        """Return the channels and the truth. `along` and `across` place lines and pixels, in km."""
        rectangle = bounding_rectangle(geometry["latitude"], geometry["longitude"])
        tables = {
            "surfmap": self._surfmap.read(rectangle),
            "weather": self._meteorology.read(rectangle, time),
        }
        blank = dict.fromkeys(self._instrument.bands, np.full_like(geometry["latitude"], 250))
        pixels = MasterPixels(
            geometry | blank, time, self._instrument, self._thresholds, tables=tables
        )
        for stage in self._stages:
            stage.run(pixels)
        scene = true_scene(pixels, self._texture, along, across)
        return channels_and_truth(pixels, scene, self._random)


def write_hour(
    scanner: Scanner,
    times: Array,
    ancillaries: tuple[Surfmap, Meteorology],
    texture: Texture,
    seed: int,
    paths: tuple[Path, Path],
) -> Fields:
    """Write an hour's CID and truth, and return a thinned copy of the `FOOTPRINT_CHANNELS`."""
    instrument = find_instrument(scanner.instrument, scanner.platform, scanner.roles)
    random = np.random.default_rng([seed, int(times[0])])
    observe = SceneSimulator(instrument, ancillaries, texture, random)
    across = scanner.arc(scanner.scan_angles()) * EARTH_RADIUS
    thinning = max(scanner.pixels // THINNED_PIXELS, 1)
    block = BLOCK_PIXELS // scanner.pixels // thinning * thinning
    thinned = []
    with ExitStack() as files, np.errstate(all="ignore"):
        cid, truth = (_create(files, path, instrument, times, scanner.pixels) for path in paths)
        cid.setncattr("cid_version", np.int32(CID_VERSION))
        for start in range(0, times.size, block):
            time = times[start : start + block]
            geometry = scanner.observe(time, scanner.scan_angles()[None])
            channels, true = observe(geometry, time, (time - START) * GROUND_SPEED, across)
            for dataset, path, fields in zip(
                (cid, truth), paths, (geometry | channels, true), strict=True
            ):
                with writing(path):
                    _append(dataset, fields, slice(start, start + time.size), instrument)
            thinned.append(
                [channels[role][::thinning, ::thinning].copy() for role in FOOTPRINT_CHANNELS]
            )
    return dict(
        zip(FOOTPRINT_CHANNELS, map(np.concatenate, zip(*thinned, strict=True)), strict=True)
    )


def _create(
    files: ExitStack, path: Path, instrument: Instrument, times: Array, pixels: int
) -> Dataset:
    dataset = files.enter_context(
        create_netcdf(files.enter_context(publish(path)), "Simulated hour")
    )
    with writing(path):
        dataset.setncatts(
            {
                "platform": instrument.platform,
                "instrument": instrument.name,
                "layout": "image",
                **NOTE,
            }
        )
        store(dataset, "time", ("line",), times)
        dataset.createDimension("pixel", pixels)
    return dataset


def _append(dataset: Dataset, fields: Fields, lines: slice, instrument: Instrument) -> None:
    for name, values in fields.items():
        stored = _as_counts(name, instrument) if name in instrument.bands else definition(name)
        if name not in dataset.variables:
            stored.create(dataset, ("line", "pixel"), values.shape).set_var_chunk_cache(0)
        dataset[name][lines] = stored.pack(values)


def _as_counts(role: str, instrument: Instrument) -> Definition:
    """Return a channel's definition packed in 16 bits, as archives store channels."""
    scale, offset = np.array((2e-4, 0) if role in SOLAR_ROLES else (0.01, 300), np.float32)
    packing = {
        "scale_factor": scale,
        "add_offset": offset,
        "wavelength": instrument.bands[role].wavelength,
    }
    plain = definition(role)
    return replace(
        plain, dtype=np.dtype("int16"), fill=np.int16(-32768), attributes=plain.attributes | packing
    )
