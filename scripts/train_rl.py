"""Train an RL agent on a built-in day, and score it between the heuristic and the oracle.

pip install ".[rl]"
python scripts/train_rl.py --minutes 2
"""

import argparse

import microgrid_env

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--agent", choices=["ppo", "sac", "gradient", "clone"], default="ppo")
parser.add_argument("--day", choices=["winter", "spring", "summer"], default="winter")
parser.add_argument("--minutes", type=float, default=2)
parser.add_argument("--scenarios", type=int, default=200, help="test days to score on")
options = parser.parse_args()

policy = f"{options.agent}-{options.day}.npz"
try:
    day = microgrid_env.load_day(options.day, scenarios=options.scenarios)
    microgrid_env.train(
        options.agent, day, policy, minutes=options.minutes, progress=lambda text, _: print(text)
    )
except microgrid_env.InputError as error:
    parser.error(str(error))
microgrid_env.print_results(microgrid_env.compare("heuristic,oracle", day, policies=[policy]))
