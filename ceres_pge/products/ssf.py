"""Output 2030: the Single Satellite Footprint product."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ceres_pge.footprints import models
from ceres_pge.footprints.ies import read_ies
from ceres_pge.footprints.inversion import FLUXES, invert
from ceres_pge.footprints.invert import COORDINATES, DISCLAIMER
from ceres_pge.footprints.parameters import axes_of
from ceres_pge.footprints.scenes import FROM_OUR_SSF, SSF_VERSION, scenes_of
from ceres_pge.footprints.statistics import PERCENTILES, channels_of
from ceres_pge.footprints.sweep import Strip, Sweep
from ceres_pge.physics.arrays import Array, Fields, pack_bits
from ceres_pge.physics.geometry import sun_distance
from ceres_pge.products.product import Product, Run
from ceres_pge.stages.properties.retrieval import PROPERTIES
from ceres_pge.stages.stage import MasterPixels
from ceres_pge.toolkit.errors import EmptyWindowError, InputError
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Message
from ceres_pge.toolkit.netcdf import create_netcdf
from ceres_pge.toolkit.publish import writing
from ceres_pge.toolkit.variables import bit, definition, store

FOOTPRINTS_PER_BLOCK = 2**16


class FootprintProduct(Product):
    short_name = "CER_SSF"
    needs = (*PROPERTIES, "aerosol_optical_depth")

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
        self._models_path = run.inputs.get(Id.ANGULAR_MODELS, (models.BUILT_IN,))[0]
        self._models = models.AngularModels.read(self._models_path)
        self._channels = channels_of(run.instrument)
        self._sweep = Sweep(
            self._ies, self._channels, float(run.thresholds["ssf.coverage"]["farthest_time"])
        )
        self._stored: Fields = {}
        self._dataset = resources.enter_context(
            create_netcdf(draft, "Single Satellite Footprint (SSF)")
        )

    def digest(self, pixels: MasterPixels) -> Strip:
        return Strip.of(pixels)

    def append(self, digest: Strip) -> None:
        self._keep(self._sweep.add(digest))

    def finish(self) -> None:
        self._keep(self._sweep.finish())
        if not self._stored:
            cause = "has no footprint at the time and place of the imager data"
            raise EmptyWindowError(
                self.run.inputs[Id.IES][0], cause, "Name the IES of this hour and satellite"
            )
        given = self._ies | self._unfiltered()
        stored = self._stored | {
            name: definition(name).pack(values) for name, values in given.items()
        }
        # From the stored values, so that `ceres-pge invert` finds exactly the same fluxes.
        fluxes = invert(
            scenes_of({n: definition(n).unpack(stored[n]) for n in ("time", *FROM_OUR_SSF)}),
            self._models,
        )
        flags = self._flags(given)
        stored |= fluxes | {
            "footprint_flags": pack_bits(
                {bit("footprint_flags", n): f for n, f in flags.items()}, given["time"].shape
            )
        }
        self._report(flags, fluxes)
        with writing(self.draft):
            self._write(stored)

    def _keep(self, results: Iterable[tuple[Array, Fields]]) -> None:
        for footprints, parameters in results:
            for name, values in parameters.items():
                stored = definition(name)
                if name not in self._stored:
                    self._stored[name] = np.full(
                        (*values.shape[:-1], self._ies["time"].size), stored.fill
                    )
                self._stored[name][..., footprints] = stored.pack(values)

    def _unfiltered(self) -> Fields:
        response = self.run.thresholds["ssf.response"]
        shortwave = np.where(
            self._ies["solar_zenith"] < 95,
            self._ies["sw_filtered_radiance"] / response["shortwave"],
            0,
        )
        emitted = self._ies["total_filtered_radiance"] - response["total_shortwave"] * shortwave
        return {"sw_radiance": shortwave, "lw_radiance": emitted / response["total_longwave"]}

    def _flags(self, given: Fields) -> Fields:
        for name in ("imager_pixels", "imager_coverage"):
            np.maximum(self._stored[name], 0, out=self._stored[name])
        return {
            "poorly_covered": self._stored["imager_coverage"]
            < self.run.thresholds["ssf.coverage"]["least"],
            "no_imager_pixel": self._stored["imager_pixels"] == 0,
            "no_geometry": ~self._sweep.located,
            "no_radiance": np.isnan(given["lw_radiance"]),
        }

    def _report(self, flags: Fields, fluxes: Fields) -> None:
        if (poor := flags["poorly_covered"].mean()) > self.run.thresholds["ssf.coverage"][
            "suspect_share"
        ]:
            self.run.notices.add(
                Message.FOOTPRINTS_UNCOVERED,
                f"the imager covers {poor:.0%} of the footprints poorly",
            )
        known = {name: fluxes[name][np.isfinite(fluxes[name])] for name in FLUXES}
        self.run.report["footprints"] = {
            "count": self._ies["time"].size,
            "flags": {name: int(holds.sum()) for name, holds in flags.items()},
            "mean_fluxes": {
                n: round(float(v.mean(dtype=float)), 2) if v.size else None
                for n, v in known.items()
            },
            "angular_models": "built in"
            if self._models_path == models.BUILT_IN
            else self._models_path.name,
        }

    def _write(self, stored: Fields) -> None:
        self._dataset.setncatts({
            "ssf_version": np.int32(SSF_VERSION),
            "short_name": self.short_name,
            "earth_sun_distance": float(sun_distance(self.run.times.mean())),
            "comment": DISCLAIMER,
            **self.run.provenance(),
        })  # fmt: skip
        wavelengths = [self.run.instrument.bands[role].wavelength for role in self._channels]
        store(self._dataset, "imager_wavelength", ("channel",), np.array(wavelengths))
        store(self._dataset, "percentile", ("percentile",), PERCENTILES)
        for name, values in stored.items():
            block = (*[1] * (values.ndim - 1), min(values.shape[-1], FOOTPRINTS_PER_BLOCK))
            variable = store(self._dataset, name, (*axes_of(name), "footprint"), values, block)
            variable.set_var_chunk_cache(0)
            if name not in COORDINATES:
                variable.setncattr("coordinates", " ".join(COORDINATES))
