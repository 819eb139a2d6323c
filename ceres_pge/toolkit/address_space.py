"""Living under a cap on address space, as `ulimit -v` and some schedulers set it.

OpenBLAS raises no error when it cannot map its buffer. numpy's copy ends the process, and scipy's
tries again for ever, deaf to signals. So neither is let into that position.
"""

import mmap
import resource
import sys

MIN_CAP_BYTES = 2**28  # The libraries alone map nearly as much.
BLAS_BYTES = 2**27  # A copy of OpenBLAS with its buffer takes about half of this.
WARM_UP_MATRIX_SIZE = 256  # A product of matrices this large is worked in the buffer.


def address_space_cap() -> int | None:
    """Return this process's limit on address space in bytes, or None if there is none."""
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if cap == resource.RLIM_INFINITY else cap


def prepare_for_cap() -> None:
    """Map numpy's OpenBLAS buffer and guard scipy's, if the address space is capped.

    Call it at the start of a process. Raises MemoryError if nothing could run.
    """
    if (cap := address_space_cap()) is None:
        return
    if cap < MIN_CAP_BYTES:
        raise MemoryError
    import numpy as np

    square = np.ones((WARM_UP_MATRIX_SIZE, WARM_UP_MATRIX_SIZE))
    np.matmul(square, square)
    sys.meta_path.insert(0, _ScipyImportGuard())


class _ScipyImportGuard:
    """An import hook that raises OSError before scipy would load OpenBLAS without room."""

    def find_spec(self, name: str, *_: object) -> None:
        """Check for room if `name` loads OpenBLAS, and leave the finding to other hooks."""
        if name in ("scipy.linalg", "scipy.special"):
            mmap.mmap(-1, BLAS_BYTES).close()
