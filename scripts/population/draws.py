"""Random float32 fields of one shape."""

import numpy as np

from ceres_pge.physics.arrays import Field, Flags

TAIL_FREEDOM = 4  # Of Student's t: one error in a hundred is beyond 4.6 times its scale.


class Draws:
    def __init__(self, random: np.random.Generator, count: int) -> None:
        self.random, self.shape = random, (count, 1)

    def chance(self, probability: Field | float) -> Flags:
        return self.random.random(self.shape) < probability

    def uniform(self, low: Field | float = 0, high: Field | float = 1) -> Field:
        return low + (high - low) * self.random.random(self.shape, np.float32)

    def normal(self, deviation: Field | float = 1) -> Field:
        return deviation * self.random.standard_normal(self.shape, np.float32)

    def error(self, scale: Field | float = 1) -> Field:
        """With heavy tails."""
        draws = self.random.standard_t(TAIL_FREEDOM, self.shape)
        return scale * np.clip(draws, -8, 8).astype(np.float32)

    def factor(self, log_deviation: Field | float) -> Field:
        return np.exp(self.normal(log_deviation))

    def exponential(self, mean: Field | float) -> Field:
        return mean * self.random.standard_exponential(self.shape, np.float32)
