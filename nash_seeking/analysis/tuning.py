"""Choose numbers for ``auto``, beforehand and from the whole scenario.

Gains are scaled by the curvature of the costs, so the search is the same at any scale. A pattern
search then minimises the time that trials take to converge, on the declared links and on links
that are a few ticks slower.
"""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from nash_seeking.analysis.equilibrium import Equilibrium
from nash_seeking.analysis.game import Game
from nash_seeking.analysis.trial import NEVER, run_trial, tick_cost
from nash_seeking.arrays import Array
from nash_seeking.control import chain
from nash_seeking.scenario.model import Scenario

SPARE_DELAY = 4  # ticks on every link that the gains must bear beyond those declared
_SLOW_LINK_WEIGHT = 0.25
_SLOW = 30.0  # seconds for a trial to converge, beyond which the other law is tried too
_SMALL_TEAM = 30  # consensus slows as 1/N, so it is not worth trying for more
_BUDGET = 5.0  # in the units of trial.tick_cost

# Each knob is a fraction of an error that is corrected in one tick.
Knobs = dict[str, float]


def tuned(scenario: Scenario, equilibrium: Equilibrium | None) -> Scenario:
    if scenario.is_tuned:
        return scenario
    if equilibrium is None:
        raise scenario.document.error(
            ("seeker",),
            "auto gains need the equilibrium, and the central solver has none for this game; "
            "make each cost smooth and convex in y, or give numbers for alpha and gain",
        )
    with np.errstate(all="ignore"):
        best, ticks = _Tuner(scenario, equilibrium).search()
        # Delay hurts relay most in a game that circles its equilibrium; averaging damps that.
        slow = ticks * scenario.period > _SLOW and scenario.size <= _SMALL_TEAM
        if scenario.seeker.law_is_auto and slow:
            averaging = replace(scenario, seeker=replace(scenario.seeker, law="consensus"))
            other, other_ticks = _Tuner(averaging, equilibrium).search()
            best = other if other_ticks < ticks else best
    return best


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


