"""Measure each speed beside its baseline. Run it on a quiet machine: it takes about six minutes.

After the table of start-up, it keeps to one core and leaves out compilation. Each figure is the median of
several runs, except the plain SDDP training.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import gymnasium as gym

import microgrid_env
from agents import MPCAgent, SDDPAgent

LIBRARIES = "import gymnasium, numba, pandas, pvlib, highspy"
FIRST_STEP = """
import gymnasium, microgrid_env
env = gymnasium.make("Microgrid-v0")
env.reset(seed=0)
env.step(env.action_space.sample())
"""


def seconds(work: Callable[[], Any], repeats: int = 5) -> float:
    """The median time, after one run that compiles."""
    times = []
    for _ in range(repeats + 1):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times[1:])


def row(measure: str, baseline: float, ours: float, unit: str) -> None:
    ratio = ours / baseline if unit == "steps/s" else baseline / ours
    figures = [
        f"{value:,.0f} {unit}" if value >= 100 else f"{value:.3g} {unit}" for value in (baseline, ours)
    ]
    print(f"| {measure} | {' | '.join(figures)} | {ratio:.3g}× |", flush=True)


def decision_us(agent: Any, day: microgrid_env.Day, episodes: int) -> float:
    """The mean time in `act`, in closed loop, after one episode that builds the models."""
    env, times = microgrid_env.MicrogridEnv(problem=day.problem, scenarios=day.test), []
    for scenario in range(episodes + 1):
        obs, _ = env.reset(options={"scenario": scenario})
        for _ in range(day.problem.steps):
            began = time.perf_counter()
            action = agent.act(obs)
            times.append(time.perf_counter() - began)
            obs = env.step(action)[0]
    return 1e6 * statistics.mean(times[day.problem.steps :])


def controllers(day: microgrid_env.Day) -> None:
    plain = SDDPAgent(solver="highs", iterations=100).fit(day.problem, day.training)
    plain_seconds, bound = plain.log[-1].seconds, plain.log[-1].lower_bound

    def to_bound(seed: int) -> SDDPAgent:
        return SDDPAgent(stop=lambda log: log[-1].lower_bound >= bound, seed=seed).fit(
            day.problem, day.training
        )

    def over_seeds(train: Callable[[int], Any]) -> float:
        return statistics.median(seconds(lambda seed=seed: train(seed), 1) for seed in range(7))

    assert to_bound(0).log[-1].lower_bound >= bound
    row(f"SDDP training to the baseline's bound, {bound:.4f}", plain_seconds, over_seeds(to_bound), "s")
    default_seconds = over_seeds(lambda seed: SDDPAgent(seed=seed).fit(day.problem, day.training))
    row("SDDP's default training", plain_seconds, default_seconds, "s")
    compiled = SDDPAgent().fit(day.problem, day.training)
    row("One SDDP decision", decision_us(plain, day, 10), decision_us(compiled, day, 200), "µs")
    mpc = (MPCAgent(solver=solver).fit(day.problem, day.training) for solver in ("highs", "compiled"))
    row("One MPC decision", *(decision_us(agent, day, 100) for agent in mpc), "µs")


def single_rate(name: str, steps: int = 96 * 500) -> float:
    env = gym.make(name)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def run() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return steps / seconds(run)


def vector_rate(name: str, steps: int = 96, count: int = 4096, episodes: int = 10) -> float:
    envs = gym.make_vec(name, num_envs=count, vectorization_mode="vector_entry_point")
    envs.action_space.seed(0)
    actions = [envs.action_space.sample() for _ in range(steps + 1)]

    def run() -> None:
        envs.reset(seed=0)
        for action in actions * episodes:
            envs.step(action)

    return count * len(actions) * episodes / seconds(run)


def growth(load: Callable[..., microgrid_env.Day]) -> None:
    few, many = (load(training_scenarios=count, scenarios=1) for count in (1000, 10_000))
    times = [seconds(lambda day=day: SDDPAgent().fit(day.problem, day.training), 3) for day in (few, many)]
    print(
        f"SDDP training on 1,000 and 10,000 scenarios: {times[0]:.2f} s and {times[1]:.2f} s, "
        f"{times[1] / times[0]:.1f}×"
    )
    times = []
    for count in (250, 2500):
        began = time.perf_counter()
        microgrid_env.compare(days=load(scenarios=count))
        times.append(time.perf_counter() - began)
    print(
        f"Four agents on 250 and 2,500 scenarios: {times[0]:.1f} s and {times[1]:.1f} s, "
        f"{times[1] / times[0]:.1f}×"
    )


def process_seconds(arguments: Sequence[str], cache: Path) -> float:
    """From starting Python to its exit."""
    began, settings = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, *arguments], env=settings, capture_output=True, check=True)
    return time.perf_counter() - began


def start_up(folder: Path, rounds: int = 3) -> None:
    """Each round begins with empty caches. A warm run follows one that has compiled all that it needs."""
    command = ["-m", "microgrid_env", "compare"]
    first_step = "From starting Python to the first `env.step`", ["-c", FIRST_STEP]
    summer = "`microgrid compare --day summer --out DIR`", [*command, "--day", "summer", "--out", str(folder)]
    bare = "`microgrid compare`", command
    found: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for number in range(rounds):
        runs = [
            (each, "cold", folder / f"{number}-{place}")
            for place, each in enumerate((first_step, summer, bare))
        ]
        runs += [(each, "warm", runs[-1][2]) for each in (first_step, summer, bare)]
        for (name, arguments), state, cache in runs:
            baseline = statistics.median(process_seconds(["-c", LIBRARIES], cache) for _ in range(3))
            found.setdefault((name, state), []).append((process_seconds(arguments, cache), baseline))
    baseline = statistics.median(each for pairs in found.values() for _, each in pairs)
    print(f"In brackets, as a multiple of `{LIBRARIES}`, which takes {baseline:.2f} s\n")
    print("| Start-up | With an empty compile cache | Warm |\n|---|---|---|")
    for name, _ in (first_step, summer, bare):
        cells = (
            f"{statistics.median(ours for ours, _ in pairs):.3g} s "
            f"({statistics.median(ours / theirs for ours, theirs in pairs):.3g}×)"
            for pairs in (found[name, "cold"], found[name, "warm"])
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="use the paper's winter day, from DATA/paper/")
    parser.add_argument("--table-only", action="store_true", help="leave out start-up and growth")
    parser.add_argument("--start-up-only", action="store_true", help="measure nothing else")
    arguments = parser.parse_args()
    print(f"Python {platform.python_version()} on {platform.machine()}")
    if not arguments.table_only:
        with tempfile.TemporaryDirectory() as folder:
            start_up(Path(folder))
    if arguments.start_up_only:
        return
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    names = {"weather": "weather_winter.csv", "train": "demand_train.csv", "test": "demand_test.csv"}
    files = {key: arguments.data / "paper" / name for key, name in names.items()} if arguments.data else {}
    print("\n| Measure | Baseline | Ours | Ratio |\n|---|---|---|---|")
    controllers(microgrid_env.load_day("winter", **files))
    row("`gym.make`, against Pendulum-v1", *map(single_rate, ("Pendulum-v1", "Microgrid-v0")), "steps/s")
    day_rate, year_rate = vector_rate("Microgrid-v0"), vector_rate("MicrogridYear-v0", 168)
    row("4,096 envs, against CartPole-v1", vector_rate("CartPole-v1"), day_rate, "steps/s")
    row("4,096 year envs, against our day envs", day_rate, year_rate, "steps/s")
    if not arguments.table_only:
        print()
        growth(microgrid_env.load_day)


if __name__ == "__main__":
    main()
