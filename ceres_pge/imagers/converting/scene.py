"""One scene that satpy reads, as CID's fields: a block of lines at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ceres_pge.imagers.band_files import WHOLLY_COVERED, BandNesting, require_band_size
from ceres_pge.imagers.converting import channels, radiometry
from ceres_pge.imagers.converting.geometry import SatpyGeometry, read_rows
from ceres_pge.imagers.converting.grids import find_nesting, lines_sent, map_centres
from ceres_pge.imagers.converting.grouping import SceneFiles, require_complete
from ceres_pge.imagers.converting.opening import SatpyFiles
from ceres_pge.imagers.converting.readers import Imager, Reader, imagers_of, source_reader
from ceres_pge.imagers.granule import block_mean
from ceres_pge.imagers.instruments import ROLES, SOLAR_ROLES
from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.toolkit import units
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.messages import Message, Notices

BLOCK_PIXELS = 2**21  # At most, on the thermal grid.
COLDEST = 130  # K; no scene is as cold, and some readers turn a fill count into less.
ONE_AT_A_TIME = "Convert one scene at a time"


@dataclass(frozen=True)
class SatpyChannel:
    """One channel of a granule, and how it is brought to CID's grid and units.

    `values` are satpy's, and are read only when they are asked for.
    """

    values: Any
    nesting: BandNesting
    convert: units.Conversion
    illumination: radiometry.Illumination | None  # Of a solar channel.

    def read(self, lines: slice, solar_zenith: Field, times: Array) -> Field:
        """Read lines on the 11 um grid, as brightness temperature (K) or as CID's reflectance."""
        values = self.convert(self.nesting.subpixels(partial(read_rows, self.values), lines))
        if self.illumination is None:
            return block_mean(np.where(values > COLDEST, values, np.nan), self.nesting.factor)
        values = block_mean(values, self.nesting.factor)
        return self.illumination.complete(values, solar_zenith, times)


class SatpyGranule:
    """The lines that were sent of one scan or granule, on the grid of its 11 um band."""

    def __init__(
        self,
        files: SatpyFiles,
        imager: Imager,
        bands: Mapping[str, Any],
        longitude: float | None,
        notices: Notices,
    ) -> None:
        self.path, self.image_11um = files.paths[0], bands["bt_11"]
        self.sent = lines_sent(self.image_11um, files.segment_areas(_key(self.image_11um)))
        self.geometry = SatpyGeometry(files, imager, self.image_11um, self.sent, longitude, notices)
        self.times = self.geometry.times[self.sent]
        self.channels: dict[str, SatpyChannel] = {}
        for role, values in bands.items():
            if nesting := self._nest(values, imager, notices):
                convert = radiometry.find_unit_conversion(role, values.attrs)
                light = (
                    _illumination(files, imager, values, notices) if role in SOLAR_ROLES else None
                )
                self.channels[role] = SatpyChannel(values, nesting, convert, light)

    def blocks(self) -> Iterator[Fields]:
        """Yield the geometry and the channels of each block of lines in turn."""
        edges = np.flatnonzero(np.diff(self.sent, prepend=False, append=False)).tolist()
        for block in _blocks(self.image_11um):
            for start, stop in zip(edges[::2], edges[1::2], strict=True):
                lines = slice(max(start, block.start), min(stop, block.stop))
                if lines.start < lines.stop:
                    fields = self.geometry.read(lines)
                    sun, times = fields["solar_zenith"], self.geometry.times[lines]
                    yield fields | {r: c.read(lines, sun, times) for r, c in self.channels.items()}

    def _nest(self, values: Any, imager: Imager, notices: Notices) -> BandNesting | None:
        name, platforms = values.attrs["name"], (platform_of(values), platform_of(self.image_11um))
        if platforms[0] != platforms[1] and "unknown" not in platforms:
            cause = f"comes with {name} of {platforms[0]}, and an 11 um band of {platforms[1]}"
            raise InputError(self.path, cause, "Name the files of one platform")
        nesting = find_nesting(values, self.image_11um, imager.geostationary)
        covered = BandNesting(nesting.rows[self.sent], nesting.columns).covered if nesting else 0
        if not covered:
            text = f"{name} is left out: it is not of the same ground as the 11 um band"
            _add_once(notices, Message.CONVERSION_DOUBTFUL, text)
            return None
        if covered < WHOLLY_COVERED:
            text = f"{name} covers only {covered:.0%} of the 11 um band"
            notices.add(Message.INPUT_ODDITY, text)
        return nesting


class SatpyScene:
    """The granules of one scene, with one band for each role. Use it inside `using_satpy`.

    Each granule is opened on its own, so that none can get another's positions or lose its bands.
    """

    def __init__(
        self,
        reader: Reader,
        scene: SceneFiles,
        options: Mapping[str, Any],
        longitude: float | None,
        notices: Notices,
    ) -> None:
        if not reader.is_listed:
            text = (
                f"satpy's reader {reader.name} is not in the table of readers, so its bands are "
                "chosen by wavelength and its conventions are assumed"
            )
            notices.add(Message.CONVERSION_DOUBTFUL, text)
        for named in scene.granules:
            require_complete(reader, named)
        opened = [SatpyFiles(reader, granule.paths, options) for granule in scene.granules]
        offered = [key for files in opened for key in files.offered]
        self.imager = channels.choose_imager(imagers_of(reader, opened[0].sensor), offered)
        self.granules = []
        for files, bands in zip(opened, _load_bands(opened, self.imager, notices), strict=True):
            if "bt_11" in bands:
                self.granules.append(SatpyGranule(files, self.imager, bands, longitude, notices))
            else:
                message = Message.CONVERSION_DOUBTFUL if bands else Message.INPUT_ODDITY
                notices.add(message, f"{files.paths[0].name} is left out: it has no 11 um band")
        first = self.granules[0].image_11um
        for granule in self.granules[1:]:
            if map_centres(granule.image_11um) or granule.image_11um.shape[1] != first.shape[1]:
                cause = f"does not continue the swath of {self.granules[0].path.name}"
                raise InputError(granule.path, cause, ONE_AT_A_TIME)
        self.platform, self.pixel_count = platform_of(first), first.shape[1]
        self.times = np.concatenate([granule.times for granule in self.granules])
        # satpy's ID of the band of each role.
        self.keys = {r: _key(c.values) for g in self.granules for r, c in g.channels.items()}


