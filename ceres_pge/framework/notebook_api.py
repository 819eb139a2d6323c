"""`ceres_pge.retrieve`: one job on an xarray Dataset, for notebooks.

It runs the job that a PCF would, in a temporary folder, so its results are the command's.
"""

import json
import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from ceres_pge.toolkit.errors import ConfigurationError, InputError, PgeError, as_pge_error
from ceres_pge.toolkit.logical_ids import Id
from ceres_pge.toolkit.messages import Notices

if TYPE_CHECKING:
    import xarray

Source: TypeAlias = "str | os.PathLike[str] | xarray.Dataset"


def retrieve(
    dataset: "xarray.Dataset",
    *,
    moa: "Source | Sequence[Source] | None" = None,
    surfmap: "Source | None" = None,
    crh: "Source | None" = None,
    thresholds: "str | os.PathLike[str] | Mapping[str, Any] | None" = None,
    edition: str | None = None,
) -> "xarray.Dataset":
    """Compute the cloud mask and cloud properties of a scene, as `ceres-pge run` gives them.

    Args:
        dataset: Cloud Imager Data, on the dimensions `line` and `pixel`. It is not changed.
        moa: Meteorology from `ceres-pge moa`: a file or Dataset, or one for each time.
        surfmap: A surface map from `ceres-pge surfmap`.
        crh: A clear-sky history from `ceres-pge crh merge`.
        thresholds: A TOML file of overrides, or a mapping of their names to numbers.
        edition: Of the mask, "release3" (the default) or "release2".

    Returns:
        The variables of both products, in memory, with NaN where there is no value. Besides
        their provenance, the attributes hold `qc_verdict`, `qc_reasons` and `qc_warnings`.

    Raises:
        InputError: The dataset or an ancillary is missing, incomplete or contradicts itself.
        ConfigurationError: A threshold or the edition is unknown or out of range.
        EmptyWindowError: No pixel is usable.
        OutputError: The temporary folder cannot be written.
        PgeError: The base of those, and any other failure.
        TypeError: `dataset` is not an xarray Dataset.
    """
    import xarray

    if not isinstance(dataset, xarray.Dataset):
        raise TypeError(f"retrieve takes an xarray Dataset, not {type(dataset).__name__}")
    is_several = isinstance(moa, Sequence) and not isinstance(moa, str)
    given: dict[str, Any] = {
        "dataset": [dataset.assign_attrs({"cid_version": 1, **dataset.attrs})],
        "moa": moa if is_several else [moa],
        "surfmap": [surfmap],
        "crh": [crh],
        "thresholds": [thresholds],
    }
    with _preserve_global_state(), _temporary_folder() as folder:
        keys = (Id.IMAGER, Id.MOA, Id.SURFMAP, Id.CRH, Id.THRESHOLDS)
        inputs = {
            key: [
                _as_file(item, folder / (f"{name}[{number}]" if len(items) > 1 else name))
                for number, item in enumerate(items)
                if item is not None
            ]
            for key, (name, items) in zip(keys, given.items(), strict=True)
        }
        result = _run(inputs, edition, folder)
    labels = (name for name in result.dims if name in dataset.coords)
    return result.assign_coords(
        {n: dataset[n].variable for n in labels if dataset[n].shape == (result.sizes[n],)}
    )


def _run(inputs: dict[Id, list[Path]], edition: str | None, folder: Path) -> "xarray.Dataset":
    import xarray

    from ceres_pge.framework.job import read_job
    from ceres_pge.framework.pcf_commands import new_pcf
    from ceres_pge.framework.run import run_job
    from ceres_pge.stages.registry import EDITIONS
    from ceres_pge.toolkit.pcf import read_pcf
    from ceres_pge.toolkit.publish import write_text

    if edition is not None and str(edition).lower() not in EDITIONS:
        cause = f"'{edition}' is not a mask edition"
        raise ConfigurationError("edition", cause, f"Choose from {', '.join(EDITIONS)}")
    notices, pcf = Notices(), folder / "job.pcf"
    write_text(pcf, new_pcf(inputs, folder, (Id.MASK, Id.PROPERTIES), {Id.EDITION: edition or ""}))
    job = read_job(read_pcf(pcf), notices)
    if job.problems:
        raise job.problems[0]
    report = run_job(job, notices, threads=1)  # More would fork the caller's process.
    mask, properties = (
        xarray.load_dataset(path, engine="netcdf4") for path in job.outputs.values()
    )
    result = mask.assign(
        {name: properties[name].variable for name in properties if name not in mask}
    )
    result.attrs.pop("short_name", None)
    result.encoding = {}
    return result.assign_attrs(
        title="Cloud mask and cloud properties",
        qc_verdict=report["verdict"],
        qc_reasons="\n".join(report["reasons"]),
        qc_warnings="\n".join(n.text for n in notices.occurrences if n.message.level == "W"),
    )


