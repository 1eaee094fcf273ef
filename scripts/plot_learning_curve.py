"""Draw the learning curves of learned policies, with MPC, SDDP and the oracle across them.

python scripts/plot_learning_curve.py ppo.npz gradient.npz --day winter --out curve.png

Give the day, weather and training scenarios that the policies were trained on. Seeds hold out different days,
so each curve is the held-out cost less the oracle's on those same days. The lines are the same gap on the
test days.
"""

import argparse

from matplotlib.figure import Figure

import microgrid_env
from agents.learned.lessons import held_out_split

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("policies", nargs="+")
for flag in ("--day", "--weather", "--train", "--test"):
    parser.add_argument(flag)
parser.add_argument("--out", default="learning_curve.png")
options = parser.parse_args()


def load_day(**more: object) -> microgrid_env.Day:
    return microgrid_env.load_day(options.day, weather=options.weather, train=options.train, **more)


def totals(agents: str, day: microgrid_env.Day) -> dict[str, float]:
    return microgrid_env.compare(agents, day).scenarios.groupby("agent")["total"].mean().to_dict()


figure = Figure(figsize=(8, 4.5), layout="constrained")
axes = figure.subplots()
for policy in map(microgrid_env.load_policy, options.policies):
    day = load_day(seed=policy.settings["options"]["seed"])
    agent = policy.agent(day)
    _, held_out, _ = held_out_split(day.training, agent.held_out, agent.seed)
    oracle = totals("oracle", microgrid_env.Day(day.name, day.problem, day.training, held_out))["oracle"]
    minutes = [row["seconds"] / 60 for row in agent.learning_curve]
    gaps = [row["held_out_total"] - oracle for row in agent.learning_curve]
    axes.plot(minutes, gaps, label=policy.path.stem, linewidth=1.2)

reference = totals("heuristic,mpc,sddp,oracle", load_day(test=options.test))
print("Mean totals on the test days:", reference)
for name, style in (("heuristic", ":"), ("mpc", "--"), ("sddp", "-."), ("oracle", "-")):
    axes.axhline(reference[name] - reference["oracle"], color="0.3", linestyle=style, linewidth=1, label=name)
axes.set_yscale("symlog", linthresh=0.1, linscale=0.6)
axes.yaxis.set_major_formatter("{x:g}")
axes.set(xlabel="Minutes of training", ylabel="Cost above the oracle, € per day", ylim=(-0.01, 10), xlim=0)
axes.set_yticks([0, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10])
axes.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside right upper", frameon=False)
figure.savefig(options.out, dpi=130)
