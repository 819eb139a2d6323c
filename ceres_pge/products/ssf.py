"""Output 2030: the Single Satellite Footprint product."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints import adm
from ceres_pge.footprints.ies import read_ies, unfiltered_radiances
from ceres_pge.footprints.ies_order import BLOCK, Collection
from ceres_pge.footprints.inversion import FLUXES, invert
from ceres_pge.footprints.invert_command import DISCLAIMER, create_variable
from ceres_pge.footprints.parameters import axes_of
from ceres_pge.footprints.percentiles import PERCENTILES
from ceres_pge.footprints.pixel_quantities import SOURCES, channels_of
from ceres_pge.footprints.scenes import FROM_OUR_SSF, SSF_VERSION, scenes_of
from ceres_pge.footprints.swath_convolution import Convolved, Strip, Sweep
from ceres_pge.physics.arrays import Fields, pack_bits
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.products.product import Product, Run
from ceres_pge.stages.properties.retrieval import PROPERTIES
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.chunk_writer import BlockWriter, compress, open_blocks
from ceres_pge.toolkit.errors import EmptyWindowError, InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message
from ceres_pge.toolkit.netcdf import amend_netcdf, create_netcdf
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.variables import bit, definition, store


class FootprintProduct(Product):
    short_name = "CER_SSF"
    needs = (*PROPERTIES, "aerosol_optical_depth")
    uses = ("latitude", "longitude", "usable", *SOURCES)

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        if run.layout != "image":
            raise InputError(
                run.inputs[Id.IMAGER][0],
                "holds points, and the SSF needs an image",
                "Remove ID 2030",
            )
        self._ies = read_ies(run.inputs[Id.IES], run.window)
        if not self._ies["time"].size:
            raise EmptyWindowError(
                run.inputs[Id.IES][0], "has no footprint in the time window", "Name the hour's IES"
            )
        self._models_path = run.inputs.get(Id.ANGULAR_MODELS, (adm.BUILT_IN,))[0]
        self._models = adm.AngularModels.read(self._models_path)
        self._channels = channels_of(run.instrument)
        farthest = float(run.thresholds["ssf.coverage"]["farthest_time"])
        self._sweep = Sweep(
            self._ies, self._channels, farthest, bool((np.diff(run.times) >= 0).all())
        )
        self._size = self._ies["time"].size
        self._convolved = Collection()
        self._unwritten = [slice(start, start + BLOCK) for start in range(0, self._size, BLOCK)]
        self._flag_counts: Counter[str] = Counter()
        self._flux_sums = np.zeros((len(FLUXES), 2))
        self._open_file = resources.enter_context(ExitStack())
        self._writer: BlockWriter | None = None

    def digest(self, pixels: MasterPixels) -> tuple[list[Convolved], list[Strip]]:
        return self._sweep.within(Strip.of(pixels))

    def append(self, digest: tuple[list[Convolved], list[Strip]]) -> None:
        for done in self._sweep.add(*digest):
            self._convolved.add(done)
        while self._convolved.unseen and self._unwritten:
            if self._sweep.waiting[self._unwritten[0]].any():
                break
            self._write(self._unwritten.pop(0))

    def finish(self) -> None:
        for done in self._sweep.finish():
            self._convolved.add(done)
        if not self._convolved.unseen:
            cause = "has no footprint at the time and place of the imager data"
            raise EmptyWindowError(
                self.run.inputs[Id.IES][0], cause, "Name the IES of this hour and satellite"
            )
        for block in self._unwritten:
            self._write(block)
        self._report()
        self._open_file.close()
        with amend_netcdf(self.draft) as dataset, writing(self.draft):
            dataset.setncatts({
                "ssf_version": np.int32(SSF_VERSION),
                "short_name": self.short_name,
                "earth_sun_distance": float(sun_distance(self.run.times.mean())),
                "comment": DISCLAIMER,
                **self.run.provenance(),
            })  # fmt: skip

    def _write(self, block: slice) -> None:
        """Inverts these footprints and writes all that is known of them."""
        given = {name: values[block] for name, values in self._ies.items()}
        given |= unfiltered_radiances(given, self.run.thresholds["ssf.response"])
        stored = {name: definition(name).pack(values) for name, values in given.items()}
        stored |= self._convolved.pop(block.start, given["time"].size)
        # From the stored values, so that `ceres-pge invert` finds exactly the same fluxes.
        ssf = {name: definition(name).unpack(stored[name]) for name in ("time", *FROM_OUR_SSF)}
        fluxes = invert(scenes_of(ssf), self._models)
        flags = {
            "poorly_covered": stored["imager_coverage"]
            < self.run.thresholds["ssf.coverage"]["least"],
            "no_imager_pixel": stored["imager_pixels"] == 0,
            "no_geometry": ~self._sweep.located[block],
            "no_radiance": np.isnan(given["lw_radiance"]),
        }
        self._flag_counts.update({name: int(holds.sum()) for name, holds in flags.items()})
        self._flux_sums += [
            (np.nansum(fluxes[n], dtype=float), np.isfinite(fluxes[n]).sum()) for n in FLUXES
        ]
        masks = {bit("footprint_flags", name): holds for name, holds in flags.items()}
        fluxes["footprint_flags"] = pack_bits(masks, given["time"].shape)
        stored |= {name: definition(name).pack(values) for name, values in fluxes.items()}
        if not self._writer:
            self._lay_out(stored)
            self._writer = self._open_file.enter_context(open_blocks(self.draft))
        short = min(self._size, BLOCK) - given["time"].size
        with writing(self.draft):
            for name, values in stored.items():
                whole = (
                    np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, short)]) if short else values
                )
                self._writer.write(name, block.start, compress(whole, len(whole)), axis=-1)

    def _lay_out(self, stored: Fields) -> None:
        wavelengths = [self.run.instrument.bands[role].wavelength for role in self._channels]
        title = "Single Satellite Footprint (SSF)"
        with create_netcdf(self.draft, title) as dataset, writing(self.draft):
            dataset.createDimension("footprint", self._size)
            for name, values in stored.items():
                leading = values.shape[:-1]
                for axis, size in zip(axes_of(name), leading, strict=True):
                    if axis not in dataset.dimensions:
                        dataset.createDimension(axis, size)
                block = (*leading, min(self._size, BLOCK))
                create_variable(dataset, name, (*axes_of(name), "footprint"), block)
            store(dataset, "imager_wavelength", ("channel",), np.array(wavelengths))
            store(dataset, "percentile", ("percentile",), PERCENTILES)

    def _report(self) -> None:
        poor = self._flag_counts["poorly_covered"] / self._size
        if poor > self.run.thresholds["ssf.coverage"]["suspect_share"]:
            text = f"the imager covers {poor:.0%} of the footprints poorly"
            self.run.notices.add(Message.FOOTPRINTS_UNCOVERED, text)
        means = [
            round(float(total / count), 2) if count else None for total, count in self._flux_sums
        ]
        self.run.report["footprints"] = {
            "count": self._size,
            "flags": dict(self._flag_counts),
            "mean_fluxes": dict(zip(FLUXES, means, strict=True)),
            "angular_models": "built in"
            if self._models_path == adm.BUILT_IN
            else self._models_path.name,
        }
