"""Atomic publishing: a file under its final name is always whole."""

import errno
import fcntl
import glob
import os
import re
import secrets
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

from ceres_pge.toolkit.errors import OutputError
from ceres_pge.toolkit.progress import if_killed
from ceres_pge.toolkit.terminal import announce_wait

ENOTSUPP = 524  # Linux's own code, which `flock` gives on Cray DVS; Python has no name for it.
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, ENOTSUPP)
QUIET_SECONDS, POLL_SECONDS = 2.0, 0.05  # A longer wait for a lock is announced.
_open_locks: set[IO[bytes]] = set()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` into an `OutputError`. netCDF4 raises RuntimeError."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        if system := re.search(r"errno = (\d+)", cause):  # h5py buries it in HDF5's whole report.
            cause = os.strerror(int(system[1]))
        remedy = "Check the free space, quota and permissions there, then run again"
        if final_name(path) != path and not os.access(path.parent, os.F_OK):
            # netCDF reports every failure to create a file as a lack of permission.
            cause, remedy = "its folder has vanished", "Find what removed it, then run again"
        if "HDF error" in cause and os.environ.get("HDF5_USE_FILE_LOCKING") != "FALSE":
            remedy += "; on a file system without locks, set HDF5_USE_FILE_LOCKING=FALSE"
        raise OutputError(final_name(path), f"cannot be written ({cause})", remedy) from error


@contextmanager
def open_draft(draft: Path, opener: Callable[..., Any], mode: str) -> Iterator[Any]:
    """Yield the file that `opener(draft, mode)` opens, and close it afterwards.

    A library may write only when it closes, so closing can raise OutputError too.
    """
    with writing(draft):
        file = opener(draft.resolve(), mode)
    try:
        yield file
    except BaseException:
        with suppress(OSError, RuntimeError):  # The first failure is the one to report.
            file.close()
        raise
    with writing(draft):
        file.close()


@contextmanager
def exclusive_lock(path: Path) -> Iterator[bool]:
    """Wait until no other process works on `path`. Yields False where locks do not exist.

    The kernel drops the lock of a killed process, so none is ever stale.
    """
    lock_path = path.with_name(f".{path.name}.lock")
    remove = partial(_remove_if_free, lock_path)
    with if_killed(remove), ExitStack() as stack:
        stack.callback(remove)  # First, because a signal may come just as the file is created.
        while True:
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = lock_path.open("a+b", buffering=0)
            _open_locks.add(lock)
            stack.callback(_open_locks.discard, lock)
            with lock:
                with writing(path):
                    locked = _lock(lock.fileno(), path)
                if locked and not _is_current(lock.fileno(), lock_path):
                    continue  # The previous holder removed the file that we waited on.
                with suppress(OSError):  # Only a courtesy to those who wait.
                    lock.truncate(0)
                    lock.write(f"process {os.getpid()} on {os.uname().nodename}".encode())
                try:
                    yield locked
                finally:
                    with suppress(OSError):  # A child that has only just forked still shares it.
                        fcntl.flock(lock, fcntl.LOCK_UN)
                return


@contextmanager
def publish_together(paths: Iterable[Path]) -> Iterator[dict[Path, Path]]:
    """Yield a draft path for each of `paths`; on success rename them all, in order.

    On failure the drafts go and earlier files of those names stay as they were. Drafts that a
    killed run left behind are removed.
    """
    token = secrets.token_hex(4)
    drafts = {path: path.with_name(f".{path.name}.{token}.partial") for path in paths}
    with ExitStack() as stack:
        for path in sorted(drafts):  # One order, so that two runs cannot deadlock.
            _refuse_special_file(path)
            if stack.enter_context(exclusive_lock(path)):
                with writing(path):
                    for stale_draft in path.parent.glob(
                        f".{glob.escape(path.name)}.{'?' * 8}.partial"
                    ):
                        stale_draft.unlink(missing_ok=True)
            remove = partial(_remove_draft, drafts[path])
            stack.enter_context(if_killed(remove))
            stack.callback(remove)
        yield drafts
        for draft in drafts.values():
            with writing(draft), draft.open("rb") as file:
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            with writing(path):
                draft.replace(path)


@contextmanager
def publish(path: Path) -> Iterator[Path]:
    """Yield a draft path that becomes `path` on success."""
    with publish_together([path]) as drafts:
        yield drafts[path]


def publish_text(path: Path, text: str) -> None:
    """Write `text` to `path` atomically, as UTF-8."""
    with publish(path) as draft:
        write_text(draft, text)


def write_text(draft: Path, text: str) -> None:
    """Write `text` to a draft as UTF-8. Raises OutputError."""
    with writing(draft):
        draft.write_text(text, encoding="utf-8", errors="backslashreplace")


def refuse_overwriting(path: Path, inputs: Iterable[Path | None]) -> None:
    """Raise OutputError if `path` is one of the `inputs`, even through a symbolic link."""
    if os.path.realpath(path) in {os.path.realpath(each) for each in inputs if each}:
        raise OutputError(
            path, "is also an input, and inputs are never changed", "Give it a new name"
        )


def final_name(path: Path) -> Path:
    """Return the name under which a draft will be published, or any other path unchanged."""
    if path.name.startswith(".") and path.suffix == ".partial":
        return path.with_name(path.name[1:].rsplit(".", 2)[0])
    return path


def _refuse_special_file(path: Path) -> None:
    with writing(path):
        if path.exists() and not path.is_file():
            raise OutputError(path, "is a directory or a device", "Name an ordinary file")


def _lock(descriptor: int, path: Path) -> bool:
    deadline = time.monotonic() + QUIET_SECONDS
    try:
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            time.sleep(POLL_SECONDS)
        holder = os.pread(descriptor, 100, 0).decode(errors="replace") or "another process"
        announce_wait(f"for the lock on {path}, which {holder} holds")
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno in NO_LOCKS:
            return False
        raise
    return True


def _remove_draft(draft: Path, *_: object) -> None:
    draft.unlink(missing_ok=True)


def _remove_if_free(lock_path: Path, *_: object) -> None:
    with suppress(OSError), lock_path.open("r+b") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in NO_LOCKS:
                return  # The next holder will remove it.
        if _is_current(lock.fileno(), lock_path):
            lock_path.unlink()


def _is_current(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _close_inherited_locks() -> None:
    """Close a forked process's copies of the locks, which would hold them while it lives."""
    while _open_locks:
        _open_locks.pop().close()


os.register_at_fork(after_in_child=_close_inherited_locks)
