"""Rendering the Jinja2 templates of `qc_templates`, or an operator's own."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import jinja2
from jinja2.sandbox import SandboxedEnvironment

from ceres_pge.toolkit.errors import ConfigurationError, suggest_nearest
from ceres_pge.toolkit.text import read_text

_PACKAGE = Path(__file__).parents[2]
# Inside the package once installed from a wheel, and beside it in a checkout.
BUILT_IN = next(
    p for p in (_PACKAGE / "qc_templates", _PACKAGE.parent / "qc_templates") if p.is_dir()
)


class PageTemplate:
    """The template of one HTML page, in a sandbox.

    A file in `overrides` replaces the built-in one of its name, then called "built_in/NAME".
    """

    def __init__(self, name: str, overrides: Sequence[Path] = ()) -> None:
        own = {path.name: path.read_text(encoding="utf-8") for path in BUILT_IN.iterdir()}
        sources = own | {f"built_in/{each}": text for each, text in own.items()}
        for path in overrides:
            if path.name not in own:
                raise ConfigurationError(
                    path, "replaces no template", suggest_nearest(path.name, own)
                )
            sources[path.name] = read_text(path)
        self._overrides = overrides
        environment = SandboxedEnvironment(
            loader=jinja2.DictLoader(sources),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        with self._override_errors():
            for path in overrides:
                environment.get_template(path.name)
            self._template = environment.get_template(name)

    def render(self, **context: Any) -> str:
        """Return the page's HTML. A fault in an override raises ConfigurationError."""
        with self._override_errors():
            return self._template.render(context)

    @contextmanager
    def _override_errors(self) -> Iterator[None]:
        try:
            yield
        except (
            jinja2.TemplateError,
            ArithmeticError,
            RecursionError,
            TypeError,
            ValueError,
        ) as error:
            if not self._overrides:
                raise
            named = [p for p in self._overrides if p.name == getattr(error, "name", None)]
            where = (
                f"{named[0]}, line {getattr(error, 'lineno', '?')}" if named else self._overrides[0]
            )
            cause = f"is not a working template ({error})"
            raise ConfigurationError(
                where, cause, f"Compare it with the one in {BUILT_IN}"
            ) from error
