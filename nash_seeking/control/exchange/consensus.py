"""The paper's exchange, ``z^i' = -alpha sum_j a_ij (z^i - z^j)``, as one Euler step a tick."""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.inbox import Inbox
from nash_seeking.scenario.model import Agent, Scenario


class ConsensusExchange:
    def __init__(self, scenario: Scenario, agents: Sequence[Agent]) -> None:
        assert scenario.seeker.alpha is not None
        self.width = scenario.size * scenario.dimension
        self._step = scenario.seeker.alpha * scenario.period
        self._own = np.arange(len(agents)), np.array([agent.index for agent in agents])
        self._ones = np.ones(scenario.size)

    def start(self, strategy: Array) -> None:
        self._estimate = np.repeat(strategy[:, None], len(self._ones), axis=1)

    def hear(self, inbox: Inbox, strategy: Array) -> tuple[Array, Array, Array | None]:
        before = self._estimate
        mixed = inbox.mixed(before.reshape(-1, self.width), slice(0, self.width), self._step)
        self._estimate = mixed.reshape(before.shape)
        return self._estimate[self._own], self._ones @ before - strategy, before

    def say(self, strategy: Array) -> Array:
        self._estimate[self._own] = strategy
        return self._estimate.reshape(-1, self.width)
