"""Change the command as little as possible to keep clear of other robots and of obstacles."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.actuator import Actuator
from nash_seeking.control.barrier import Barrier
from nash_seeking.control.projection import nearest_point
from nash_seeking.scenario.model import Agent, Safety

_FULL_TURN = 1.75  # rad; past a right angle, to back out of the wedge between two others
_DRIFT_BANDWIDTH = 20.0  # rad/s


class Sightings(NamedTuple):
    """Agent ``viewers[k]`` of the batch senses a robot at ``positions[k]``."""

    viewers: Array
    positions: Array


def body_radius(agent: Agent) -> float:
    """A differential drive's axle may lie anywhere this far from the point that is steered."""
    return agent.robot.drive.offset if agent.robot.drive else 0.0


class SafetyFilter:
    """It measures the drift itself, so that it does not depend on the adaptation being right."""

    def __init__(
        self, agents: Sequence[Agent], actuator: Actuator, safety: Safety, period: float
    ) -> None:
        self._safety = safety
        self._period = period
        self._actuator = actuator
        self._barrier = Barrier(agents, actuator.reach, safety, period)
        self._radius = np.array([body_radius(agent) for agent in agents])
        self._smoothing = min(0.4, _DRIFT_BANDWIDTH * period)
        self._drift = np.zeros(actuator.reach.shape)
        self._previous: tuple[Array, Array] | None = None
        self.braked = np.zeros(len(agents), dtype=bool)

    def bridge(self, state: Array, ticks: int) -> None:
        """The last input was held for several ticks: measure the drift of an average one."""
        if self._previous:
            self._previous = state - (state - self._previous[0]) / ticks, self._previous[1]

    def filtered(
        self,
        wanted: Array,
        limited: Array,
        state: Array,
        heading: Array,
        sightings: Sightings | None,
    ) -> Array:
        """``limited``, which is ``wanted`` within the input limit, or a safe input near it.

        Without ``sightings`` the robots are blind, and brake.
        """
        if self._previous:
            last_state, last_input = self._previous
            drift = (state[:, -1] - last_state[:, -1]) / self._period - last_input
            self._drift += self._smoothing * (drift - self._drift)
        velocity = state[:, 1] if state.shape[1] == 2 else np.zeros_like(wanted)
        applied = limited.copy()
        self.braked[:] = False
        if sightings is not None:
            for row, normals, least in self._endangered(
                limited, state[:, 0], velocity, heading, sightings
            ):
                safe = _safe_input(wanted[row], limited[row], self._drift[row], normals, least)
                if safe is None:
                    self.braked[row] = True
                else:
                    applied[row] = safe
        braking = self.braked | (sightings is None)
        if braking.any():
            brake = -self._drift - self._barrier.firmness * velocity
            applied[braking] = self._actuator.limited(brake, heading)[braking]
        self._previous = state, applied
        return applied

    def _endangered(
        self, limited: Array, position: Array, velocity: Array, heading: Array, sightings: Sightings
    ) -> Iterator[tuple[int, Array, Array]]:
        """Each robot whose input is unsafe, with all its half-spaces, the input limit's too."""
        rows, normals, least = self._half_spaces(position, velocity, sightings)
        violated = np.unique(rows[(normals * limited[rows]).sum(axis=1) < least])
        if not len(violated):
            return
        axes, reach = self._actuator.axes(heading), self._actuator.reach
        order = np.argsort(rows, kind="stable")
        edges = np.searchsorted(rows[order], [violated, violated + 1])
        for row, first, last in zip(violated, *edges, strict=True):
            mine, bounded = order[first:last], np.isfinite(reach[row])
            sides, ends = axes[row][bounded], -reach[row][bounded]
            yield (
                row,
                np.vstack((normals[mine], sides, -sides)),
                np.concatenate((least[mine], ends, ends)),
            )

    def _half_spaces(
        self, position: Array, velocity: Array, sightings: Sightings
    ) -> tuple[Array, Array, Array]:
        safety, viewers = self._safety, sightings.viewers
        normals, distance = _directions(position[viewers] - sightings.positions)
        share = (distance - safety.min_distance) / 2
        rows = viewers
        if len(safety.radii):
            away, distance = _directions(position[:, None] - safety.centers)
            near = np.nonzero(distance - safety.radii < safety.range)
            rows = np.concatenate((rows, near[0]))
            normals = np.concatenate((normals, away[near]))
            share = np.concatenate((share, (distance - safety.radii)[near]))
        # What is out of range may be straight ahead: go no faster than allows stopping for it.
        forward, speed = _directions(velocity)
        moving = np.flatnonzero(speed > 0)
        unseen = np.full(len(moving), (safety.range - safety.min_distance) / 2)
        rows = np.concatenate((rows, moving))
        normals = np.concatenate((normals, -forward[moving]))
        share = np.concatenate((share, unseen)) - self._radius[rows]
        least = self._barrier.least(share, (normals * velocity[rows]).sum(axis=1), rows)
        return rows, normals, least - (normals * self._drift[rows]).sum(axis=1)


def _directions(vectors: Array) -> tuple[Array, Array]:
    length = np.sqrt((vectors**2).sum(axis=-1))
    return vectors / np.maximum(length, 1e-300)[..., None], length


def _safe_input(
    wanted: Array, limited: Array, drift: Array, normals: Array, least: Array
) -> Array | None:
    """The nearest safe input, after a turn to the right by as much as the way is blocked.

    Without the turn, robots that meet symmetrically would push against each other for ever.
    """
    nearest = nearest_point(wanted, normals, least)
    if nearest is None or len(wanted) == 1:
        return nearest
    blocked = np.linalg.norm(nearest - limited) / (np.linalg.norm(limited + drift) + 1e-300)
    angle, push = _FULL_TURN * min(float(blocked), 1.0), wanted + drift
    # In space the turn is about the vertical, unless the push itself is nearly vertical.
    level = np.hypot(*push[:2]) >= np.linalg.norm(push) / 2
    a, b = 0, 1 if level else max(1, int(np.argmax(abs(push))))
    cos, sin = np.cos(angle), np.sin(angle)
    push[[a, b]] = cos * push[a] + sin * push[b], cos * push[b] - sin * push[a]
    turned = nearest_point(push - drift, normals, least)
    return nearest if turned is None else turned
