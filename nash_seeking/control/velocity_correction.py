"""Keep a measured velocity consistent with the measured position.

The slow part of velocity noise, and any bias, would move the robot: the feedback cannot tell it
from motion. Positions can. Where the two measurements agree, as without noise, nothing changes.
"""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array, shared_or_stacked
from nash_seeking.scenario.model import Agent


class VelocityCorrection:
    """Adds to x_2 the low-pass filtered difference between ``x_1'`` and ``x_2``."""

    def __init__(self, agents: Sequence[Agent], period: float) -> None:
        rates = shared_or_stacked([[agent.tracker.velocity_correction] for agent in agents])
        self._period = period
        self._memory = np.exp(-rates * period)
        self._last: tuple[Array, Array] | None = None
        self._correction = np.zeros(())
        self._ticks = 0

    def state(self, measured: Array, fresh: bool) -> Array:
        position, velocity = measured[:, 0].copy(), measured[:, 1].copy()
        if self._last and fresh:
            mean_velocity = (position - self._last[0]) / (self._ticks * self._period)
            mismatch = mean_velocity - (velocity + self._last[1]) / 2 - self._correction
            kept = self._memory if self._ticks == 1 else self._memory**self._ticks
            self._correction = self._correction + (1 - kept) * mismatch
        if fresh or not self._last:
            self._last, self._ticks = (position, velocity), 0
        state = measured.copy()
        state[:, 1] = velocity + self._correction
        return state

    def predict(self, acceleration: Array, ticks: int) -> None:
        """Both quantities are measured, so only the time counts."""
        self._ticks += ticks
