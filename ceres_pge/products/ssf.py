"""Output 2030: the Single Satellite Footprint product."""

from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints import adm
from ceres_pge.footprints.ies import (
    read_ies,
    read_instrument_name,
    unfiltered_radiances,
    with_packet_number,
)
from ceres_pge.footprints.ies_order import BLOCK, ReorderBuffer
from ceres_pge.footprints.inversion import FLUXES, invert
from ceres_pge.footprints.invert_command import DISCLAIMER, create_variable
from ceres_pge.footprints.parameters import parameter_axes
from ceres_pge.footprints.percentiles import PERCENTILES
from ceres_pge.footprints.pixel_quantities import PIXEL_FIELDS, ssf_channels
from ceres_pge.footprints.scenes import FROM_OUR_SSF, SSF_VERSION, scenes_from_ssf
from ceres_pge.footprints.swath_convolution import ConvolvedFootprints, SwathConvolution, SwathStrip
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
    """The SSF: the imager's clouds convolved into each CERES footprint, and its fluxes."""

    short_name = "CER_SSF"
    needs = (*PROPERTIES, "aerosol_optical_depth")
    uses = ("latitude", "longitude", "usable", *PIXEL_FIELDS)

    def __init__(self, draft: Path, run: Run, resources: ExitStack) -> None:
        super().__init__(draft, run, resources)
        if run.layout != "image":
            raise InputError(
                run.inputs[Id.IMAGER][0],
                "holds points, and the SSF needs an image",
                "Remove ID 2030",
            )
        self._ies = with_packet_number(read_ies(run.inputs[Id.IES], run.window))
        self._ceres_instrument = read_instrument_name(run.inputs[Id.IES])
        if not self._ies["time"].size:
            raise EmptyWindowError(
                run.inputs[Id.IES][0], "has no footprint in the time window", "Name the hour's IES"
            )
        self._models_path = run.inputs.get(Id.ANGULAR_MODELS, (adm.BUILT_IN,))[0]
        self._models = adm.AngularModels.read(self._models_path)
        self._channels = ssf_channels(run.instrument)
        farthest = float(run.thresholds["ssf.coverage"]["farthest_time"])
        self._convolution = SwathConvolution(
            self._ies, self._channels, farthest, bool((np.diff(run.times) >= 0).all())
        )
        self._size = self._ies["time"].size
        self._convolved = ReorderBuffer()
        self._unwritten = [slice(start, start + BLOCK) for start in range(0, self._size, BLOCK)]
        self._flag_counts: Counter[str] = Counter()
        self._flux_sums = np.zeros((len(FLUXES), 2))
        self._open_file = resources.enter_context(ExitStack())
        self._writer: BlockWriter | None = None

    def reduce_chunk(
        self, pixels: MasterPixels
    ) -> tuple[list[ConvolvedFootprints], list[SwathStrip]]:
        """Convolve the footprints within a chunk, and return them with the chunk's edges."""
        return self._convolution.convolve_interior(SwathStrip.from_pixels(pixels))

    def append(self, reduced: tuple[list[ConvolvedFootprints], list[SwathStrip]]) -> None:
        """Convolve the footprints across the chunk's edge, and write each complete block."""
        for done in self._convolution.add_chunk(*reduced):
            self._convolved.add(done)
        while self._convolved.unseen and self._unwritten:
            if self._convolution.waiting[self._unwritten[0]].any():
                break
            self._write(self._unwritten.pop(0))

    def finish(self) -> None:
        """Write the remaining blocks and the global attributes, and add to the QC report."""
        for done in self._convolution.finish():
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
            if self._ceres_instrument:  # The provenance's `instrument` is the imager.
                dataset.setncattr("ceres_instrument", self._ceres_instrument)

    def _write(self, block: slice) -> None:
        """Invert these footprints, and write all that is known of them."""
        ies = {name: values[block] for name, values in self._ies.items()}
        ies |= unfiltered_radiances(ies, self.run.thresholds["ssf.response"])
        stored = {name: definition(name).pack(values) for name, values in ies.items()}
        stored |= self._convolved.pop(block.start, ies["time"].size)
        # From the stored values, so that `ceres-pge invert` finds exactly the same fluxes.
        ssf = {name: definition(name).unpack(stored[name]) for name in ("time", *FROM_OUR_SSF)}
        fluxes = invert(scenes_from_ssf(ssf), self._models)
        flags = {
            "poorly_covered": stored["imager_coverage"]
            < self.run.thresholds["ssf.coverage"]["least"],
            "no_imager_pixel": stored["imager_pixels"] == 0,
            "no_geometry": ~self._convolution.located[block],
            "no_radiance": np.isnan(ies["lw_radiance"]),
        }
        self._flag_counts.update({name: int(holds.sum()) for name, holds in flags.items()})
        self._flux_sums += [
            (np.nansum(fluxes[n], dtype=float), np.isfinite(fluxes[n]).sum()) for n in FLUXES
        ]
        masks = {bit("footprint_flags", name): holds for name, holds in flags.items()}
        fluxes["footprint_flags"] = pack_bits(masks, ies["time"].shape)
        stored |= {name: definition(name).pack(values) for name, values in fluxes.items()}
        if not self._writer:
            self._lay_out(stored)
            self._writer = self._open_file.enter_context(open_blocks(self.draft))
        padding = min(self._size, BLOCK) - ies["time"].size
        with writing(self.draft):
            for name, values in stored.items():
                padded = (
                    np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, padding)])
                    if padding
                    else values
                )
                self._writer.write(name, block.start, compress(padded, len(padded)), axis=-1)

    def _lay_out(self, stored: Fields) -> None:
        """Create the file, with an empty variable for each of `stored`."""
        wavelengths = [self.run.instrument.bands[role].wavelength for role in self._channels]
        title = "Single Satellite Footprint (SSF)"
        with create_netcdf(self.draft, title) as dataset, writing(self.draft):
            dataset.createDimension("footprint", self._size)
            for name, values in stored.items():
                leading = values.shape[:-1]
                for axis, size in zip(parameter_axes(name), leading, strict=True):
                    if axis not in dataset.dimensions:
                        dataset.createDimension(axis, size)
                block = (*leading, min(self._size, BLOCK))
                create_variable(dataset, name, (*parameter_axes(name), "footprint"), block)
            store(dataset, "imager_wavelength", ("channel",), np.array(wavelengths))
            store(dataset, "percentile", ("percentile",), PERCENTILES)

    def _report(self) -> None:
        """Put the counts of flags and the mean fluxes in the QC report; warn of poor coverage."""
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
