"""The virtual players: projected gradient play on what the exchange knows of the others.

    z_i' = (what the exchange adds) - gain * grad_i J_i(z_i, estimate of z_-i)

With ``gradient: measured`` the real output stands in for z_i, as in Theorem 2.
"""

from collections.abc import Callable, Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.exchange import LAWS
from nash_seeking.control.inbox import Inbox
from nash_seeking.control.local_game import LocalGame
from nash_seeking.control.multipliers import Multipliers
from nash_seeking.scenario.model import Agent, Scenario

_SHRINKING = (2,) * 8 + (16,) * 60  # an exponential cost can be steep by many decades


class Seeker:
    def __init__(self, scenario: Scenario, agents: Sequence[Agent]) -> None:
        assert scenario.seeker.gain is not None
        self._game = LocalGame(agents)
        self._exchange = LAWS[scenario.seeker.law](scenario, agents)
        self._measured = scenario.seeker.measured
        self._steps = scenario.seeker.gain[[agent.index for agent in agents]] * scenario.period
        self._multipliers = None
        self.width = self._exchange.width
        if scenario.constraints:
            self._multipliers = Multipliers(scenario, agents, self._game, self.width)
            self.width += self._multipliers.width

    @property
    def prices(self) -> Array | None:
        return self._multipliers.prices.value if self._multipliers else None

    def start(self, output: Array) -> None:
        self.strategy = self._game.project(output.copy())
        self._exchange.start(self.strategy)

    def step(self, inbox: Inbox, output: Array) -> Array:
        """Move ``strategy`` by one tick, and return the messages to send, (B, width)."""
        strategy = self.strategy
        if self._multipliers:
            self._multipliers.step(inbox, strategy)
        pulled, rest, profile = self._exchange.hear(inbox, strategy)

        def descent(own: Array) -> Array:
            return self._steps * self._game.gradient(own, rest, profile, self.prices)

        step = descent(output if self._measured else strategy)
        if self._game.is_affine:
            self.strategy = self._game.project(pulled - step)
        else:
            # Outside its cost's domain an agent has no gradient, and only follows the others.
            target = self._game.project(pulled - np.where(np.isfinite(step), step, 0.0))
            self.strategy = target if self._measured else _guarded(strategy, target, step, descent)
        message = self._exchange.say(self.strategy)
        if self._multipliers:
            return np.concatenate((message, self._multipliers.prices.state), axis=1)
        return message


def _guarded(start: Array, target: Array, step: Array, descent: Callable[[Array], Array]) -> Array:
    """Shorten each move that would leave the cost's domain or overshoot more than it gains.

    The continuous flow does neither, but Euler's step can, where a cost is steep.
    """
    inside = np.isfinite(step).all(axis=1)
    for shrink in _SHRINKING:
        move = target - start
        change = descent(target) - step
        # A short enough move passes if it cannot overshoot the minimum along its line.
        overshoot = ((change - 2 * move) * move).sum(axis=1) > 0
        overshoot &= ((change + 2 * step) * move).sum(axis=1) > 0
        wrong = inside & (overshoot | ~np.isfinite(change).all(axis=1))
        if not wrong.any():
            return target
        target = np.where(wrong[:, None], start + move / shrink, target)
    return np.where(wrong[:, None], start, target)
