"""Importing a library without the slow modules that it asks for and that we never use."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any


class _StandIn(ModuleType):
    """Loads the real module as soon as anything is asked of it."""

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def places(self) -> list[tuple[dict[str, Any], str]]:
        """Where Python looks for a module: among all that are loaded, and in its package."""
        package, _, own = self.__name__.rpartition(".")
        in_package = [(vars(import_module(package)), own)] if package else []
        return [(sys.modules, self.__name__), *in_package]

    def withdraw(self) -> None:
        for namespace, name in self.places():
            if namespace.get(name) is self:
                del namespace[name]


@contextmanager
def postponing(*modules: str) -> Iterator[None]:
    """What is imported within gets stand-ins for these modules. No later import does."""
    stand_ins = [_StandIn(name) for name in modules if name not in sys.modules]
    try:
        for stand_in in stand_ins:
            for namespace, name in stand_in.places():
                namespace.setdefault(name, stand_in)
        yield
    finally:
        for stand_in in stand_ins:
            stand_in.withdraw()
