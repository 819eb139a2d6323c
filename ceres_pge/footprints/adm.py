"""Angular distribution models: the anisotropic factor R of F = pi I / R, by scene and angles."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ceres_pge.physics.arrays import Array, Field, Fields
from ceres_pge.toolkit.errors import InputError
from ceres_pge.toolkit.netcdf import (
    create_netcdf,
    open_netcdf,
    read_floats,
    reading,
    require_size,
    require_version,
)
from ceres_pge.toolkit.publish import publish, writing
from ceres_pge.toolkit.tables import TABLES
from ceres_pge.toolkit.variables import store

ADM_VERSION = 1
BUILT_IN = TABLES / "angular_models.nc"
SURFACES = ("ocean", "land", "desert", "snow")
# `phase` is the cloud's ice fraction, and `log_depth` the mean logarithm of its optical depth.
# `sun` and `view` are zenith angles, and `azimuth` is the relative one, in degrees. `skin` is the
# ground's temperature, and `contrast` is by how much the cloud is colder, in K.
AXES = {
    "sw_model": ("surface", "phase", "cloud_fraction", "log_depth", "sun", "view", "azimuth"),
    "lw_model": ("skin", "cloud_fraction", "log_depth", "contrast", "view"),
}
AXES["lw_model_radiance"] = AXES["lw_model"]
NORMALISED = 0.02  # How far from 1 a model's integral may be.
MOST_NODES, MOST_VALUES = 361, 2**24  # Along one axis, and in one table.
QUADRATURE_POINTS = 721  # Along an angle.
_FORMAT = "See the angular models in docs/footprints.md"


@dataclass(frozen=True)
class AngularModels:
    """The angular distribution models: tables of R, and the nodes of their axes (`AXES`)."""

    axes: Fields
    tables: Fields

    @classmethod
    def read(cls, path: Path) -> "AngularModels":
        """Read a file of models, refusing one whose R is not positive and normalised."""
        with reading(path), open_netcdf(path) as dataset:
            require_version(dataset, path, "adm_version", ADM_VERSION, "angular model")
            for name, axes in AXES.items():
                wanted = tuple(f"model_{axis}" for axis in axes)
                if (
                    not {name, *wanted} <= set(dataset.variables)
                    or dataset[name].dimensions != wanted
                ):
                    raise InputError(path, f"lacks {name} on {', '.join(wanted)}", _FORMAT)
                require_size(path, name, dataset[name].shape, MOST_VALUES)
                for axis in wanted:
                    require_size(path, axis, dataset[axis].shape, MOST_NODES)
                    if dataset[axis].dimensions != (axis,):
                        raise InputError(path, f"{axis} is not on its own dimension", _FORMAT)
            models = cls(
                {
                    axis: read_floats(dataset[f"model_{axis}"])
                    for axes in AXES.values()
                    for axis in axes
                },
                {name: read_floats(dataset[name]) for name in AXES},
            )
        if not all(nodes.size > 1 and (np.diff(nodes) > 0).all() for nodes in models.axes.values()):
            raise InputError(path, "has an axis that does not rise", _FORMAT)
        for name in ("sw_model", "lw_model"):
            if not (
                models.tables[name].min() > 0
                and np.abs(models.integral(name) - 1).max() < NORMALISED
            ):
                raise InputError(path, f"{name} is not positive and 1 over the hemisphere", _FORMAT)
        return models

    def write(self, path: Path, notes: Mapping[str, str], sampled: Fields | None = None) -> None:
        """Publish the models as netCDF, with `notes` as global attributes.

        `sampled` flags the scenes whose model was built from footprints.
        """
        with (
            publish(path) as draft,
            create_netcdf(draft, "Angular distribution models") as dataset,
            writing(draft),
        ):
            dataset.setncatts({"adm_version": np.int32(ADM_VERSION), **notes})
            for axis, nodes in self.axes.items():
                store(dataset, f"model_{axis}", (f"model_{axis}",), nodes)
            for name, values in (self.tables | (sampled or {})).items():
                axes = AXES[name.removesuffix("_sampled")][: values.ndim]
                store(dataset, name, tuple(f"model_{axis}" for axis in axes), values)

    def angular_weights(self, name: str) -> Array:
        """Return each angular node's weight in the hemispheric integral of R cos(view) / pi.

        They sum to 1, and are on (view, azimuth) for the shortwave and on (view) for the longwave.
        """
        view = _quadrature_weights(
            self.axes["view"], 90, lambda angle: np.sin(np.radians(2 * angle))
        )
        return (
            view[:, None] * _quadrature_weights(self.axes["azimuth"], 180, np.ones_like)
            if name == "sw_model"
            else view
        )

    def integral(self, name: str, values: Array | None = None) -> Array:
        """Return each scene's integral of R cos(view) / pi over the hemisphere; 1 if sound.

        `values` on the same axes are integrated in place of the table `name`.
        """
        weights = self.angular_weights(name)
        return np.tensordot(self.tables[name] if values is None else values, weights, weights.ndim)

    def look_up(self, name: str, scene: Mapping[str, Array]) -> Field:
        """Interpolate the table `name` at each footprint's place on its axes.

        It is linear along each axis, and constant beyond its ends.
        """
        table = self.tables[name]
        first, axes = np.zeros(1, np.intp), []
        for axis, stride in zip(AXES[name], np.array(table.strides) // table.itemsize, strict=True):
            lower, fraction = self.bracket(axis, scene[axis])
            is_on_nodes = ((fraction == 0) | (fraction == 1)).all()  # As the surface always is.
            first = first + (lower + (fraction == 1) if is_on_nodes else lower) * stride
            axes += [] if is_on_nodes else [(stride, fraction)]
        return _multilinear(table.ravel(), first, axes)

    def bracket(self, axis: str, values: Array) -> tuple[Array, Field]:
        """Return the index of the node below each value, and the fraction towards the next.

        A missing value counts as 0.
        """
        nodes = self.axes[axis]
        position = np.interp(np.nan_to_num(values), nodes, np.arange(nodes.size)).astype(np.float32)
        lower = np.minimum(np.floor(position), nodes.size - 2)
        return lower.astype(np.intp), position - lower


def _multilinear(table: Field, first: Array, axes: Sequence[tuple[int, Field]]) -> Field:
    """Interpolate a flattened table multilinearly from the corners `first`.

    Each of `axes` is a stride, and the fraction of the way to the next node.
    """
    if not axes:
        return table.take(first)
    (stride, fraction), rest = axes[0], axes[1:]
    lower = _multilinear(table, first, rest)
    return lower + fraction * (_multilinear(table[stride:], first, rest) - lower)


def _quadrature_weights(nodes: Array, end: float, density: Callable[[Array], Array]) -> Array:
    """Return each node's weight in a mean over 0 to `end` degrees with this `density`.

    Values are taken to be interpolated as `look_up` does.
    """
    angles = np.linspace(0, end, QUADRATURE_POINTS)
    weight = density(angles)
    shares = np.array(
        [np.trapezoid(np.interp(angles, nodes, unit) * weight) for unit in np.eye(nodes.size)]
    )
    return shares / shares.sum()
