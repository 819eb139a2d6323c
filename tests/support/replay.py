"""The tasks of `reprocess`, really computed, but only once for the same bytes of their inputs."""

import hashlib
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

from ceres_pge.ancillary.history.update import Update
from ceres_pge.production.reprocess import tasks
from ceres_pge.products.metadata import met_path
from ceres_pge.toolkit.errors import PgeError
from ceres_pge.toolkit.logical_ids import INPUT_SECTIONS
from ceres_pge.toolkit.pcf import Section, read_pcf


def digest(path):
    return hashlib.sha256(path.read_bytes()).hexdigest() if path and path.exists() else None


@contextmanager
def computed_once():
    """Replays a task that has succeeded, if its inputs have been seen before, byte for byte."""
    run_pcf, merge_history, read_headers = tasks.run_pcf, tasks.merge_history, tasks.read_headers
    seen = {}

    def replay(key, compute, paths, before_publishing=lambda _: None):
        if key not in seen:
            seen[key] = compute(), {path: path.read_bytes() for path in paths if path.exists()}
            return
        result, files = seen[key]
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

            def note(run):
                runs.append(SimpleNamespace(report=run.report, thresholds=run.thresholds))
                before_publishing(run)

            run_pcf(pcf, before_publishing=note, planned=planned, **options)
            return runs[0]

        key = (pcf.read_text(), *planned, *map(digest, inputs))
        replay(key, compute, [*outputs, *map(met_path, outputs)], before_publishing)

    def observations(path):
        """Stands for what a merge takes from an update, which its provenance is not part of."""
        if (key := digest(path)) not in seen:
            seen[key] = key
            with suppress(PgeError):
                update = Update.open(path)
                update.rows(0)
                seen[key] = repr(update._replace(path=None))
        return seen[key]

    def merge(updates, previous, out, notices):
        key = (out, digest(previous), *map(observations, updates))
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
        # A reader samples the first lines when it opens a file, and would read a tiny one whole.
        patch.setattr("ceres_pge.imagers.images.SAMPLE_PIXELS", 1)
        # With the clock stopped, equal results are equal bytes.
        stopped = SimpleNamespace(time=lambda: 1e9)
        for module in ("toolkit.netcdf", "ancillary.history.update"):
            patch.setattr(f"ceres_pge.{module}.time", stopped)
        yield
