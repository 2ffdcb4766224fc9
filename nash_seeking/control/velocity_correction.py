"""Keep a measured velocity consistent with the measured position.

The slow part of velocity noise, and any bias, would move the robot: the feedback cannot tell it
from motion. Positions can. Where the two measurements agree, as without noise, nothing changes.
"""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.scenario.model import Agent


class VelocityCorrection:
    """Adds to x_2 the low-pass filtered difference between ``x_1'`` and ``x_2``."""

    def __init__(self, agents: Sequence[Agent], period: float) -> None:
        rates = np.array([[agent.tracker.velocity_correction] for agent in agents])
        self._period = period
        self._smoothing = 1 - np.exp(-rates * period)
        self._last: Array | None = None
        self._correction = np.zeros(())
        self._ticks = 0

    def state(self, measured: Array, fresh: bool) -> Array:
        self._ticks += 1
        if fresh or self._last is None:
            if self._last is not None:
                moved = (measured[:, 0] - self._last[:, 0]) / self._period
                mismatch = moved - self._ticks * (
                    (measured[:, 1] + self._last[:, 1]) / 2 + self._correction
                )
                # Over a long wait the filter's step grows, but never past the whole mismatch.
                step = np.minimum(self._smoothing, 1 / self._ticks)
                self._correction = self._correction + step * mismatch
            self._last, self._ticks = measured, 0
        state = measured.copy()
        state[:, 1] += self._correction
        return state

    def predict(self, acceleration: Array) -> None:
        """Nothing is predicted: both quantities are measured."""
