"""Pass on the newest report of every agent's strategy, instead of averaging the reports.

An estimate is then the true strategy a few ticks late, so the team plays gradient descent with
a short delay, and its speed does not fall as 1/N. Each report carries a count that only its
origin raises; counts of different origins are never compared.
"""

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.exchange.full import FullEstimate
from nash_seeking.control.inbox import Inbox

_LINK_RANGE = 2**16  # above any agent's number of in-neighbours
_COUNT_RANGE = 2**40  # centuries of ticks; a larger count is corrupt


class RelayExchange(FullEstimate):
    """A message is the estimate, and then the count of each slot."""

    @property
    def width(self) -> int:
        return self._size * (self._dimension + 1)

    def start(self, strategy: Array) -> None:
        super().start(strategy)
        self._counts = np.zeros((len(strategy), self._size))
        self._expected: Array | None = None

    def hear(self, inbox: Inbox, strategy: Array) -> tuple[Array, Array, Array | None]:
        if len(inbox.slots):
            counts = inbox.messages[:, self.width - self._size : self.width]
            # On steady links all counts rise by one a tick, and the routes stay as they were.
            if self._expected is None or (counts != self._expected).any():
                self._find_routes(inbox, counts)
            self._expected = counts + 1
            newest = inbox.messages.take(self._count_positions)
            reports = inbox.messages.take(self._report_positions)
            if self._step < 1:
                reports = self._estimate + self._step * (reports - self._estimate)
            usable = (newest >= self._counts) & (newest > 0) & (newest < _COUNT_RANGE)
            # The own count rises too, so that a restarted agent overtakes its former self.
            np.copyto(self._counts, newest, where=usable)
            usable.put(self._own_slots, True)
            if not usable.all():
                np.copyto(reports, self._estimate, where=~usable[..., None])
            self._estimate = reports
        self._estimate.put(self._own, strategy)
        return strategy, self._rest(self._estimate, strategy), self._estimate

    def say(self, strategy: Array) -> Array:
        self._estimate.put(self._own, strategy)
        self._counts.flat[self._own_slots] += 1
        return np.concatenate((self._estimate.reshape(len(strategy), -1), self._counts), axis=1)

    def _find_routes(self, inbox: Inbox, counts: Array) -> None:
        """For each listener and origin, the message with the highest count."""
        first = np.searchsorted(inbox.listeners, np.arange(len(self._counts)))
        rank = np.arange(len(inbox.slots)) - first[inbox.listeners]
        valid = np.where((counts > 0) & (counts < _COUNT_RANGE), counts, 0)
        keys = (valid.astype(np.int64) * _LINK_RANGE)[inbox.slots] + rank[:, None]
        best = np.maximum.reduceat(keys, first) % _LINK_RANGE
        starts = inbox.slots[first[:, None] + best] * inbox.messages.shape[1]
        offsets = np.arange(self.width - self._size).reshape(self._size, self._dimension)
        self._report_positions = starts[..., None] + offsets
        self._count_positions = starts + np.arange(offsets.size, self.width)
