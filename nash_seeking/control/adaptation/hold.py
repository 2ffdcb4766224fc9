"""What an adaptation law learns from, and the model that it fits."""

from typing import NamedTuple

from nash_seeking.arrays import Array


class Hold(NamedTuple):
    """One tick under a held input."""

    state: Array  # (B, n, d) at its start
    basis: Array  # (B, m, d or 1) at its middle
    applied: Array  # (B, d), the input over the controller's mass
    shortfall: Array | None  # applied minus wanted, where a limit or filter may step in


def modelled_drift(theta: Array, basis: Array) -> Array:
    """``theta^T p`` for each component, (B, d)."""
    if basis.shape[2] == 1:  # the usual case, and much faster for a large batch
        return (basis.swapaxes(1, 2) @ theta)[:, 0]
    return (theta * basis).sum(axis=1)
