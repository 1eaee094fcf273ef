"""Train the learners and score them, for the tables of docs/rl.md.

    python scripts/learners.py spring,summer,winter --data DATA
    python scripts/learners.py greensboro,miami,sand-point --learners gradient=0.75,ppo=1

Minutes are of CPU time. Set OMP_NUM_THREADS=1, or every thread's time counts. A policy that is in --out
already is not trained again. docs/data.md says where to get DATA.
"""

import argparse
from pathlib import Path

import microgrid_env as mg

# A moment's training comes first, so that compiling does not come out of the budget.
WARM_UP = {"gradient": "updates=1", "clone": "updates=1:expert=heuristic", "ppo": "steps=1", "sac": "steps=1"}


def paper_day(name: str, data: Path) -> mg.Day:
    demand = {split: data / "paper" / f"demand_{split}.csv" for split in ("train", "test")}
    return mg.load_day(name, weather=data / "paper" / f"weather_{name}.csv", **demand)


def trained(learner: str, source: mg.Day | mg.Measurements, name: str, options: argparse.Namespace) -> Path:
    """The name of the group of its seeds' files."""
    agent, minutes = learner.split("=")
    group = options.out / f"{agent}-{name}.npz"
    for seed in range(options.seeds):
        if not (path := group.with_suffix(f".seed{seed}.npz")).exists():
            mg.train(f"{agent}:{WARM_UP[agent]}", source, options.out / "warm-up.npz")
            policy = mg.train(f"{agent}:clock=cpu", source, path, minutes=float(minutes), seed=seed)
            print(f"{path.name}: {policy.diagnostics}", flush=True)
    return group


def scored(name: str, options: argparse.Namespace) -> mg.Results:
    is_climate = name in mg.CLIMATES
    if not is_climate and options.data is None:
        raise mg.InputError(f"{name} is no climate, and the paper's days need --data.")
    source = mg.load_climate(name, split="train") if is_climate else paper_day(name, options.data)
    policies = [trained(each, source, name, options) for each in options.learners.split(",")]
    if is_climate:
        return mg.compare_weeks(options.agents or "heuristic,mpc,auto,oracle", name, policies=policies)
    return mg.compare(options.agents or "heuristic,mpc,sddp-markov,oracle", source, policies=policies)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", help="days of the paper, or climates")
    parser.add_argument("--data", type=Path, metavar="DATA")
    parser.add_argument("--out", type=Path, default=Path("learners"), help="for policies and results")
    parser.add_argument("--learners", default="gradient=2,ppo=1.5", help="each with its minutes")
    parser.add_argument("--agents", help="to score beside them")
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    try:
        for name in options.cases.split(","):
            results = scored(name, options)
            results.save(options.out / name)
            mg.print_results(results)
    except mg.InputError as error:
        parser.exit(2, f"error: {error}\n")


if __name__ == "__main__":
    main()
