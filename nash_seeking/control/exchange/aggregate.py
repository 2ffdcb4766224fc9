"""Track the team's mean strategy, with messages whose size does not depend on N."""

from collections.abc import Sequence

from nash_seeking.arrays import Array
from nash_seeking.control.agreement import Agreement
from nash_seeking.control.inbox import Inbox
from nash_seeking.scenario.model import Agent, Scenario


class AggregateExchange:
    """An `Agreement` on s driven by ``mean_rate (z - s)``, which rests only at the mean."""

    def __init__(self, scenario: Scenario, agents: Sequence[Agent]) -> None:
        seeker = scenario.seeker
        assert seeker.alpha is not None
        assert seeker.mean_rate is not None
        self.width = 2 * scenario.dimension
        self._size = scenario.size
        self._leak = seeker.mean_rate * scenario.period
        self._mean = Agreement(seeker.alpha * scenario.period, slice(0, self.width))

    def start(self, strategy: Array) -> None:
        self._mean.start(strategy)

    def hear(self, inbox: Inbox, strategy: Array) -> tuple[Array, Array, Array | None]:
        self._mean.step(inbox, self._leak * (strategy - self._mean.value))
        return strategy, self._size * self._mean.value - strategy, None

    def say(self, strategy: Array) -> Array:
        return self._mean.state
