"""`ceres-pge validate`: a mask against a reference on its own grid, or against station reports."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ceres_pge.analysis.product_reader import PixelProduct
from ceres_pge.analysis.same_scene import (
    MAX_DISTANCE,
    MAX_TIME_DIFFERENCE,
    PlaceCheck,
    require_same_time,
)
from ceres_pge.analysis.stations import read_stations
from ceres_pge.ancillary import surfmap
from ceres_pge.ancillary.grid import map_cell
from ceres_pge.physics.arrays import Array, Fields
from ceres_pge.physics.geometry import EARTH_RADIUS, unit_vectors
from ceres_pge.products.qc.tally import ILLUMINATIONS, SURFACES, illumination_class, surface_class
from ceres_pge.toolkit.errors import EmptyWindowError, InputError
from ceres_pge.toolkit.netcdf import first_bytes, is_netcdf, open_netcdf, read_floats, reading
from ceres_pge.toolkit.terminal import print_remark
from ceres_pge.toolkit.variables import bit

# Our own choices. A report between the two covers says too little about one pixel.
CLEAR_UP_TO, CLOUDY_FROM = 0.25, 0.75
KM_PER_SECOND = 1e-3  # Among pixels about equally near, the one nearer in time wins.


def validate(product_path: Path, reference: Path, cover_unit: str | None = None) -> str:
    """Score a product's mask against a reference, and return the table of scores as text.

    What became of a station table's rows goes to standard error.
    """
    with PixelProduct(product_path) as product:
        igbp, water = (surfmap.built_in_map(name) for name in ("igbp", "water_percent"))
        if is_netcdf(first_bytes(reference)):
            pairs = _on_same_grid(product, reference)
        else:
            pairs = _at_stations(product, reference, cover_unit)
        # The last two axes are the reference's mask, and ours.
        counts = np.zeros((len(ILLUMINATIONS), len(SURFACES), 2, 2), int)
        for pixels in pairs:
            cell = map_cell(pixels["latitude"], pixels["longitude"])
            flags = pixels.get("quality_flags", np.zeros(cell.shape)).astype(int)
            snow = flags & bit("quality_flags", "snow_or_ice_mapped") > 0
            surface = surface_class(igbp.take(cell), water.take(cell) >= 50, snow)
            masks = (pixels[name].astype(int) for name in ("reference", "cloud_mask"))
            np.add.at(counts, (illumination_class(pixels["solar_zenith"]), surface, *masks), 1)
    if not counts.any():
        raise EmptyWindowError(
            reference, f"has no value at the times and places of {product_path}", "Check both"
        )
    groups = {
        "all": counts.sum(axis=(0, 1)),
        **dict(zip(ILLUMINATIONS, counts.sum(axis=1), strict=True)),
        **dict(zip(SURFACES, counts.sum(axis=0), strict=True)),
    }
    heading = (
        f"{'':12}{'matches':>10}{'correct':>10}{'detection':>11}{'false_alarms':>14}{'kuipers':>9}"
    )
    return "\n".join(
        [heading, *(_score_row(name, table) for name, table in groups.items() if table.any())]
    )


def _score_row(name: str, table: Array) -> str:
    """Format the scores of a 2 x 2 table of the reference's mask against ours.

    Detection is a share of the reference's cloud; false alarms, of its clear sky.
    """
    with np.errstate(invalid="ignore"):
        false_alarms, detection = table[:, 1] / table.sum(axis=1)
    scores = (np.trace(table) / table.sum(), detection, false_alarms, detection - false_alarms)
    cells = (
        f"{'-' if np.isnan(s) else f'{s:.3f}':>{width}}"
        for s, width in zip(scores, (10, 11, 14, 9), strict=True)
    )
    return f"{name:12}{table.sum():10d}{''.join(cells)}"


def _on_same_grid(product: PixelProduct, path: Path) -> Iterator[Fields]:
    with reading(path), open_netcdf(path) as dataset:
        if "cloud_mask" not in dataset.variables or dataset["cloud_mask"].shape != product.shape:
            cause = f"has no cloud_mask of the product's shape, {product.shape}"
            raise InputError(path, cause, "Name a reference on the same lines and pixels")
        require_same_time(dataset, path, product.times)
        places = PlaceCheck(dataset, path)
        for lines, fields in product.blocks(["quality_flags"]):
            places.compare(lines, fields)
            fields["reference"] = read_floats(dataset["cloud_mask"], lines)
            both = np.isfinite(fields["reference"] + fields["cloud_mask"])
            if not np.isin(fields["reference"][both], (0, 1)).all():
                raise InputError(
                    path, "has a cloud_mask of more than 0 and 1", "Reduce it to clear and cloudy"
                )
            yield {name: values[both] for name, values in fields.items()}
        places.conclude()


def _at_stations(product: PixelProduct, path: Path, unit: str | None) -> Iterator[Fields]:
    from scipy.spatial import KDTree

    start, stop = product.times.min(), product.times.max()
    table = read_stations(path, (start, stop), unit)
    cover, time = table.fields["cover"], table.fields["time"]
    is_timely = (time >= start - MAX_TIME_DIFFERENCE) & (time <= stop + MAX_TIME_DIFFERENCE)
    is_decided = (cover <= CLEAR_UP_TO) | (cover >= CLOUDY_FROM)
    table.keep(is_timely, f"over {MAX_TIME_DIFFERENCE / 60:.0f} minutes from the product")
    table.keep(is_decided[is_timely], "partly cloudy")
    reports = table.fields

    def points(fields: Fields) -> Array:
        place = np.array(unit_vectors(fields["latitude"], fields["longitude"])) * EARTH_RADIUS
        return np.transpose([*place, (fields["time"] - start) * KM_PER_SECOND])

    stations = points(reports)
    nearest = np.full(len(stations), np.inf)
    matched: Fields = {}
    for _, fields in product.blocks(["quality_flags"]):
        fields = {
            name: values[np.isfinite(fields["cloud_mask"])] for name, values in fields.items()
        }
        if not (fields["time"].size and len(stations)):
            continue
        distance, index = KDTree(points(fields), balanced_tree=False).query(
            stations, distance_upper_bound=MAX_DISTANCE
        )
        better = np.flatnonzero(distance < nearest)
        better = better[
            np.abs(fields["time"][index[better]] - reports["time"][better]) <= MAX_TIME_DIFFERENCE
        ]
        nearest[better] = distance[better]
        for name, values in fields.items():
            matched.setdefault(name, np.zeros(len(stations), values.dtype))[better] = values[
                index[better]
            ]
    found = np.isfinite(nearest)
    table.keep(found, f"without a usable pixel within {MAX_DISTANCE:.0f} km at their time")
    print_remark(f"{path}: {table.summary()}")
    if found.any():
        yield {
            n: values[found]
            for n, values in (matched | {"reference": reports["cover"] >= CLOUDY_FROM}).items()
        }
