"""Playing a district's agent through a trial, or a single-home agent in each of its homes."""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from microgrid_env.district.problem import DistrictProblem, on_its_own_meter
from microgrid_env.district.simulator import DistrictSimulator
from microgrid_env.district.spreading import Spread
from microgrid_env.district.trials import Episode, MeasuredTrial, StreetTrial, Trial
from microgrid_env.errors import AgentError
from microgrid_env.harness.backtesting.backtest import check_policies
from microgrid_env.harness.backtesting.period_play import Run, play_period
from microgrid_env.harness.playing import hooks
from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.rollout import is_bound, play_scenarios
from microgrid_env.inputs.day import load_day
from microgrid_env.model.home import Home
from microgrid_env.model.problem import Problem

# Under a price on ramping, a bound would burn power in a battery. A plan this near it keeps its flows.
STEERED_GAP = 0.02
Report = Callable[[float], None]


@dataclass
class Played:
    """`records` has the episodes' steps, one after another.

    `unreached` is how much less a bound's own plan costs than playing it did. `apart` has each step's total
    if each home had its own meter.
    """

    recorded: tuple[str, ...] = ()
    records: np.ndarray = field(default_factory=lambda: np.zeros(0))
    tally: Any = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    is_bound: bool = False
    unreached: float = 0.0
    lower_bound: float = np.nan
    apart: np.ndarray | None = None

    def keep(self, simulators: list[DistrictSimulator]) -> None:
        self.recorded, self.records = simulators[0].recorded, np.vstack([each.records for each in simulators])
        self.tally["out_of_range"] += sum(each.out_of_range for each in simulators)

    def column(self, name: str) -> np.ndarray:
        return self.records[:, self.recorded.index(name)]


class _Player:
    def __init__(self, entrant: Entrant, seed: int, spread: Spread) -> None:
        self.name, self.agent, self._spread = entrant.name, entrant.build(None, seed), spread
        self.played, self.noted = Played(is_bound=is_bound(self.agent)), Counter[str]()

    def call(self, hook: str, *arguments: Any, seconds: str = "offline_seconds") -> Any:
        returned, taken = hooks.learn(self.name, self.agent, hook, *arguments, spread=self._spread)
        self.played.tally[seconds] += taken
        return returned

    def play(self, simulator: DistrictSimulator, numbers: range, label: str) -> None:
        watch = hooks.Stopwatch()
        for number in numbers:
            try:
                simulator.advance(watch.time(self.agent.act, simulator.observe(number)))
            except (Exception, SystemExit) as error:
                cause = hooks.explain_failure(error)
                raise AgentError(
                    f"Agent {self.name!r} failed at step {number} of {label}: {cause}"
                ) from error
        self.played.tally["online_seconds"] += watch.seconds

    def foresee_and_play(self, episode: Episode, simulator: DistrictSimulator, label: str) -> None:
        self.call("fit", episode.problem, episode.actual)
        planned = self.call("foresee", episode.actual, seconds="online_seconds")
        self.play(simulator, range(episode.problem.steps), label)
        costs = simulator.records[:, : simulator.recorded.index("steering") + 1]
        if not isinstance(planned, float):
            return
        self.played.lower_bound = float(np.nansum([self.played.lower_bound, planned]))
        # Actions are float32, so even an exact plan plays a little off.
        share = STEERED_GAP if episode.problem.objective.steers else 1e-5
        if costs.sum() > planned + 1e-3 + share * np.abs(costs).sum():
            self.played.unreached += costs.sum() - planned
            self.played.tally["relaxed"] += 1

    def play_measured_day(self, trial: MeasuredTrial, day: int, simulator: DistrictSimulator) -> None:
        starts = {name: each.state[0].copy() for name, each in simulator.homes.items()}
        news, steps = trial.news_steps(day), int(np.diff(trial.episodes[0].day_edges)[day])
        if news and not hasattr(self.agent, "on_news"):
            news = []
            if hasattr(self.agent, "fit"):
                self.noted["it was not told of tomorrow's prices until midnight, as it has no on_news"] += 1
        for first, end in itertools.pairwise([0, *news, steps]):
            hook, more = ("on_news", [simulator.observe(first)]) if first else ("fit", [])
            if hasattr(self.agent, hook):
                self.call(hook, *trial.told(day, first, simulator, starts), *more)
            if day == first == 0:
                self.call("reset")
            self.play(simulator, range(first, end), trial.labels[day])
        self.noted.update(hooks.agent_notes(self.name, self.agent))


