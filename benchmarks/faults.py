"""The sensor network on poor links, with limited motors and with poor sensors."""

from collections.abc import Callable, Iterator
from typing import Any

import nash_seeking as ns
from benchmarks.games import FAR_AND_SATURATED
from benchmarks.measuring import error_from, simulated, table

_BOTH = ("sensor_network", "sensor_network_fast")
_DELAYS = (0, 0.1, 0.2, 0.5)
_NOISE = {"defaults.plant.noise": [0.01, 0.05]}
_HOUR = {"duration": 3600, "sample_period": 0.2}


def main() -> None:
    for name in _BOTH:
        table((f"{name}: loss", *(f"{delay:g} s" for delay in _DELAYS)), _links(name))
    table(("Case", "Figure", *_BOTH), _cases())


def _links(name: str) -> Iterator[list[Any]]:
    for loss in (0, 0.3, 0.6, 0.9):
        duration = 60 if name.endswith("fast") else 400
        runs = (
            simulated(name, {"links": {"loss": loss, "delay": d}, "duration": duration})
            for d in _DELAYS
        )
        yield [f"{loss:.0%}", *(run.summary["settling_time"] for run in runs)]


def _cases() -> Iterator[list[Any]]:
    Figure = tuple[str, Callable[[ns.Run], Any]]
    settles: Figure = "settles in (s)", lambda run: run.summary["settling_time"]
    error: Figure = "largest error from 60 s on (m)", lambda run: error_from(run, 60)
    estimate: Figure = "largest estimate", lambda run: float(abs(run.theta_hat).max())
    outside = {"defaults.plant.drift": "0.5*sin(0.37*t) + 0.3*tanh(x1)"}
    cut = {"links.partitions": [{"start": 0, "end": 20, "agents": [1, 5]}]}
    output = {"defaults.tracker.feedback": "output"}
    cases: list[tuple[str, dict[str, Any], list[Figure]]] = [
        ("Robots 1 and 5 cut off until 20 s", cut, [settles]),
        ("Input limit 3.5, starts ten times as far", FAR_AND_SATURATED, [settles]),
        ("Noise of 1 cm and 5 cm/s, one hour", _NOISE | _HOUR, [error, estimate]),
        ("The same, with drift outside the basis", _NOISE | _HOUR | outside, [error, estimate]),
        ("Positions only", output, [settles]),
        ("Positions only, with noise of 1 cm", output | _NOISE, [error]),
        (
            "Mass 2 kg, taken for 1.4",
            {"defaults.plant.mass": 2, "defaults.tracker.mass": 1.4},
            [settles],
        ),
        (
            "Mass 2 kg, taken for 2.6",
            {"defaults.plant.mass": 2, "defaults.tracker.mass": 2.6},
            [settles],
        ),
        (
            "The disturbance changes at 60 s",
            {"defaults.plant.drift": "(1 + tanh(50*(t - 60)))*(1 + sin(i*t))"},
            [settles],
        ),
    ]
    for label, overrides, figures in cases:
        runs = [simulated(name, {"duration": 150} | overrides) for name in _BOTH]
        for figure, measure in figures:
            yield [label, figure, *map(measure, runs)]
