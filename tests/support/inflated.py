"""Small netCDF files that declare sizes which no machine could hold."""

import netCDF4

SMALL = 10**5  # Values; larger variables are left unwritten, to keep the tests quick.


def inflate(source, target, dimension, size):
    """A copy of `source` in which `dimension` has `size`, and nothing along it is written."""
    with netCDF4.Dataset(source) as old, netCDF4.Dataset(target, "w") as new:
        new.setncatts({name: old.getncattr(name) for name in old.ncattrs()})
        sizes = {name: len(each) for name, each in old.dimensions.items()} | {dimension: size}
        for name, length in sizes.items():
            new.createDimension(name, length)
        for name, variable in old.variables.items():
            notes = {key: variable.getncattr(key) for key in variable.ncattrs()}
            copy = new.createVariable(
                name,
                variable.dtype,
                variable.dimensions,
                chunksizes=[min(sizes[axis], 64) for axis in variable.dimensions] or None,
                fill_value=notes.pop("_FillValue", None),
            )
            copy.setncatts(notes)
            if dimension not in variable.dimensions and variable.size < SMALL:
                copy[...] = variable[...]
    return target