def platform_of(values: Any) -> str:
    """Return the platform that a channel's attributes name, without any keywords before it."""
    names = map(values.attrs.get, ("platform_name", "platform", "spacecraft_name"))
    return str(next(filter(None, names), "unknown")).rpartition(">")[2].strip()


def _key(values: Any) -> Any:
    return values.attrs["_satpy_id"]


def _add_once(notices: Notices, message: Message, text: str) -> None:
    if text not in notices.texts(message):
        notices.add(message, text)


def _load_bands(
    opened: Sequence[SatpyFiles], imager: Imager, notices: Notices
) -> list[dict[str, Any]]:
    """Return each granule's bands by role. The best band that any granule has serves in all."""
    offered = [key for files in opened for key in files.offered if channels.is_channel(key)]
    loaded: list[dict[str, Any]] = [{} for _ in opened]
    for role in sorted(ROLES, key=lambda role: role != "bt_11"):
        names = channels.band_names(imager, offered, role)
        for name in names:
            for files, bands in zip(opened, loaded, strict=True):
                if (values := _load_band(files, name, role, notices)) is not None:
                    bands[role] = values
            if any(role in bands for bands in loaded):
                if channels.is_stand_in(imager, role, name):
                    text = f"{name} stands in for {imager.bands[role][0]} as {role}"
                    notices.add(Message.BAND_SUBSTITUTED, text)
                break
        else:
            if role == "bt_11":
                raise _no_window_band(opened[0], names, offered)
            if names:
                text = f"{names[0]} is not in the files, or satpy cannot read it"
                notices.add(Message.INPUT_ODDITY, text)
    used = {values.attrs["name"] for bands in loaded for values in bands.values()}
    if unused := sorted({key["name"] for key in offered} - used):
        notices.add(Message.CHANNEL_IGNORED, f"channels that are not used: {', '.join(unused)}")
    return loaded


def _load_band(files: SatpyFiles, name: str, role: str, notices: Notices) -> Any | None:
    """Load a band as one image; None if the granule lacks it, or it is not as it was measured."""
    if (values := files.load(channels.versions(files.offered, name, role))) is None:
        return None
    if lasting := " and ".join(radiometry.lasting_modifiers(_key(values), role)):
        if role == "bt_11":
            cause = f"has {name} only as altered by {lasting}"
            raise InputError(files.paths[0], cause, "Write it again without that modifier")
        text = f"{name} is left out: it was altered by {lasting}, which cannot be undone"
        _add_once(notices, Message.CONVERSION_DOUBTFUL, text)
        return None
    values = values.squeeze(values.dims[:-2]) if set(values.shape[:-2]) == {1} else values
    if values.ndim != 2:
        cause = f"{name} is on ({', '.join(values.dims)}), which is not one image"
        raise InputError(files.paths[0], cause, ONE_AT_A_TIME)
    require_band_size(files.paths[0], values.shape)
    return values if values.chunks else values.chunk()


def _no_window_band(files: SatpyFiles, tried: Sequence[str], offered: Sequence[Any]) -> InputError:
    path = files.paths[0]
    if tried:
        cause = f"{tried[0]} is not in the files, or satpy cannot read it"
        return InputError(path, cause, "Name all the files of the scene, as they were issued")
    held = ", ".join(sorted({key["name"] for key in offered})) or "none"
    cause = f"gives no brightness temperature near 11 um; the channels on offer are {held}"
    usual = imagers_of(files.reader, files.sensor)[0].bands.get("bt_11", ["that channel"])[0]
    return InputError(path, cause, f"Name the file that holds {usual} too")


def _illumination(
    files: SatpyFiles, imager: Imager, values: Any, notices: Notices
) -> radiometry.Illumination:
    source = source_reader(files.reader, imager, files.written_from(_key(values)))
    found = radiometry.find_illumination(_key(values), values.attrs, source)
    if found.has_distance is None:
        text = (
            f"the reflectance of {imager.name} is taken as corrected for the Sun's distance; "
            "if it is not, it is wrong by up to 3.4 %"
        )
        _add_once(notices, Message.CONVERSION_ASSUMED, text)
    return found


def _blocks(image_11um: Any) -> Iterator[slice]:
    """Yield blocks of lines in step with the reader's chunks, so that none is read twice idly."""
    most = max(BLOCK_PIXELS // image_11um.shape[1], 1)
    start = 0
    for first, last in pairwise(np.cumsum([0, *image_11um.chunks[0], most + 1]).tolist()):
        if last - start > most:  # The chunks so far make a block.
            for top in range(start, first, most):
                yield slice(top, min(top + most, first))
            start = first
