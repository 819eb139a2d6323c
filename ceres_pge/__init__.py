"""Cloud processing for satellite imagers, in the manner of a Product Generation Executable.

The command line is the interface. Only the names in `__all__` are public; every submodule is
internal and may change in any release.
"""

__version__ = "1.1.0"
__all__ = ["__version__"]
