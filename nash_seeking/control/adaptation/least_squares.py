"""Recursive least squares on ``x_n' - u = theta^T p``, with forgetting.

Both sides pass through one low-pass filter, so the change of x_n over a tick serves and no
acceleration is measured. The fit uses the input as applied: limits cannot wind it up.
"""

from collections.abc import Sequence

import numpy as np

from nash_seeking.arrays import Array, shared_or_stacked
from nash_seeking.control.adaptation.hold import Hold, modelled_drift
from nash_seeking.scenario.model import Agent

_FILTER_RATE = 5.0  # 1/s
_RIDGE = 0.01
_PRIOR = 5e-3  # over Lambda: the information that is never forgotten, which bounds the gain


class LeastSquaresLaw:
    def __init__(self, agents: Sequence[Agent], period: float) -> None:
        trackers = [agent.tracker for agent in agents]
        self._period = period
        self._smoothing = 1 - np.exp(-_FILTER_RATE * period)
        forgetting = shared_or_stacked([tracker.forgetting for tracker in trackers])
        self._memory = np.exp(-forgetting * period)[:, None, None, None]
        gains = shared_or_stacked([tracker.adaptation_gain for tracker in trackers])
        self._prior = _PRIOR * np.linalg.inv(gains)[:, None] / period
        self._basis = self._drift = self._information = self._energies = np.zeros(())
        self._identity = np.eye(agents[0].basis_size)

    def change(self, theta: Array, hold: Hold, state: Array, error: Array) -> Array:
        drift = (state[:, -1] - hold.state[:, -1]) / self._period - hold.applied
        self._drift = self._drift + self._smoothing * (drift - self._drift)
        self._basis = self._basis + self._smoothing * (hold.basis - self._basis)
        residual = self._drift - modelled_drift(theta, self._basis)
        column = self._basis.transpose(0, 2, 1)[..., None]  # (B, d or 1, m, 1)
        self._information = self._memory * self._information + column * column.swapaxes(2, 3)
        push = self._basis * residual[:, None]
        ridge = self._ridge(residual)
        matrix = self._information + self._prior + ridge * self._identity
        push -= ridge[..., 0].transpose(0, 2, 1) * theta
        # Components with the same basis share a matrix, and are solved for together.
        right = push[:, None] if matrix.shape[1] == 1 else push.transpose(0, 2, 1)[..., None]
        change = np.linalg.solve(matrix, right)
        return change[:, 0] if matrix.shape[1] == 1 else change[..., 0].transpose(0, 2, 1)

    def _ridge(self, residual: Array) -> Array:
        """A pull towards zero, (B, d or 1, m, 1), by the share of the drift that is unexplained.

        It holds back terms that nearly cancel each other, and is gone once the model fits.
        """
        self._energies = self._memory[:, 0, 0] * self._energies + np.stack(
            (
                np.einsum("bd,bd->b", residual, residual),
                np.einsum("bd,bd->b", self._drift, self._drift),
            ),
            axis=1,
        )
        unexplained = self._energies[:, 0] / (self._energies.sum(axis=1) + 1e-300)
        weight = _RIDGE * (1 - self._memory) * unexplained[:, None, None, None]
        # The last term keeps the matrix regular however large the basis is.
        return (weight + 1e-14) * np.einsum("bcmm->bcm", self._information)[..., None]
