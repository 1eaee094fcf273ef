"""Write an agent, check it, and compare it with the built-in ones.

The same class runs from the command line:

    microgrid compare --agents heuristic,scripts/plug_in_an_agent.py:NightHeater,oracle
"""

import numpy as np

import microgrid_env


class NightHeater:
    """Warms the walls and fills the stores while power is cheap, and coasts for as long as they last."""

    def fit(self, problem: microgrid_env.Problem, scenarios: microgrid_env.Scenarios) -> None:
        self.problem = problem
        self.cheap_price = problem.import_price.min()

    def act(self, obs: np.ndarray) -> np.ndarray:
        now = dict(zip(microgrid_env.OBSERVATION, obs, strict=True))
        before_dawn = now["import_price"] <= self.cheap_price + 1e-6 and now["step"] < 48
        aim_c = 22.0 if before_dawn else now["setpoint_c"] + 0.7
        heater_kw = np.clip(3 * (aim_c - now["indoor_c"]), 0, 6)
        tank_kw = 2.0 if now["tank_kwh"] < (6.5 if before_dawn else 3.5) else 0.0
        battery_kw = 1.5 if before_dawn else now["pv_kw"] - now["load_kw"] - heater_kw - tank_kw
        return self.problem.kw_to_action([battery_kw, heater_kw, tank_kw])


if __name__ == "__main__":
    microgrid_env.check_agent(NightHeater)
    results = microgrid_env.compare(["heuristic", NightHeater, "mpc", "oracle"], "winter", scenarios=50)
    microgrid_env.print_results(results)
