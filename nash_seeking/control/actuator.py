"""What a robot can do, and the command that makes it do so."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from nash_seeking.arrays import Array, shared_or_stacked
from nash_seeking.scenario.model import Agent


class Actuator(Protocol):
    """Inputs (B, d) are per unit mass, in the world frame, and lie in a box in the robot's axes."""

    reach: Array  # (B, d), half the sides of that box

    def axes(self, heading: Array) -> Array:
        """The axes of the box as rows, (B, d, d)."""

    def limited(self, wanted: Array, heading: Array) -> Array: ...

    def command(self, applied: Array, heading: Array) -> Array: ...


class Thruster:
    """The command is a force, or in general the paper's u."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._mass = shared_or_stacked([[agent.tracker.mass] for agent in agents])
        self._limit = np.array([agent.tracker.input_limit for agent in agents])
        self._is_limited = bool(np.isfinite(self._limit).any())
        self.reach = self._limit / self._mass

    def axes(self, heading: Array) -> Array:
        count, dimension = self.reach.shape
        return np.broadcast_to(np.eye(dimension), (count, dimension, dimension))

    def limited(self, wanted: Array, heading: Array) -> Array:
        return _clipped(wanted, self.reach) if self._is_limited else wanted

    def command(self, applied: Array, heading: Array) -> Array:
        force = applied * self._mass
        # Dividing by the mass and multiplying again can round past the limit.
        return _clipped(force, self._limit) if self._is_limited else force


class DifferentialDrive:
    """The command is (speed, turn rate). A point ahead of the axle can move in any direction."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        drives = [agent.robot.drive for agent in agents if agent.robot.drive]
        self._limit = np.array([[drive.max_speed, drive.max_turn_rate] for drive in drives])
        self._lever = np.array([[1.0, drive.offset] for drive in drives])
        self.reach = self._limit * self._lever

    def axes(self, heading: Array) -> Array:
        cos, sin = np.cos(heading), np.sin(heading)
        return np.array([[cos, sin], [-sin, cos]]).transpose(2, 0, 1)

    def limited(self, wanted: Array, heading: Array) -> Array:
        axes = self.axes(heading)
        own = _clipped(np.einsum("bij,bj->bi", axes, wanted), self.reach)
        return np.asarray(np.einsum("bij,bi->bj", axes, own))

    def command(self, applied: Array, heading: Array) -> Array:
        own = np.einsum("bij,bj->bi", self.axes(heading), applied)
        return _clipped(own / self._lever, self._limit)


def actuator_for(agents: Sequence[Agent]) -> Actuator:
    return DifferentialDrive(agents) if agents[0].robot.drive else Thruster(agents)


def _clipped(value: Array, limit: Array) -> Array:
    return np.minimum(np.maximum(value, -limit), limit)
