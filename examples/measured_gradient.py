"""The Python API: three heaters that can only measure how their cost changes with their power."""

import numpy as np
from numpy.typing import NDArray

import nash_seeking as ns

COMFORT = (20.0, 22.0, 19.0)


def measure_slope(i: int, y: NDArray[np.float64]) -> NDArray[np.float64]:
    """Stands for a sensor. Row i - 1 of y is agent i's real output; the others are estimates."""
    return 2 * (y[i - 1] - COMFORT[i - 1]) + 0.1 * y.sum(axis=0)


scenario = ns.load_scenario(
    {
        "duration": 40,
        "graph": {"family": "path"},
        "seeker": {"alpha": 4, "gradient": "measured"},
        "defaults": {
            "order": 1,
            "gradient": measure_slope,
            "tracker": {"basis": [1], "adaptation": "least_squares"},
            "plant": {"start": 15, "drift": lambda i, x, t: -0.1 * (x[0] - 10)},
        },
        "agents": 3,
    }
)
run = ns.simulate(scenario)
print(run.outputs[-1, :, 0].round(3))
