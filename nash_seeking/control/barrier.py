"""The inputs that keep a gap open, as half-spaces ``normal . u >= least``.

Let h be a robot's share of a gap: half of it towards another robot, all of it towards an
obstacle. With n pointing away, the robot keeps ``n . v + phi(h) >= 0``, where phi is the speed
from which it can still stop within h. Two robots that both do so keep the gap open, and neither
needs the other's velocity.
"""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.scenario.model import Agent, Safety


class Barrier:
    def __init__(
        self, agents: Sequence[Agent], reach: Array, safety: Safety, period: float
    ) -> None:
        self._order = agents[0].order
        # As stiff as a loop with a few ticks of latency bears.
        self.firmness = min(12.0, 0.24 / period)
        self._slope = self.firmness / 2
        self._margin = safety.disturbance_bound * (period if self._order == 1 else 1.0)
        authority = reach.min(axis=1)
        # Half of the spare input is planned for braking; the rest is for drift and other gaps.
        self._braking = np.maximum(authority - self._margin, authority / 4) / 2

    def speed(self, share: Array, rows: Array | slice) -> tuple[Array, Array]:
        """phi and its slope: ``slope * h`` when near, ``sqrt(2 * braking * h)`` when far."""
        if self._order == 1:
            return self._slope * share, np.full_like(share, self._slope)
        root = np.sqrt(1 + 2 * self._slope**2 * np.maximum(share, 0) / self._braking[rows])
        return 2 * self._slope * share / (1 + root), self._slope / root

    def least(self, share: Array, outward_speed: Array, rows: Array) -> Array:
        """The least total acceleration along n; for order 1, the least velocity."""
        allowed, slope = self.speed(share, rows)
        if self._order == 1:
            return self._margin - allowed
        return self._margin - slope * outward_speed - self.firmness * (outward_speed + allowed)

    def standoff(self) -> Array:
        """The share of a gap below which a robot at rest is pushed away, for each robot."""
        if self._order == 1:
            return np.full(len(self._braking), self._margin / self._slope)
        speed = self._margin / self.firmness
        return speed / self._slope + speed**2 / (2 * self._braking)
