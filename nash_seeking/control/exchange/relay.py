"""Pass on the newest report of every agent's strategy, instead of averaging the reports.

An estimate is then the true strategy a few ticks late, so the team plays gradient descent with
a short delay, and its speed does not fall as 1/N. Each report carries a count that only its
origin raises; counts of different origins are never compared.
"""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.inbox import Inbox
from nash_seeking.scenario.model import Agent, Scenario

_LINK_RANGE = 2**16  # above any agent's number of in-neighbours
_COUNT_RANGE = 2**40  # centuries of ticks; a larger count is corrupt


class RelayExchange:
    def __init__(self, scenario: Scenario, agents: Sequence[Agent]) -> None:
        assert scenario.seeker.alpha is not None
        self._size, self._dimension = scenario.size, scenario.dimension
        self._split = scenario.size * scenario.dimension
        self.width = self._split + scenario.size
        self._step = min(1.0, scenario.seeker.alpha * scenario.period)
        self._own = np.arange(len(agents)), np.array([agent.index for agent in agents])
        self._ones = np.ones(scenario.size)

    def start(self, strategy: Array) -> None:
        self._estimate = np.repeat(strategy[:, None], self._size, axis=1)
        self._counts = np.zeros((len(strategy), self._size))
        self._expected: Array | None = None

    def hear(self, inbox: Inbox, strategy: Array) -> tuple[Array, Array, Array | None]:
        if len(inbox.slots):
            counts = inbox.messages[:, self._split : self.width]
            # On steady links all counts rise by one a tick, and the routes stay as they were.
            if self._expected is None or (counts != self._expected).any():
                self._find_routes(inbox, counts)
            self._expected = counts + 1
            newest = counts[self._sources, self._columns]
            reports = inbox.messages.take(self._positions)
            if self._step < 1:
                reports = self._estimate + self._step * (reports - self._estimate)
            usable = (newest >= self._counts) & (newest > 0) & (newest < _COUNT_RANGE)
            if usable.sum() - usable[self._own].sum() < usable.size - len(usable):
                np.copyto(reports, self._estimate, where=~usable[..., None])
            self._estimate = reports
            # The own count rises too, so a restarted agent overtakes its former self.
            self._counts = np.where(usable, newest, self._counts)
        self._estimate[self._own] = strategy
        return strategy, self._ones @ self._estimate - strategy, self._estimate

    def say(self, strategy: Array) -> Array:
        self._estimate[self._own] = strategy
        self._counts[self._own] += 1
        return np.concatenate((self._estimate.reshape(-1, self._split), self._counts), axis=1)

    def _find_routes(self, inbox: Inbox, counts: Array) -> None:
        """For each listener and origin, the message with the highest count."""
        first = np.searchsorted(inbox.listeners, self._own[0])
        rank = np.arange(len(inbox.slots)) - first[inbox.listeners]
        valid = np.where((counts > 0) & (counts < _COUNT_RANGE), counts, 0)
        keys = (valid.astype(np.int64) * _LINK_RANGE)[inbox.slots] + rank[:, None]
        best = np.maximum.reduceat(keys, first) % _LINK_RANGE
        self._sources = inbox.slots[first[:, None] + best]
        self._columns = np.arange(self._size)
        offsets = np.arange(self._split).reshape(self._size, self._dimension)
        self._positions = self._sources[..., None] * inbox.messages.shape[1] + offsets
