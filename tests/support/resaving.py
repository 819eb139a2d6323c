"""The ways in which users' tools save a netCDF file again."""

import warnings

import numpy as np
import xarray as xr

from ceres_pge.imagers.formats import open_swath
from ceres_pge.toolkit.messages import Notices

ALWAYS = (-np.inf, np.inf)


def _images(dataset):
    return [n for n, v in dataset.data_vars.items() if v.ndim > 1 and v.dtype.kind == "f"]


def repacked(dataset):
    """To the whole range of 16 bits, as ncpdq does, with any stale valid_range."""
    dataset = dataset.drop_encoding()
    for name in _images(dataset):
        low, high = float(dataset[name].min()), float(dataset[name].max())
        if np.isfinite(low):
            dataset[name].encoding = {
                "dtype": "i2", "_FillValue": -32768, "scale_factor": (high - low) / 65532 or 1,
                "add_offset": (high + low) / 2,
            }  # fmt: skip
    return dataset


def with_record_axis(dataset):
    return dataset.assign({name: dataset[name].expand_dims("record") for name in _images(dataset)})


WAYS = {
    "unpacked": xr.Dataset.drop_encoding,  # Which also gives the times units of xarray's choice.
    "repacked": repacked,
    "transposed": xr.Dataset.transpose,
    "record axis": with_record_axis,
}


def resave(path, folder, change, **options):
    folder.mkdir(exist_ok=True)
    with warnings.catch_warnings(action="ignore"), xr.open_dataset(path, **options) as dataset:
        change(dataset.load()).to_netcdf(folder / path.name, unlimited_dims=())
    return folder / path.name


def read_swath(paths, notices=None):
    """What the readers give the first stage, with the line times."""
    swath = open_swath(list(paths), ALWAYS, notices or Notices())
    try:
        return swath.read(0, swath.times.size) | {"time": swath.times}
    finally:
        swath.close()


def assert_same_swath(ours, theirs, where=..., share=1e-4):
    """To a `share` of each field's range, which 16 bits can keep."""
    assert ours.keys() == theirs.keys()
    for name, values in theirs.items():
        values = values[where[0] if name == "time" and where is not ... else where].astype(float)
        tolerance = 1e-3 if name == "time" else share * np.nanmax(np.abs(values), initial=1)
        tolerance = max(tolerance, 0.05) if name == "relative_azimuth" else tolerance
        np.testing.assert_allclose(ours[name], values, rtol=0, atol=tolerance, err_msg=name)
