"""Differential drives: a held speed and turn rate move the axle along an exact arc."""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.scenario.model import Agent


class Unicycles:
    """The state is the steered point ahead of the axle. A drift is slip, in the world frame."""

    def __init__(self, agents: Sequence[Agent], period: float) -> None:
        drift = agents[0].plant.drift
        self._period = period
        self._drift = drift.bind(agents) if drift else None
        self._offset = np.array([[a.robot.drive.offset] for a in agents if a.robot.drive])
        self.state = np.array([agent.plant.start for agent in agents])
        self.heading = np.array([agent.plant.heading for agent in agents])

    def disturbance(self, time: float) -> Array:
        none = np.zeros((len(self.state), 2))
        return none + self._drift(self.state, time)[:, 0] if self._drift else none

    def advance(self, time: float, command: Array) -> None:
        length, turn = command.T * self._period
        chord = (length * np.sinc(turn / (2 * np.pi)))[:, None] * _forward(self.heading + turn / 2)
        swing = self._offset * (_forward(self.heading + turn) - _forward(self.heading))
        slip = self._period * self.disturbance(time + self._period / 2)
        self.state = self.state + (chord + swing + slip)[:, None]
        self.heading = self.heading + turn


def _forward(heading: Array) -> Array:
    return np.stack((np.cos(heading), np.sin(heading)), axis=1)
