"""Draw the README's picture, from built-in input: `python scripts/plot_readme_figure.py`."""

from pathlib import Path

import microgrid_env

results = microgrid_env.compare("heuristic,mpc,sddp,oracle", "summer", scenarios=50)
microgrid_env.plot_tank(results).savefig(
    Path(__file__).parent.parent / "docs" / "figures" / "summer.png", dpi=130
)
