"""What an adaptation law learns from."""

from typing import NamedTuple

from nash_seeking.arrays import Array


class Hold(NamedTuple):
    """One tick under a held input."""

    state: Array  # (B, n, d) at its start
    basis: Array  # (B, m, d or 1) at its middle
    applied: Array  # (B, d), the input over the controller's mass
    shortfall: Array | None  # applied minus wanted, where a limit or filter may step in
