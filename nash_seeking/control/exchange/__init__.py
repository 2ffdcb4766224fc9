"""How an agent learns the others' strategies. Each law is a module behind `Exchange`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from nash_seeking.arrays import Array
from nash_seeking.control.exchange.aggregate import AggregateExchange
from nash_seeking.control.exchange.consensus import ConsensusExchange
from nash_seeking.control.exchange.relay import RelayExchange
from nash_seeking.control.inbox import Inbox
from nash_seeking.scenario.model import Agent, Scenario


class Exchange(Protocol):
    @property
    def width(self) -> int:
        """The numbers in its part of a message, which comes first."""

    def start(self, strategy: Array) -> None:
        """Knowing nothing else, take every agent to be at one's own ``strategy`` (B, d)."""

    def hear(self, inbox: Inbox, strategy: Array) -> tuple[Array, Array, Array | None]:
        """Take in the messages.

        Returns the strategy as the neighbours moved it, the sum of the others' strategies and,
        if the law keeps them, everyone's strategies (B, N, d).
        """

    def say(self, strategy: Array) -> Array:
        """The message (B, width) that goes with the new strategy. It is never changed after."""


LAWS: dict[str, Callable[[Scenario, Sequence[Agent]], Exchange]] = {
    "consensus": ConsensusExchange,
    "relay": RelayExchange,
    "aggregate": AggregateExchange,
}
