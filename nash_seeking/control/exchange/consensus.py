"""The paper's exchange, ``z^i' = -alpha sum_j a_ij (z^i - z^j)``, as one Euler step a tick."""

from nash_seeking.arrays import Array
from nash_seeking.control.exchange.full import FullEstimate
from nash_seeking.control.inbox import Inbox


class ConsensusExchange(FullEstimate):
    @property
    def width(self) -> int:
        return self._size * self._dimension

    def hear(self, inbox: Inbox, strategy: Array) -> tuple[Array, Array, Array | None]:
        before, width = self._estimate, self.width
        mixed = inbox.mixed(before.reshape(-1, width), slice(0, width), self._step)
        self._estimate = mixed.reshape(before.shape)
        return mixed.take(self._own), self._rest(before, strategy), before

    def say(self, strategy: Array) -> Array:
        self._estimate.put(self._own, strategy)
        return self._estimate.reshape(len(strategy), -1)
