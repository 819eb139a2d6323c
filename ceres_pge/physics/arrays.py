"""The array types of pixel code."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Field: TypeAlias = NDArray[np.float32]  # NaN where missing
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

RADIANS = np.float32(np.pi / 180)  # Per degree. np.radians is several times slower.
