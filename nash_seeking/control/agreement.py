"""Proportional-integral agreement on a value that each agent pushes its own way.

    s' = push - k L s + (k/2) L w,    w' = -(k/2) L s

At rest all s are equal and the pushes sum to zero, whatever s and w started from. That is why
lost messages and restarts leave no bias. The factor 1/2 makes the pair critically damped.
"""

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.inbox import Inbox


class Agreement:
    def __init__(self, step: float, columns: slice) -> None:
        """``step`` is k times the period; ``columns`` is where (s, w) lie in a message."""
        self._step, self._columns = step, columns
        self._size = (columns.stop - columns.start) // 2
        self._mixing = np.kron([[1, 0.5], [-0.5, 0]], np.eye(self._size))

    def start(self, value: Array) -> None:
        self.state = np.concatenate((value, np.zeros_like(value)), axis=1)
        self.value = self.state[:, : self._size]

    def step(self, inbox: Inbox, push: Array) -> None:
        pull = inbox.mixed(self.state, self._columns, self._step, averaging=True) - self.state
        self.state = self.state + pull @ self._mixing
        self.value = self.state[:, : self._size]
        self.value += push
