"""One agent through a backtest's period, day after day."""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from microgrid_env.harness.playing.entrants import Entrant
from microgrid_env.harness.playing.hooks import (
    agent_controller,
    agent_counts,
    agent_notes,
    learn,
    seeded_globals,
)
from microgrid_env.harness.playing.rollout import Player, Rollout, is_bound
from microgrid_env.inputs.briefing import Briefings
from microgrid_env.inputs.schedule import Schedule


class Run(NamedTuple):
    """`controller` is what an agent that picks one has picked, and else empty."""

    rollout: Rollout
    is_bound: bool
    notes: list[str]
    controller: str


def _play_day(
    player: Player, hook: str, briefings: Briefings, day: int, steps: range, date: str
) -> list[str]:
    """`hook` is due at midnight. Returns what the reader should know of this day."""
    agent, tally, notes = player.agent, player.rollout.tally, []
    start, news = player.simulator.state[0].copy(), briefings.news_steps(day)
    if news and not hasattr(agent, "on_news"):
        news = []
        if hasattr(agent, "fit") or hasattr(agent, "replan"):
            notes.append("it was not told of tomorrow's prices until midnight, as it has no on_news")
    if hook == "replan" and hasattr(agent, "fit") and not hasattr(agent, "replan"):
        notes.append("it kept the first day's problem, as it has fit and no replan")
    for first, end in itertools.pairwise([0, *news, len(steps)]):
        due, more = ("on_news", [player.observation(first)]) if first else (hook, [])
        if hasattr(agent, due):
            told = briefings.problem(day, first, start), briefings.scenarios(day), *more
            tally["offline_seconds"] += learn(player.name, agent, due, *told)[1]
        tally["stand_in_steps"] += int(np.sum(np.atleast_1d(getattr(agent, "stand_in_steps", 0))[first:end]))
        notes += agent_notes(player.name, agent)
        if day == first == 0:
            player.reset()
        player.play(steps[first:end], date, first)
    return list(dict.fromkeys(notes))


def play_period(
    entrant: Entrant, schedule: Schedule, seed: int, report: Callable[[float], None] = lambda _: None
) -> Run:
    """The state and the agent's memory carry over from day to day. A bound is shown the whole period."""
    period = schedule.period
    noted: Counter[str] = Counter()
    with seeded_globals(seed):
        agent = entrant.build(period.problem, seed, fresh=True)
        player = Player(entrant.name, agent, period.problem, period.actual)
        if is_bound(agent):
            learn(entrant.name, agent, "fit", period.problem, period.actual)
            player.play_whole("the period")
        else:
            briefings = Briefings(schedule, seed)
            for day, date in enumerate(period.dates):
                report(day / len(period.dates))
                hook = "fit" if entrant.learns and (schedule.learns_daily or day == 0) else "replan"
                steps = range(*period.day_edges[day : day + 2])
                noted.update(_play_day(player, hook, briefings, day, steps, str(date)))
    player.rollout.tally.update(agent_counts(entrant.name, agent))
    notes = [f"on {count} days, {note}" for note, count in noted.items()]
    return Run(player.rollout, is_bound(agent), notes, agent_controller(agent))
