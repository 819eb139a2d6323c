"""Scenes that come as one netCDF file a band, the finer bands on finer grids."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from ceres_pge.imagers.granule import Granule, attempt
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import Dataset, open_by_lines, open_netcdf, reading


@dataclass(frozen=True)
class BandFile:
    path: Path
    scene: Hashable  # The same for all the bands of a scene.
    role: str | None  # None for a band that nothing uses.
    shape: tuple[int, ...]


class BandScene(Granule):
    """A scene on the grid of its 11 um band. `source` holds the datasets by role."""

    def __init__(self, path: Path, files: dict[str, BandFile]) -> None:
        super().__init__(path)
        self.files = files
        self._set_shape(*files["bt_11"].shape)

    def fineness(self, role: str) -> int:
        return self.files[role].shape[1] // self.pixel_count

    def _open(self, resources: ExitStack) -> dict[str, Dataset]:
        return {r: resources.enter_context(open_by_lines(f.path)) for r, f in self.files.items()}


def open_scenes(
    paths: list[Path], describe: Callable[[Path, Dataset], BandFile], scene_type: type[BandScene]
) -> Iterator[Granule | InputError]:
    def open_band(path: Path) -> BandFile:
        with reading(path), open_netcdf(path) as dataset:
            return describe(path, dataset)

    scenes: dict[Hashable, list[BandFile]] = {}
    for band in (attempt(open_band, path) for path in paths):
        if isinstance(band, InputError):
            yield band
        else:
            scenes.setdefault(band.scene, []).append(band)
    for bands in scenes.values():
        files = {band.role: band for band in bands if band.role}
        if "bt_11" not in files:
            yield InputError(bands[0].path, "comes without its 11 um band", "Name that file too")
            continue
        lines, pixels = files["bt_11"].shape
        for role, band in list(files.items()):
            factor = band.shape[1] // pixels
            if not factor or (band.shape[0] // factor, band.shape[1] // factor) != (lines, pixels):
                del files[role]
                cause = "is on a grid that does not nest in that of the 11 um band"
                yield InputError(band.path, cause, "Order all bands for the same area")
        scene = attempt(scene_type, files["bt_11"].path, files)
        if isinstance(scene, Granule):
            scene.paths = [band.path for band in bands]
        yield scene
