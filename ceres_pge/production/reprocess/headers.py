"""What files say of themselves: read by the workers once, and remembered until a file changes."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ceres_pge.production.reprocess import tasks
from ceres_pge.production.reprocess.records import Record, Records, file_stamp
from ceres_pge.production.reprocess.workers import Workers
from ceres_pge.toolkit.errors import InputError, MachineError, PgeError


class Batch(NamedTuple):
    """Files that one task reads together."""

    record: str  # Which keeps their headers. Files of the same day share one.
    kind: str  # As `tasks.read_headers` takes it.
    paths: list[Path]


def header_problem(path: Path, header: Record | None) -> InputError | None:
    """Return why a file cannot be read, if its header says so."""
    return InputError(path, *header["problem"]) if header and "problem" in header else None


class Headers:
    """The headers of inputs, updates, histories and products.

    While `retries` is set, a file that an earlier command could not read is tried once more.
    """

    def __init__(self, pool: Workers, records: Records, retries: bool) -> None:
        self.pool, self._records, self.retries = pool, records, retries
        self._tried: set[Path] = set()

    def known(self, record: str, path: Path) -> Record | None:
        """Return a file's header, or None unless it was read since the file last changed."""
        stamp, header = self._records.read(f"headers/{record}").get(str(path), (None, {}))
        is_doubted = self.retries and "problem" in header and path not in self._tried
        return header if stamp == file_stamp(path) and not is_doubted else None

    def read_unknown(self, batches: Iterable[Batch]) -> None:
        """Read the headers that are not known."""
        self.read(
            batch._replace(paths=[p for p in batch.paths if self.known(batch.record, p) is None])
            for batch in batches
        )

    def read(self, batches: Iterable[Batch]) -> None:
        """Read these headers. A file that hangs or crashes its reader takes no other with it.

        Raises MachineError.
        """
        waiting = list(batches)
        while waiting := [batch for batch in waiting if batch.paths]:
            running, waiting = waiting, []
            stamps = {path: file_stamp(path) for batch in running for path in batch.paths}
            calls = {number: (batch.paths, batch.kind) for number, batch in enumerate(running)}
            for number, result in self.pool.map(tasks.read_headers, calls):
                batch = running[number]
                if isinstance(result, MachineError) and len(batch.paths) == 1:
                    raise result  # It says nothing about the file.
                if isinstance(result, PgeError):
                    result = self._isolate(batch, result, waiting)
                for path in (path for path in batch.paths if path in result):
                    self._keep(batch.record, path, stamps[path], result[path])

    def mark_damaged(self, record: str, path: Path, error: PgeError) -> None:
        """Remember that a file with a sound header has proved unreadable."""
        self._keep(record, path, file_stamp(path), tasks.problem_header(error))

    def _keep(self, record: str, path: Path, stamp: str, header: Record) -> None:
        self._tried.add(path)
        if self._records.read(f"headers/{record}").get(str(path)) != [stamp, header]:
            self._records.amend(f"headers/{record}", {str(path): [stamp, header]})

    @staticmethod
    def _isolate(batch: Batch, error: PgeError, waiting: list[Batch]) -> dict[Path, Record]:
        """Return the header of the file that failed a batch, if known, and queue the others."""
        paths = batch.paths
        is_named = isinstance(error, InputError) and Path(error.where) in paths
        if is_named or len(paths) == 1:
            culprit = Path(error.where) if is_named else paths[0]
            waiting.append(batch._replace(paths=[path for path in paths if path != culprit]))
            return {culprit: tasks.problem_header(error)}
        half = len(paths) // 2
        waiting += [batch._replace(paths=paths[:half]), batch._replace(paths=paths[half:])]
        return {}
