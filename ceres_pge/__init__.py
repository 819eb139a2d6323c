"""Cloud processing for satellite imagers, in the manner of a Product Generation Executable.

The command line is the main interface, and `retrieve` serves notebooks. Only the names in
`__all__` are public; every submodule is internal and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ceres_pge.framework.notebook_api import retrieve
    from ceres_pge.toolkit.errors import (
        ConfigurationError,
        EmptyWindowError,
        InputError,
        OutputError,
        PgeError,
    )

__version__ = "1.2.0"
__all__ = [
    "ConfigurationError",
    "EmptyWindowError",
    "InputError",
    "OutputError",
    "PgeError",
    "__version__",
    "retrieve",
]


def __getattr__(name: str) -> Any:
    """Imports a public name when it is first used, so that every command starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'ceres_pge' has no attribute '{name}'")
    home = "framework.notebook_api" if name == "retrieve" else "toolkit.errors"
    return getattr(import_module(f"{__name__}.{home}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
