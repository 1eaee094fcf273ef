"""Step the environment through one winter day with a thermostat of three lines."""

import gymnasium as gym

import microgrid_env

env = gym.make("Microgrid-v0", day="winter")
obs, info = env.reset(seed=0)
costs = dict.fromkeys(microgrid_env.COSTS, 0.0)

print("hour  room °C  tank kWh  import kW")
terminated = False
while not terminated:
    now = dict(zip(microgrid_env.OBSERVATION, obs, strict=True))
    heater_kw = 4.0 if now["indoor_c"] < now["setpoint_c"] + 0.5 else 0.0
    tank_kw = 2.0 if now["tank_kwh"] < 3.5 else 0.0
    action = env.unwrapped.problem.kw_to_action([0.0, heater_kw, tank_kw])

    obs, reward, terminated, truncated, info = env.step(action)
    for part in costs:
        costs[part] += info[part]
    if now["step"] % 8 == 0:
        print(
            f"{now['step'] / 4:4.0f} {now['indoor_c']:8.1f} {now['tank_kwh']:9.1f} {info['import_kw']:10.2f}"
        )

print(", ".join(f"{part} {cost:.2f}" for part, cost in costs.items()), f"= {sum(costs.values()):.2f} EUR")
