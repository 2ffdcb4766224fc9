"""Write a scenario out again: whole and resolved, or with one robot's keys only."""

from typing import Any

from nash_seeking.scenario.agent_keys import merge
from nash_seeking.scenario.document import dump
from nash_seeking.scenario.model import Scenario
from nash_seeking.scenario.validation import FORMAT


def resolved_text(scenario: Scenario) -> str:
    """The file with overrides applied, and numbers for ``auto`` and for a random graph."""
    return dump(_resolved(scenario))


def robot_text(scenario: Scenario, number: int) -> str:
    """What one robot needs: its own keys, the shared settings and the others' names."""
    data = _resolved(scenario)
    entries = data["agents"]
    own = merge(
        merge({}, data.pop("defaults", None)),
        entries[number - 1] if isinstance(entries, list) else {},
    )
    own.pop("plant", None)
    data["agents"] = [{"name": name} for name in scenario.names]
    data["agents"][number - 1] |= own
    return dump(data)


def _resolved(scenario: Scenario) -> dict[str, Any]:
    assert scenario.seeker.gain is not None
    settings = ("dimension", "duration", "rate", "sample_period", "tolerance", "seed")
    known = {"format": FORMAT} | {key: getattr(scenario, key) for key in settings}
    data: dict[str, Any] = known | scenario.document.data | known
    seeker, gain = scenario.seeker, scenario.seeker.gain
    if (gain == gain[:, :1]).all():
        gain = gain[0, 0] if (gain == gain[0, 0]).all() else gain[:, 0]
    chosen = {"mean_rate": seeker.mean_rate} if seeker.law == "aggregate" else {"law": seeker.law}
    data["seeker"] = merge(
        data.get("seeker"), {"alpha": seeker.alpha, "gain": gain.tolist()} | chosen
    )
    if scenario.constraints:
        pairs = zip(data["constraints"], scenario.constraints, strict=True)
        data["constraints"] = [keys | {"gain": constraint.gain} for keys, constraint in pairs]
    if merge({}, data.get("graph")).get("family") == "random_regular":
        # The draw differs between versions of NetworkX.
        links = zip(scenario.graph.senders.tolist(), scenario.graph.receivers.tolist(), strict=True)
        data["graph"] = {"edges": [[a + 1, b + 1] for a, b in links if a < b]}
    return data
