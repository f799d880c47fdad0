"""The control cycle: plan, simulate, feed back, and plan again."""

import shutil
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from crowdweave.engine.control.guidance import RouteGuidance
from crowdweave.engine.hub.interrupts import deferred_interrupts
from crowdweave.engine.hub.launch import planner_launch
from crowdweave.engine.hub.link import Link
from crowdweave.engine.run.options import Options
from crowdweave.engine.run.preparation import Prepared
from crowdweave.engine.run.runner import run
from crowdweave.errors import InputError, Interrupted, ScenarioError, naming
from crowdweave.outputs.report import try_report
from crowdweave.records import optimisation
from crowdweave.records.results.folder import log_path
from crowdweave.site.scenario.plan import Plan
from crowdweave.studies.planning import advice
from crowdweave.studies.planning.feedback import Estimates, Observations
from crowdweave.studies.planning.guidance import Observer, plan_of
from crowdweave.studies.planning.network import Network, network_of
from crowdweave.studies.planning.rates import specific_rates
from crowdweave.studies.planning.schedule import Schedule, problem_of, schedule_of
from crowdweave.studies.planning.sources import expected_crowd
from crowdweave.studies.planning.trial import Trial
from crowdweave_protocol import Problem, Solution
from crowdweave_protocol.arrays import Bools, Floats
from crowdweave_protocol.codec import ProtocolError
from crowdweave_protocol.messages import PlannerDeclaration

BEST_RATE = 2.5  # people/(m s)
STEADY, STEADY_CYCLES = 0.005, 4  # neither time has moved by more than this share over so many cycles
PATIENCE = 5  # cycles in a row that bring no better plan
SETBACK = 1.02  # times the best time; a plan that takes longer is taken back
HASTE = 1.1  # people are let go this much faster than planned, so that no bottleneck runs dry


@dataclass(frozen=True)
class Settings:
    cycles: int = 25
    step: int = 10  # s between two exchanges
    alpha: float = 0.3
    source_feedback: bool = True
    as_published: bool = False  # the paper's own feedback and guidance; see docs/guides/planning.md
    threads: int | None = None
    allow_commands: bool = False


def is_steady(cycles: list[dict[str, Any]]) -> bool:
    times = np.array([[cycle["bound"], cycle["simulated"]] for cycle in cycles[-STEADY_CYCLES:]], float)
    return len(times) == STEADY_CYCLES and bool((np.ptp(times, axis=0) <= STEADY * times.max(axis=0)).all())


def _rank(summary: dict[str, Any]) -> tuple[int, float]:
    """A run that left people behind is worse than any that did not."""
    return summary["people"]["total"] - summary["people"]["finished"], summary["egress_time"]["p99"] or np.inf