class _Tuner:
    def __init__(self, scenario: Scenario, equilibrium: Equilibrium) -> None:
        self._scenario, self._equilibrium = scenario, equilibrium
        game = Game(scenario)
        curvature = equilibrium.curvature
        if curvature.max() < 2 * curvature.min():
            curvature = np.full_like(curvature, curvature.max())
        self._curvature = curvature
        rows = game.jacobian(equilibrium.typical_point).row_sizes() / equilibrium.curvature.ravel()
        self._coupling = max(rows.max() - 1, 0.0)
        # Then each agent's own curvature outweighs the others' influence.
        self._any_delay_is_safe = (
            self._coupling < 1
            and game.is_affine
            and scenario.seeker.law == "relay"
            and not (scenario.seeker.measured or scenario.constraints)
        )
        self._sensitivity = self._price_sensitivity(game, equilibrium.curvature)
        hops = shortest_path(scenario.graph.adjacency, unweighted=True, indices=0).max()
        ticks_a_hop = scenario.delay_ticks + SPARE_DELAY + 1 / max(1 - scenario.links.loss, 0.01)
        # Held messages make an agreement this many times slower to follow a common push.
        self._inertia = (1 + 0.4 * (ticks_a_hop - SPARE_DELAY)) ** 2
        self._lag = max(hops, 1) * ticks_a_hop
        self._cost = tick_cost(scenario)
        wanted = max(0.1 / self._cost, 25 * self._lag, 15 * self._tracker_lag())
        self._horizon = int(max(min(wanted, _BUDGET / 2 / self._cost), 40))
        self._spent = 0.0
        self._scores: dict[tuple[float, ...], float] = {}

    def search(self) -> tuple[Scenario, float]:
        """The tuned scenario, and its score in ticks."""
        knobs, ceilings = self._first_guess()
        if not knobs or (self._any_delay_is_safe and self._horizon * self._cost > 1):
            return self._scenario_for(knobs), 0.0
        first, best = knobs, self._score(knobs, math.inf)
        if self._horizon < 5 * self._lag and best < NEVER:
            # Too large a team to see a slow instability: keep the cautious guess.
            return self._scenario_for(knobs), best
        # Slowing everything but the exchange is one move: it is the way out of most instabilities.
        loops = tuple(name for name in knobs if name != "alpha")
        moves = [loops] * (len(loops) > 1) + [(name,) for name in knobs]
        for factor in (4, 4, 2, 2, math.sqrt(2)):
            for names, change in itertools.product(moves, (1 / factor, factor)):
                for _ in range(10):
                    if self._spent > _BUDGET * (2 if best > NEVER else 1):
                        break
                    trial = knobs | {n: min(knobs[n] * change, ceilings[n]) for n in names}
                    score = self._score(trial, best)
                    if score > (best if best > NEVER else 0.97 * best) or trial == knobs:
                        break
                    knobs, best = trial, score
        # If nothing converges, check will say so.
        return self._scenario_for(knobs if best < NEVER else first), best

    def _scenario_for(self, knobs: Knobs) -> Scenario:
        scenario, rate = self._scenario, self._scenario.rate
        seeker = scenario.seeker
        if seeker.alpha is None:
            graph = scenario.graph.balanced if seeker.law == "aggregate" else scenario.graph
            share = knobs["alpha"] / (graph.in_degrees.max() or 1) if "alpha" in knobs else None
            seeker = replace(seeker, alpha=rate if share is None else _rounded(share * rate))
        if "gain" in knobs:
            gain = np.vectorize(_rounded)(knobs["gain"] * rate / self._curvature)
            seeker = replace(seeker, gain=gain)
        if "mean" in knobs:
            seeker = replace(seeker, mean_rate=_rounded(knobs["mean"] * rate))
        constraints = tuple(
            limit if limit.gain else replace(limit, gain=_rounded(knobs["price"] * rate / response))
            for limit, response in zip(scenario.constraints, self._sensitivity, strict=True)
        )
        return replace(scenario, seeker=seeker, constraints=constraints)

    def _first_guess(self) -> tuple[Knobs, Knobs]:
        scenario, seeker = self._scenario, self._scenario.seeker
        knobs = {}
        if seeker.gain is None:
            lag = self._lag / 2 if self._coupling >= 1 and seeker.law == "relay" else 1
            knobs["gain"] = 0.5 / (1 + self._coupling * lag + self._tracker_lag())
            if seeker.law == "aggregate":
                knobs["gain"] /= 4
        if seeker.mean_rate is None and seeker.law == "aggregate":
            knobs["mean"] = min(0.25 * self._inertia / self._lag, 0.25)
        if any(limit.gain is None for limit in scenario.constraints):
            knobs["price"] = 0.25 * self._inertia / self._lag
        if seeker.alpha is None and seeker.law != "relay":
            knobs["alpha"] = 0.8
        ceilings = {"gain": 1.0, "mean": 0.5, "price": 1e6, "alpha": 0.9}
        if seeker.law == "aggregate":
            ceilings["alpha"] = 1.2
        return knobs, ceilings

    def _tracker_lag(self) -> float:
        """Ticks by which the slowest output follows its reference, where that is in the loop."""
        if not self._scenario.seeker.measured:
            return 0.0
        rows = [np.append(chain.feedback_row(a.tracker), -1) for a in self._scenario.agents]
        return float(max(row[1] / row[0] for row in rows) * self._scenario.rate)

    def _price_sensitivity(self, game: Game, curvature: Array) -> Array:
        """How far a unit price moves each limit's sum, per agent."""

        def at(strategy: Array) -> Array:
            response = game.limit_gradients(strategy) ** 2 @ (1 / curvature.ravel())
            return np.nan_to_num(response / len(strategy))

        # A curved limit may be flat at the equilibrium, and yet be steep on the way there.
        sensitivity = np.maximum(at(self._equilibrium.strategy), 1e-3 * at(game.starts))
        return np.where(sensitivity > 0, sensitivity, 1.0)

    def _score(self, knobs: Knobs, to_beat: float) -> float:
        key = tuple(map(_rounded, knobs.values()))
        if key not in self._scores:
            declared = self._scenario_for(knobs)
            delay = declared.links.delay + SPARE_DELAY * declared.period
            slower = replace(declared, links=replace(declared.links, delay=delay))
            score = self._ticks(declared, to_beat)
            if score < min(to_beat, NEVER):
                spare = (to_beat - score) / _SLOW_LINK_WEIGHT
                score += _SLOW_LINK_WEIGHT * self._ticks(slower, spare)
            elif score >= NEVER:
                score *= 2  # worse than failing on the slower links only
            self._scores[key] = score
        return self._scores[key]

    def _ticks(self, scenario: Scenario, to_beat: float) -> float:
        outcome = run_trial(scenario, self._equilibrium, math.ceil(min(self._horizon, to_beat)))
        self._spent += outcome.ticks * self._cost
        return outcome.ticks_to_goal
