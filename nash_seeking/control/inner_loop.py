"""From a reference and a measurement to a command: observer, tracker, limits and safety."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nash_seeking.arrays import Array
from nash_seeking.control.actuator import actuator_for
from nash_seeking.control.observer import Observer, bandwidth
from nash_seeking.control.safety import SafetyFilter, Sightings
from nash_seeking.control.tracker import Tracker
from nash_seeking.control.velocity_correction import VelocityCorrection
from nash_seeking.scenario.model import Agent, Scenario


class Measurement(NamedTuple):
    state: Array  # (B, highest order, d); with output feedback only x1 is read
    heading: Array  # (B,), of differential drives
    fresh: bool = True  # false if it is the one of the last tick again
    ticks: int = 1  # periods since the last step: more if a busy computer missed some


def _is_observed(agent: Agent) -> bool:
    return agent.tracker.feedback == "output" and agent.order > 1


def loop_kind(agent: Agent, period: float) -> object:
    """Agents of one kind can share an `InnerLoop`."""
    tracker = agent.tracker
    observer = _is_observed(agent) and bandwidth(tracker, period)
    return agent.order, tracker.basis, tracker.adaptation, observer, agent.robot.drive is None


class InnerLoop:
    def __init__(self, scenario: Scenario, agents: Sequence[Agent]) -> None:
        self._scenario = scenario
        self._agents = agents
        self._order = agents[0].order
        self._actuator = actuator_for(agents)
        self._is_free = not scenario.safety and not np.isfinite(self._actuator.reach).any()
        self.tracker = Tracker(agents, scenario.period)
        self.resume()

    @property
    def input(self) -> Array:
        """The paper's u: a force, or the velocity of a differential drive's steered point."""
        return self._applied if self._agents[0].robot.drive else self._command

    def resume(self) -> None:
        """Carry on after a gap in the measurements."""
        agents, period, safety = self._agents, self._scenario.period, self._scenario.safety
        self.tracker.resume()
        self._expected: Array | None = None  # x_n' during the last hold, as far as it is known
        self._observer: Observer | VelocityCorrection | None = None
        if self._order > 1:
            kind = Observer if _is_observed(agents[0]) else VelocityCorrection
            self._observer = kind(agents, period)
        self.filter = SafetyFilter(agents, self._actuator, safety, period) if safety else None

    def step(
        self, time: float, measured: Measurement, reference: Array, sightings: Sightings | None
    ) -> Array:
        state, heading = measured.state[:, : self._order], measured.heading
        if self._observer:
            if self._expected is not None:
                self._observer.predict(self._expected, measured.ticks)
            state = self._observer.state(state, measured.fresh)
        if measured.ticks > 1:
            self.tracker.bridge(state, measured.ticks)
            if self.filter:
                self.filter.bridge(state, measured.ticks)
        wanted = self.tracker.wanted(time, state, reference, self._scenario.adapts_at(time))
        applied = self._actuator.limited(wanted, heading)
        if self.filter:
            applied = self.filter.filtered(wanted, applied, state, heading, sightings)
        self.tracker.applied(applied, None if self._is_free else applied - wanted)
        self._expected = applied + self.tracker.compensation
        self._applied, self._command = applied, self._actuator.command(applied, heading)
        return self._command