def _as_file(item: Any, path: Path) -> Path:
    """Return `item` if it names a file; else write it to `path`, and return that."""
    import xarray

    from ceres_pge.toolkit.publish import write_text, writing

    if isinstance(item, str | os.PathLike):
        return Path(item).expanduser()
    if isinstance(item, xarray.Dataset):
        try:
            with writing(path):
                _writable(item).to_netcdf(path, engine="netcdf4")
        except (TypeError, ValueError) as error:
            cause = f"cannot be stored as netCDF ({error})"
            raise InputError(path, cause, "Drop or rename that variable") from error
    elif isinstance(item, Mapping) and path.name == "thresholds":
        write_text(path, "".join(_toml_lines(item)))
    else:
        raise InputError(path, f"is a {type(item).__name__}", "Give a file's name or a Dataset")
    return path


def _writable(dataset: "xarray.Dataset") -> "xarray.Dataset":
    """Copy a dataset without satpy's objects, or a packing that edited values may not fit."""
    objects = [
        name for name, v in dataset.variables.items() if v.dtype == object and name != "time"
    ]
    plain = dataset.drop_vars(objects).drop_encoding().copy()
    holders: list[Any] = [plain, *plain.variables.values()]
    for holder in holders:
        holder.attrs = {
            str(name): _as_attribute(value)
            for name, value in holder.attrs.items()
            if value is not None and not isinstance(value, Mapping)
        }
    return plain


def _as_attribute(value: Any) -> Any:
    import numpy as np

    parts = value if isinstance(value, list | tuple) else [value]
    is_numbers = all(isinstance(x, int | float | np.number | np.ndarray) for x in parts)
    is_plain = is_numbers and np.ndim(value) < 2 and np.asarray(value).dtype.kind in "iuf"
    return value if is_plain else str(value)


def _toml_lines(overrides: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    """Yield overrides, whose names may be dotted or nested, as lines of TOML.

    What is no number stays text, for the usual checks.
    """
    for key, value in overrides.items():
        name = prefix + ".".join(json.dumps(part) for part in str(key).split("."))
        if isinstance(value, Mapping):
            yield from _toml_lines(value, f"{name}.")
        else:
            text = json.dumps(
                value, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x)
            )
            yield f"{name} = {text.replace('NaN', 'nan').replace('Infinity', 'inf')}\n"


@contextmanager
def _temporary_folder() -> Iterator[Path]:
    """Yield a temporary folder. Errors then name the argument, not the file that stood for it."""
    from ceres_pge.toolkit.publish import writing

    with writing(Path(tempfile.gettempdir())):
        temporary = tempfile.TemporaryDirectory(prefix="ceres-pge-")
    with temporary as name:
        try:
            yield Path(name)
        except Exception as cause:
            error: PgeError = as_pge_error(cause, "ceres_pge.retrieve")
            parts = (text.replace(name + os.sep, "") for text in error.args)
            raise type(error)(*parts) from (cause.__cause__ if error is cause else cause)


@contextmanager
def _preserve_global_state() -> Iterator[None]:
    """Restore numexpr's threads and the warning filters, which importing the stages sets."""
    with warnings.catch_warnings():
        import numexpr

        threads = numexpr.get_num_threads()
        try:
            yield
        finally:
            numexpr.set_num_threads(threads)
