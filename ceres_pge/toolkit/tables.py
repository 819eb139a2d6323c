"""The data files that ship inside the package."""

from functools import cache
from pathlib import Path
from typing import Any

import tomli  # The compiled tomllib; every run parses 2,500 lines.

TABLES = Path(__file__).parents[1] / "tables"


@cache
def load_toml(name: str) -> dict[str, Any]:
    """Load `tables/<name>.toml`, or all TOML files in the folder `tables/<name>` as one table."""
    folder = TABLES / name
    paths = sorted(folder.glob("*.toml")) if folder.is_dir() else [TABLES / f"{name}.toml"]
    return tomli.loads("\n".join(path.read_text(encoding="utf-8") for path in paths))
