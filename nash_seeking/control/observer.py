"""Estimate x_2 ... x_n from x_1 alone, for ``feedback: output``.

The model is the chain, driven by the input and the estimated drift. One more state takes up
what that estimate misses; without it the velocity would lag and slow the adaptation.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control import chain
from nash_seeking.scenario.model import Agent, TrackerSettings


def bandwidth(tracker: TrackerSettings, period: float) -> float:
    """As given, or twelve times the tracker's mean pole as far as the rate allows."""
    mean_pole = abs(chain.feedback_row(tracker)[0, 0]) ** (1 / len(tracker.gains))
    return tracker.observer_bandwidth or min(12 * mean_pole, 1 / period)


@lru_cache(maxsize=1024)
def _correction(states: int, interval: float, speed: float) -> Array:
    """Ackermann's gain for measurements ``interval`` apart, with all poles at ``-speed``."""
    step = chain.transition(states, 1.0)  # time is counted in intervals, for conditioning
    observability = np.array([np.linalg.matrix_power(step, k + 1)[0] for k in range(states)])
    shifted = step - math.exp(-speed * interval) * np.eye(states)
    gain = np.linalg.matrix_power(shifted, states) @ np.linalg.inv(observability)[:, -1]
    return (gain / interval ** np.arange(states))[:, None]


class Observer:
    def __init__(self, agents: Sequence[Agent], period: float) -> None:
        self._states = agents[0].order + 1
        self._period = period
        self._speed = bandwidth(agents[0].tracker, period)
        self._transition = chain.transition(self._states, period)
        self._input = np.vstack((chain.held_input(self._states - 1, period), [[0]]))
        self._estimate: Array | None = None
        self._ticks = 0

    def state(self, measured: Array, fresh: bool) -> Array:
        output = measured[:, 0]
        if self._estimate is None:
            self._estimate = np.zeros((len(output), self._states, output.shape[1]))
            self._estimate[:, 0] = output
        elif fresh:
            gain = _correction(self._states, self._ticks * self._period, self._speed)
            self._estimate = self._estimate + gain * (output - self._estimate[:, 0])[:, None]
            self._ticks = 0
        return self._estimate[:, :-1]

    def predict(self, acceleration: Array, ticks: int) -> None:
        assert self._estimate is not None
        for _ in range(ticks):
            self._estimate = self._transition @ self._estimate + self._input * acceleration[:, None]
        self._ticks += ticks
