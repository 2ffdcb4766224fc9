"""Each agent has the same colour in rviz, in the figures and in the animation."""

_COLOURS = (
    *("#1f77b4", "#e8710a", "#2ca02c", "#d62728", "#9467bd"),
    *("#8c564b", "#d6579f", "#5f6b7a", "#a3a418", "#14a3b4"),
)


def agent_colour(index: int) -> str:
    return _COLOURS[index % len(_COLOURS)]


def agent_rgb(index: int) -> tuple[float, float, float]:
    red, green, blue = bytes.fromhex(agent_colour(index)[1:])
    return red / 255, green / 255, blue / 255
