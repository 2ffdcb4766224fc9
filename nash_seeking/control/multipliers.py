"""Prices on the shared limits ``sum_i g_i(y_i) <= c``.

Each agent raises its own multiplier by its excess ``g_i - c/N`` and agrees on it with its
neighbours. A common multiplier is what makes the equilibrium the variational one.
"""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.agreement import Agreement
from nash_seeking.control.inbox import Inbox
from nash_seeking.control.local_game import LocalGame
from nash_seeking.scenario.model import Agent, Scenario


class Multipliers:
    def __init__(
        self, scenario: Scenario, agents: Sequence[Agent], game: LocalGame, first_column: int
    ) -> None:
        constraints = scenario.constraints
        self.width = 2 * len(constraints)
        self._game = game
        self._fair_share = np.array([limit.at_most for limit in constraints]) / scenario.size
        self._steps = np.array([limit.gain for limit in constraints], float) * scenario.period
        degree = scenario.graph.balanced.in_degrees.max() or 1.0
        self.prices = Agreement(0.8 / degree, slice(first_column, first_column + self.width))
        self.prices.start(np.zeros((len(agents), len(constraints))))

    def step(self, inbox: Inbox, strategy: Array) -> None:
        excess = self._game.shares(strategy) - self._fair_share
        self.prices.step(inbox, np.where(np.isfinite(excess), self._steps * excess, 0.0))
        np.maximum(self.prices.value, 0.0, out=self.prices.value)