def play_together(entrant: Entrant, trial: Trial, seed: int, spread: Spread, report: Report) -> Played:
    simulators, days = (
        [DistrictSimulator(each.problem, each.actual) for each in trial.episodes],
        len(trial.labels),
    )
    with hooks.seeded_globals(seed):
        player = _Player(entrant, seed, spread)
        played = player.played
        if isinstance(trial, MeasuredTrial) and not played.is_bound:
            for day in range(days):
                report(day / days)
                player.play_measured_day(trial, day, simulators[0])
            played.notes = [f"on {count} days, {note}" for note, count in player.noted.items()]
        else:
            if isinstance(trial, StreetTrial) and not played.is_bound:
                player.call("fit", trial.street.problem, trial.street.training)
                played.lower_bound = days * hooks.agent_diagnostics(player.name, player.agent).get(
                    "lower_bound", np.nan
                )
            for number, (episode, simulator) in enumerate(zip(trial.episodes, simulators, strict=True)):
                report(number / len(simulators))
                player.call("reset")
                if played.is_bound:
                    player.foresee_and_play(episode, simulator, trial.labels[number])
                else:
                    player.play(simulator, range(episode.problem.steps), trial.labels[number])
            played.notes = hooks.agent_notes(player.name, player.agent)
    played.tally.update(hooks.agent_counts(player.name, player.agent))
    played.keep(simulators)
    return played


def _run_alone(entrant: Entrant, trial: Trial, name: str, home: Home, seed: int) -> tuple[Problem, Run]:
    if isinstance(trial, MeasuredTrial):
        schedule = trial.schedules[name]
        measured, period = (replace(each, home=home) for each in (schedule.measured, schedule.period))
        check_policies([entrant], measured, [])
        return period.problem, play_period(entrant, replace(schedule, measured=measured, period=period), seed)
    problem = load_day("winter", home=home, scenarios=1, training_scenarios=1).problem
    with hooks.seeded_globals(seed):
        agent = entrant.build(problem, seed, fresh=True)
        _, seconds = hooks.learn(entrant.name, agent, "fit", problem, trial.street.training[name])
    rollout = play_scenarios(entrant.name, agent, problem, trial.test[name], (seed, 0))
    rollout.tally["offline_seconds"] += seconds
    return problem, Run(rollout, is_bound(agent), hooks.agent_notes(entrant.name, agent), "")


def play_alone(
    entrant: Entrant, trial: Trial, seed: int, report: Report, *, batteries: bool = True
) -> Played:
    """Each home runs as if on its own meter. What its devices then drew is played behind the shared one."""
    district: DistrictProblem = trial.episodes[0].problem
    played, actions, totals = Played(), {}, []
    for number, (name, member) in enumerate(district.homes.items()):
        report(number / len(district.homes))
        home = on_its_own_meter(member.home, district.connection.home, len(district.homes))
        if home.battery and not batteries:
            home = home.replace(battery=home.battery.replace(capacity_kwh=0.0))
        problem, run = _run_alone(entrant, trial, name, home, seed)
        if run.rollout.tally["relaxed"]:
            raise AgentError(f"{entrant.name} has only a bound for {name}, and no flows to sum. Use oracle.")
        records = run.rollout.records.reshape(-1, len(problem.parts.recorded))
        applied_kw = pd.DataFrame(records, columns=problem.parts.recorded)
        actions[name] = iter(
            member.kw_to_action(applied_kw.reindex(columns=member.parts.controls, fill_value=0))
        )
        totals.append(run.rollout.costs(problem.parts).sum(axis=-1).ravel())
        played.tally.update(run.rollout.tally)
        played.notes += run.notes + ["it knew the future, so it is no controller"] * run.is_bound
        played.is_bound = run.is_bound
    simulators = [DistrictSimulator(each.problem, each.actual) for each in trial.episodes]
    for simulator in simulators:
        for _ in range(simulator.problem.steps):
            simulator.advance({name: next(each) for name, each in actions.items()})
    played.keep(simulators)
    played.apart = np.sum(totals, axis=0)
    return played
