"""All the bodies of a team, and what their sensors read."""

import math

import numpy as np

from nash_seeking.arrays import Array, batches
from nash_seeking.control.inner_loop import Measurement
from nash_seeking.plant.chains import Chains
from nash_seeking.plant.proximity import nearest_distances
from nash_seeking.plant.unicycles import Unicycles
from nash_seeking.scenario.model import Agent, Scenario


def body_kind(agent: Agent) -> object:
    """Agents of one kind can be integrated together."""
    exosystem = agent.plant.exosystem
    return agent.order, agent.plant.drift, exosystem and len(exosystem.v0), not agent.robot.drive


class Plant:
    def __init__(self, scenario: Scenario) -> None:
        agents = scenario.agents
        self._scenario = scenario
        self._bodies = [
            (rows, (Unicycles if group[0].robot.drive else Chains)(group, scenario.period))
            for rows, group in batches(agents, body_kind)
        ]
        self._shape = len(agents), max(agent.order for agent in agents), scenario.dimension
        self._noise = np.zeros((*self._shape[:2], 1))
        for agent in agents:
            self._noise[agent.index, : agent.order, 0] = agent.plant.noise
        self._random = np.random.default_rng(scenario.seed) if self._noise.any() else None
        self._closest = np.full(len(agents), math.inf)
        self.tick = 0
        self._gather()

    @property
    def time(self) -> float:
        return self.tick / self._scenario.rate

    def measure(self) -> Measurement:
        if self._random is None:
            return Measurement(self._state, self._heading)
        noise = self._noise * self._random.standard_normal(self._shape)
        return Measurement(self._state + noise, self._heading)

    def advance(self, command: Array) -> None:
        """Hold ``command`` (N, d) for one tick."""
        for rows, bodies in self._bodies:
            bodies.advance(self.time, command[rows])
        self.tick += 1
        self._gather()

    def truth(self) -> dict[str, Array]:
        """The present, under the names of the recording's columns."""
        disturbance = np.empty(self._shape[::2])
        for rows, bodies in self._bodies:
            disturbance[rows] = bodies.disturbance(self.time)
        truth = {"y": self._state[:, 0], "x": self._state[:, 1:], "d": disturbance}
        return truth | {"closest": self._closest} if self._scenario.safety else truth

    def _gather(self) -> None:
        self._state, self._heading = np.zeros(self._shape), np.empty(self._shape[0])
        for rows, bodies in self._bodies:
            state = bodies.state
            self._state[rows, : state.shape[1]] = state
            self._heading[rows] = bodies.heading
        # A near miss can fall between samples, so where it matters every tick is looked at.
        if self._scenario.safety:
            self._closest = np.fmin(self._closest, nearest_distances(self._state[:, 0]))
