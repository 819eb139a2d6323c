"""The tasks of `reprocess`, really computed, but only once for the same bytes of their inputs."""

import hashlib
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

from ceres_pge.production.reprocess import tasks
from ceres_pge.products.metadata import met_path
from ceres_pge.toolkit.errors import PgeError
from ceres_pge.toolkit.logical_ids import INPUT_SECTIONS
from ceres_pge.toolkit.pcf import Section, read_pcf


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest() if path and path.exists() else None


@contextmanager
def computed_once():
    """Replays any task whose inputs have been seen before, byte for byte."""
    run_pcf, merge_history, read_headers = tasks.run_pcf, tasks.merge_history, tasks.read_headers
    seen = {}

    def replay(key, compute, paths, before_publishing=lambda _: None):
        if key not in seen:
            saved = {path: path.with_name(f"saved.{path.name}") for path in paths if path.exists()}
            for path, aside in saved.items():
                path.rename(aside)
            try:
                seen[key] = compute(), {p: p.read_bytes() for p in paths if p.exists()}
            except PgeError as error:
                seen[key] = error, {}
            for path in paths:
                saved[path].replace(path) if path in saved else path.unlink(missing_ok=True)
        result, files = seen[key]
        if isinstance(result, PgeError):
            raise result.with_traceback(None)
        before_publishing(result)
        for path, data in files.items():
            path.parent.mkdir(exist_ok=True)
            path.unlink(missing_ok=True)
            path.write_bytes(data)

    def run_hour(pcf, *, before_publishing, planned, **options):
        entries = read_pcf(pcf).entries
        inputs = [Path(e.value) for e in entries if e.section in INPUT_SECTIONS]
        outputs = [Path(e.value) for e in entries if e.section == Section.PRODUCT_OUTPUT_FILES]

        def compute():
            runs = []
            run_pcf(pcf, before_publishing=runs.append, planned=planned, **options)
            return SimpleNamespace(report=runs[0].report, thresholds=runs[0].thresholds)

        key = (pcf.read_text(), *planned, *map(digest, inputs))
        replay(key, compute, [*outputs, *map(met_path, outputs)], before_publishing)

    def merge(updates, previous, out, notices):
        key = (out, digest(previous), *map(digest, updates))
        replay(key, lambda: merge_history(updates, previous, out, notices), [out])

    def headers(paths, kind):
        key = (kind, *paths, *map(digest, [*paths, *map(met_path, paths)]))
        if key not in seen:
            seen[key] = read_headers(paths, kind)
        return seen[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tasks, "run_pcf", run_hour)
        patch.setattr(tasks, "merge_history", merge)
        patch.setattr(tasks, "read_headers", headers)
        # With the clock stopped, equal results are equal bytes.
        stopped = SimpleNamespace(time=lambda: 1e9)
        for module in ("toolkit.netcdf", "ancillary.history.update"):
            patch.setattr(f"ceres_pge.{module}.time", stopped)
        yield
