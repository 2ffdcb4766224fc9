"""Time to stay within the tolerance: the paper's law beside the fast ones."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.games import monotone_game
from benchmarks.measuring import FAST_LAW, PAPER_LAW, simulated, table

# With the paper's law, scenarios that are not from the paper take its alpha = 4 and gain 1.
_OWN = (
    "formation_3d",
    "bandwidth_market",
    "workspace",
    "shared_budget",
    "circle_swap",
    "turtlebots",
)


def main() -> None:
    table(("sensor_network with", "Settles in (s)", "Peak force (N)"), _sensor_network())
    table(("Scenario", "Paper's law (s)", "Fast laws (s)", "Ratio"), _shipped())
    table(
        (
            "Random games",
            "Paper's law, median (s)",
            "Fast laws, median (s)",
            "Least ratio",
            "Median ratio",
        ),
        [_random(30)],
    )


def _sensor_network() -> Iterator[tuple[Any, ...]]:
    told = {
        "defaults.cost": "25*sqnorm(y + (r + [1, -3])/12)",  # reaches the equilibrium in one tick
        "defaults.plant.exosystem": None,
        "defaults.tracker.adaptation": "none",
        "seeker.law": "relay",
    }
    for label, overrides in (
        ("the paper's law", {}),
        ("least squares alone", {"defaults.tracker.adaptation": "least_squares"}),
        ("the auto seeker alone", {"seeker.alpha": "auto"}),
        ("both (sensor_network_fast)", FAST_LAW),
        ("robots told the answer, undisturbed", told),
    ):
        summary = simulated("sensor_network", overrides).summary
        yield label, summary["settling_time"], summary["peak_input"]


def _compared(source: Any, paper: dict[str, Any], shared: dict[str, Any]) -> tuple[Any, Any]:
    slow = simulated(source, shared | paper | {"duration": 400}).summary
    fast = simulated(source, shared | FAST_LAW | {"duration": 60}).summary
    return slow["settling_time"], fast["settling_time"]


def _shipped() -> Iterator[tuple[Any, ...]]:
    cases: list[tuple[str, dict[str, Any], dict[str, Any]]] = [
        ("sensor_network", {}, {}),
        ("inventory", {}, {"events": []}),
        ("van_der_pol", {}, {}),
    ]
    cases += [(name, PAPER_LAW | {"seeker.alpha": 4}, {}) for name in _OWN]
    # A thousand full estimates are out of reach, so here only the adaptation is the paper's.
    cases.append(("swarm", {"defaults.tracker.adaptation": "gradient", "sample_period": 2}, {}))
    for name, paper, shared in cases:
        slow, fast = _compared(name, paper, shared)
        yield name, slow or "over 400", fast, slow / fast if slow and fast else ""


def _random(count: int) -> tuple[Any, ...]:
    pairs = [_compared(monotone_game(seed)[0], {"seeker.alpha": 4}, {}) for seed in range(count)]
    slow, fast = np.array([(slow or 400, fast or np.inf) for slow, fast in pairs]).T
    return count, np.median(slow), np.median(fast), (slow / fast).min(), np.median(slow / fast)
