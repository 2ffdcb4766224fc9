"""The counterpart of every figure in Tang and Yi's paper, named by its number there."""

from pathlib import Path

from nash_seeking.errors import InputError
from nash_seeking.report import maps, time_plots
from nash_seeking.report.drawing import Drawing, export, showing
from nash_seeking.scenario.document import config_directory
from nash_seeking.scenario.load import load_scenario
from nash_seeking.simulation import simulate

_STATIC = {"defaults.tracker.adaptation": "none"}
_FIGURES: tuple[tuple[str, dict[str, str], dict[str, Drawing]], ...] = (
    (
        "inventory",
        {},
        {
            "01_graph": maps.graph,
            "02_strategies": time_plots.strategies,
            "03_outputs": time_plots.outputs,
            "04_inputs": time_plots.inputs,
        },
    ),
    ("sensor_network", {}, {"05_graph": maps.graph, "06_paths": maps.paths}),
    ("sensor_network", _STATIC, {"07_paths_without_adaptation": maps.paths}),
    (
        "van_der_pol",
        {},
        {
            "08_graph": maps.graph,
            "09_strategies": time_plots.strategies,
            "10_outputs": time_plots.outputs,
            "11_parameters": time_plots.parameters,
        },
    ),
)


def draw_paper_figures(folder: Path) -> list[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
    paths = []
    for name, overrides, drawings in _FIGURES:
        shown = showing([simulate(load_scenario(config_directory() / f"{name}.yaml", overrides))])
        for label, draw in drawings.items():
            figure = draw(shown)
            assert figure is not None
            paths += export(figure, folder, f"{label}_{name}")
    return paths
