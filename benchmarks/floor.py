"""The I/O floor: `floor.py IMAGER PRODUCT...` prints the seconds to read one and write the rest."""

import sys
import tempfile
import time

import netCDF4


def images(path: str) -> list[tuple]:
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_maskandscale(False)
        found = [v for v in dataset.variables.values() if v.ndim == 2]
        return [(v[:], v.chunking(), v.filters()["shuffle"]) for v in found]


def main(imager: str, *products: str) -> None:
    start = time.perf_counter()
    images(imager)
    spent = time.perf_counter() - start
    for fields in map(images, products):
        start = time.perf_counter()
        with tempfile.NamedTemporaryFile() as scratch, netCDF4.Dataset(scratch.name, "w") as copy:
            axes = [copy.createDimension(f"axis{k}", n) for k, n in enumerate(fields[0][0].shape)]
            for number, (values, block, shuffle) in enumerate(fields):
                copy.createVariable(
                    f"v{number}", values.dtype, axes, "zlib", complevel=1, shuffle=shuffle,
                    chunksizes=block,
                )[:] = values  # fmt: skip
        spent += time.perf_counter() - start
    print(spent)


if __name__ == "__main__":
    main(*sys.argv[1:])
