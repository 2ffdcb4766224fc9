"""How the parameter estimate moves. Each law is a module behind `Adaptation`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from nash_seeking.arrays import Array
from nash_seeking.control.adaptation.gradient import GradientLaw
from nash_seeking.control.adaptation.hold import Hold
from nash_seeking.control.adaptation.least_squares import LeastSquaresLaw
from nash_seeking.scenario.model import Agent


class Adaptation(Protocol):
    def change(self, theta: Array, hold: Hold, state: Array, error: Array) -> Array:
        """The change of ``theta`` (B, m, d), now that ``hold`` has led to ``state``."""


LAWS: dict[str, Callable[[Sequence[Agent], float], Adaptation]] = {
    "gradient": GradientLaw,
    "least_squares": LeastSquaresLaw,
}
