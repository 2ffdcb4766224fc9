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
            inside = np.isfinite(step).all(axis=1, keepdims=True)
            self.strategy = self._game.project(pulled - np.where(inside, step, 0.0))
            if not self._measured:
                target = np.where(inside, self.strategy, strategy)
                guarded = _guarded(strategy, target, pulled - strategy, descent)
                self.strategy = np.where(inside, guarded, self.strategy)
        message = self._exchange.say(self.strategy)
        if self._multipliers:
            return np.concatenate((message, self._multipliers.prices.state), axis=1)
        return message


def _guarded(start: Array, target: Array, pull: Array, descent: Callable[[Array], Array]) -> Array:
    """Shorten each move that would leave the cost's domain, or whose flow turns back before half
    of the way. The continuous flow does neither, but Euler's step can, where a cost is steep.
    """
    for shrink in _SHRINKING:
        move = target - start
        onward = ((pull - descent(target)) * move).sum(axis=1)
        wrong = ~np.isfinite(onward)
        turned = (onward < 0) & (abs(move) > 1e-12 * abs(start)).any(axis=1)  # not by rounding
        if turned.any():
            wrong |= turned & (((pull - descent(start + move / 2)) * move).sum(axis=1) < 0)
        wrong &= move.any(axis=1)
        if not wrong.any():
            return target
        target = np.where(wrong[:, None], start + move / shrink, target)
    return np.where(wrong[:, None], start, target)