class Optimisation:
    def __init__(self, prepared: Prepared, out: Path, settings: Settings, tell: Callable[[str], None]) -> None:
        self.prepared, self.out, self.settings, self.tell = prepared, out, settings, tell
        self.venue = prepared.layout.venue
        self._best: tuple[int, float] | None = None
        self._alpha = settings.alpha
        self.outcome: dict[str, Any] = {
            "format": optimisation.FORMAT,
            "name": self.venue.scenario.name,
            "status": "interrupted",
        }
        self.outcome |= {"settings": asdict(settings), "baseline": None, "cycles": [], "best": None, "warnings": []}
        options: dict[str, Any] = {"threads": settings.threads, "allow_commands": settings.allow_commands}
        self._simulate = partial(run, folder=out / optimisation.SCRATCH, force=True, checkpoints=False, **options)

    def _is_best(self, summary: dict[str, Any]) -> bool:
        return self._best is None or _rank(summary) < self._best

    def _note_warnings(self, of_best: list[str]) -> None:
        """Those of the two runs that the answer rests on, less the scenario's own."""
        own, unguided = self.prepared.layout.warnings, self.unguided["warnings"]
        both = of_best + [f"with no plan: {warning}" for warning in unguided if warning not in own + of_best]
        self.outcome["warnings"] = [warning for warning in both if warning not in own]

    def _require_everyone(self, late: Bools) -> None:
        if late.any():
            problem = f"{late.sum():,} people do not set out for their exit by then. Raise it to plan for them."
            warnings = [f"Warning: {warning}" for warning in self.outcome["warnings"]]
            raise InputError("\n".join([f"{self.prepared.path}: max_time: {problem}", *warnings]))

    def _exits(self, network: Network) -> list[tuple[str, ...]]:
        return [self.venue.goals[goal].exits for goal in network.commodities]

    def _first_estimates(self, network: Network, rates: Floats) -> Estimates:
        scenario, groups = self.venue.scenario, self.venue.scenario.groups.values()
        speed = float(np.average([group.speeds.average for group in groups], weights=[group.count for group in groups]))
        estimates = Estimates(network, self.settings.step, self.settings.alpha, speed, scenario.coupling.v_max)
        estimates.rates[:] = [
            gate.capacity(rate * gate.share)[0] / gate.width for gate, rate in zip(network.gates, rates, strict=True)
        ]
        return estimates

    def _solve(self, link: Link, problem: Problem) -> Solution:
        solution = link.ask({0: problem}, Solution)[0]
        if solution.refusal is not None:
            raise InputError(f"{self.prepared.path}: there is no plan: {solution.refusal}.")
        return solution

    def try_out(self, link: Link) -> None:
        """Let the planner refuse what it could not solve even at the best of rates, before anything is simulated."""
        crowd = expected_crowd(self.venue)
        self._require_everyone(crowd.ready >= self.venue.scenario.max_time)
        network = network_of(self.prepared.layout, crowd)
        rates = np.full(len(network.gates), BEST_RATE)
        problem = problem_of(network, crowd, self._first_estimates(network, rates), self._exits(network))
        self._solve(link, problem.model_copy(update={"trial": True}))

    def survey(self) -> None:
        """Run the scenario with no plan, derive the network, and measure what its passages carry."""
        observer, layout = Observer(), self.prepared.layout
        self.unguided = self._simulate(prepared=self.prepared, supervisors=[observer], picture=False)
        self.outcome["baseline"] = self.unguided["egress_time"]["p99"]
        self.tell(f"With no plan: {_seconds(self.outcome['baseline'])}")
        self._note_warnings([])
        self.crowd = observer.crowd
        self._require_everyone(np.isnan(self.crowd.ready))
        self.network = network = network_of(layout, self.crowd)
        rates = specific_rates(self.prepared, network, self.tell)
        self.tell(f"Network: {len(network.sources)} sources, {len(network.gates)} gates, {len(network.arcs)} arcs")
        self.exits, self.estimates = self._exits(network), self._first_estimates(network, rates)
        self.prepared = replace(self.prepared, seconds=0.0)

    def plan(self, link: Link) -> Schedule:
        solution = self._solve(link, problem_of(self.network, self.crowd, self.estimates, self.exits))
        # Rates that were lowered must not slow the release, which would lower them again.
        first = min([solution.bound, *(cycle["bound"] for cycle in self.outcome["cycles"][:1])])
        haste = 1.0 if self.settings.as_published else HASTE * max(1, solution.bound) / max(1, first)
        try:
            return schedule_of(self.network, self.crowd, self.estimates, solution, haste)
        except ProtocolError as error:
            raise link.blame(0, str(error)) from None

    def cycle(self, link: Link) -> None:
        started = time.perf_counter()
        schedule = self.plan(link)
        planned = time.perf_counter()
        guidance = RouteGuidance(plan_of(self.network, schedule, self.crowd, self.venue, self.settings.as_published))
        summary = self._simulate(prepared=self.prepared, supervisors=[guidance], picture=self._is_best)
        arc, entered, took = np.hstack(guidance.walks)
        seen = Observations(arc.astype(int), entered, took, guidance.released, guidance.left)
        cycles, trial = self.outcome["cycles"], Trial(self.estimates, schedule, seen)
        cycle = {"bound": schedule.bound, "simulated": summary["egress_time"]["p99"], "left_behind": _rank(summary)[0]}
        with deferred_interrupts() as heed_interrupt:
            cycles.append(
                cycle | {"wall_time": {"planning": planned - started, "simulating": time.perf_counter() - planned}}
            )
            if self._is_best(summary):
                self._best, self._best_trial = _rank(summary), trial
                self._keep(schedule, guidance.plan)
                self._note_warnings(summary["warnings"])
            optimisation.write_outcome(self.out, self.outcome)
            self.tell(f"Cycle {len(cycles) - 1}: bound {schedule.bound} s, simulated {_seconds(cycle['simulated'])}")
            heed_interrupt()
        self._feed_back(trial, _rank(summary))

    def _feed_back(self, trial: Trial, rank: tuple[int, float]) -> None:
        """After a setback, go on from the best plan, with steps half as long."""
        settings = self.settings
        assert self._best
        if not settings.as_published and rank > (self._best[0], SETBACK * self._best[1]):
            trial, self._alpha = self._best_trial, self._alpha / 2
        self.estimates = trial.next_estimates(self.crowd, self._alpha, settings.source_feedback, settings.as_published)

    @property
    def settled(self) -> bool:
        cycles = self.outcome["cycles"]
        in_vain = len(cycles) - 1 - self.outcome["best"] if cycles and not self.settings.as_published else 0
        return is_steady(cycles) or in_vain >= PATIENCE

    def _keep(self, schedule: Schedule, plan: Plan) -> None:
        optimisation.keep_as_best(self.out, plan)
        advice.write_plan(self.out / "plan.csv", self.network, schedule, self.exits)
        self.outcome |= {
            "best": len(self.outcome["cycles"]) - 1,
            "bottlenecks": advice.bottlenecks(self.network, self.estimates.rates, schedule),
            "splits": advice.splits(self.network, schedule),
            "network": advice.described(self.network, self.estimates.rates, schedule, self.crowd, self.venue.origin),
        }


