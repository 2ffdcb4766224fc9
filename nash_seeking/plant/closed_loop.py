"""A whole team in one process: controllers, bodies and links, stepped tick by tick."""

from nash_seeking.control.controller import Controller
from nash_seeking.plant.network import Network
from nash_seeking.plant.proximity import sense
from nash_seeking.plant.team import Plant
from nash_seeking.scenario.model import Scenario


class ClosedLoop:
    """A tick is `decide`, then `advance`. Between the two, everything belongs to one time."""

    def __init__(self, scenario: Scenario) -> None:
        self.plant = Plant(scenario)
        self.controller = Controller(scenario, scenario.agents)
        self._network = Network(scenario, self.controller.seeker.width)
        self._safety = scenario.safety

    def decide(self) -> None:
        measured = self.plant.measure()
        sightings = sense(measured.state[:, 0], self._safety.range) if self._safety else None
        self.command, messages = self.controller.step(
            self.plant.time, measured, self._network.inbox, sightings
        )
        self._network.send(messages)

    def advance(self) -> None:
        self.plant.advance(self.command)
