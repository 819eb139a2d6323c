"""A mask test: a named numexpr expression over fields and thresholds."""

import ast
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numexpr
import numpy as np

from ceres_pge.physics.arrays import Array

_FUNCTIONS = {"abs", "exp", "log", "sqrt", "tanh", "where"}
_programs: dict[str, Any] = {}
numexpr.set_num_threads(1)  # The chunk loop owns the cores.


@dataclass(frozen=True)
class Rule:
    """A rule is a named expression, with the source that it comes from.

    Write every number as a threshold's name: a literal would turn float32 into float64.
    """

    name: str
    expression: str
    source: str

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Return the names of the fields and thresholds that the expression reads."""
        nodes = ast.walk(ast.parse(self.expression, mode="eval"))
        return tuple(sorted({n.id for n in nodes if isinstance(n, ast.Name)} - _FUNCTIONS))

    def evaluate(self, values: Mapping[str, Any]) -> Array:
        """Return the expression's value; `values` holds a float32 or bool for each of `names`."""
        if self.expression not in _programs:
            signature = [
                (name, bool if np.asarray(values[name]).dtype == bool else float)
                for name in self.names
            ]  # To numexpr, `float` is single precision.
            _programs[self.expression] = numexpr.NumExpr(self.expression, signature)
        return _programs[self.expression](*(values[name] for name in self.names))