def _seconds(time: float | None) -> str:
    return "99% were not out by max_time" if time is None else f"{time:.1f} s"


def optimize(
    prepared: Prepared, out: Path, settings: Settings, force: bool, tell: Callable[[str], None]
) -> dict[str, Any]:
    """Run the cycles into a folder, and return what optimize.json holds. Whatever ends it, finished cycles are kept."""
    scenario = prepared.layout.venue.scenario
    with naming(prepared.path):
        planner = planner_launch(scenario.planner, prepared.path.parent)
        Options(allow_commands=settings.allow_commands).check([*prepared.plugins, planner])
        if prepared.plan:
            raise ScenarioError("plan", "`optimize` makes a plan of its own. Remove this key.")
    if not any(group.count for group in scenario.groups.values()):
        raise InputError(f"{prepared.path}: groups: there is nobody to plan for. Give a group a count.")
    optimisation.prepare_folder(out, force)
    work = Optimisation(prepared, out, settings, tell)
    outcome = work.outcome
    try:
        optimisation.write_outcome(out, outcome)
        with Link(scenario.coupling.timeout, tell, lambda: None) as link:
            link.start(planner, log_path(out, "planner"), 1)
            link.introductions(PlannerDeclaration)
            work.try_out(link)
            work.survey()
            while len(outcome["cycles"]) < settings.cycles and not work.settled:
                work.cycle(link)
        outcome["status"] = "steady" if work.settled else "finished"
    except (Interrupted, KeyboardInterrupt):
        raise Interrupted(f"Interrupted. The {len(outcome['cycles'])} finished cycles are in {out}.") from None
    except Exception as error:
        outcome |= {"status": "failed", "error": str(error)}
        raise
    finally:
        optimisation.write_outcome(out, outcome)
        if outcome["status"] != "failed":
            shutil.rmtree(out / optimisation.SCRATCH, ignore_errors=True)
        try_report(out, tell, work.venue)
        if outcome["cycles"]:
            from crowdweave.studies.planning.picture import draw_optimisation

            draw_optimisation(work.venue, outcome, out / "optimize.png")
    return outcome
