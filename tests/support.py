"""Small problems, and a reference for them that is written from the equations and shares no product code."""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

import microgrid_env as mg
from microgrid_env.model.devices.car import session_series

PAPER = mg.load_home("paper")


def changed(home=PAPER, **tables):
    """`home` with some keys changed. A dictionary is merged into its table, and anything else replaces."""
    data = home.model_dump()
    for name, value in tables.items():
        data[name] = (data[name] or {}) | value if isinstance(value, dict) else value
    return mg.Home.model_validate(data)


def priced(import_price, home=PAPER, export_price=None, outdoor_c=5.0):
    """A problem of as many steps as there are prices, with no sun."""
    steps = len(import_price)
    sold = None if export_price is None else {"series": True}
    home = changed(home, tariff={"import_price": {"series": True}, "export_price": sold})
    zeros = np.zeros(steps)
    return mg.make_problem(home, mg.Conditions(zeros + outdoor_c, zeros, zeros, import_price, export_price))


def play(agent, problem, scenarios, scenario=0):
    """One episode through the env: the observations before each step, the actions, and the infos."""
    env = mg.MicrogridEnv(problem=problem, scenarios=scenarios)
    obs, _ = env.reset(options={"scenario": scenario})
    getattr(agent, "reset", lambda: None)()
    observations, actions, infos = [], [], []
    for _ in range(problem.steps):
        observations.append(obs)
        actions.append(agent.act(obs))
        obs, _, _, _, info = env.step(actions[-1])
        infos.append(info)
    return np.array(observations), np.array(actions), infos


def total_of(infos):
    return sum(info[name] for info in infos for name in mg.COSTS)


def temperature_step(wall, indoor, heat, outdoor, window_gain=0.0, wall_gain=0.0):
    """The paper's equation 9 for its house, over a quarter of an hour."""
    ri, rs, rm, re, rv, rf = 0.48134, 0.27137, 28.510, 0.14825, 20.0, 59.278
    into_wall = (indoor - wall) / (ri + rs) + (outdoor - wall) / (rm + re) + 0.35 * heat
    into_wall = into_wall + ri / (ri + rs) * window_gain + re / (re + rm) * wall_gain
    into_room = (wall - indoor) / (ri + rs) + (outdoor - indoor) / rv + (outdoor - indoor) / rf + 0.65 * heat
    into_room = into_room + rs / (ri + rs) * window_gain
    return wall + 0.25 * into_wall / 24.688, indoor + 0.25 * into_room / 0.82042


class _Tree:
    """An LP whose expressions are vectors: a coefficient per variable, and the constant last."""

    SIZE = 2500

    def __init__(self):
        self.bounds, self.nonpositive = [], []
        self.one = np.eye(1, self.SIZE + 1, self.SIZE)[0]

    def variable(self, low=0.0, high=None):
        self.bounds.append((low, high))
        return np.eye(1, self.SIZE + 1, len(self.bounds) - 1)[0]

    def positive_part(self, expression):
        above = self.variable()
        self.nonpositive.append(expression - above)
        return above

    def minimum(self, objective):
        rows, used = np.array(self.nonpositive), len(self.bounds)
        solved = linprog(objective[:used], rows[:, :used], -rows[:, -1], bounds=self.bounds)
        assert solved.success
        return solved.fun + objective[-1]


def deterministic_equivalent(prices, outcomes, setpoint_c, *, sees=False, weight=0.0, tail=1.0):
    """The optimum of the paper's home on a whole tree, at 5 °C with no sun.

    `outcomes(step, last)` lists (probability, net load, hot water), given the last step's outcome.
    """
    lp = _Tree()
    one, start = lp.one, np.array([0.9, 3.5, 19.0, 19.0])
    kappa = max(prices) * np.array([1 / 0.95, 1 / 0.97, 24.688, 0.82042])

    def risk(branches):
        mean = sum(chance * cost for chance, cost in branches)
        if not weight:
            return mean
        level = lp.variable(None)
        beyond = sum(chance * lp.positive_part(cost - level) for chance, cost in branches)
        return (1 - weight) * mean + weight * (level + beyond / tail)

    def decide(step, state, possible):
        battery, tank, wall, indoor = state
        charge, discharge, heater, element = (lp.variable(0, limit) for limit in (1.5, 1.5, 6, 2))
        battery = battery + 0.25 * (0.95 * charge - discharge / 0.95)
        tank = tank + 0.25 * 0.97 * element
        lp.nonpositive += [0.9 * one - battery, battery - 3 * one, tank - 6.978 * one]
        temperatures = temperature_step(wall, indoor, heater, 5 * one)
        branches = []
        for chance, net, water in possible:
            short = lp.positive_part(0.25 * water * one - tank)
            bill = 0.25 * prices[step] * lp.positive_part(charge - discharge + heater + element + net * one)
            after = (battery, tank - 0.25 * water * one + short, *temperatures)
            branches.append((chance, bill + short + value(step + 1, after, (net, water))))
        return risk(branches)

    def value(step, state, last):
        if step == len(prices):
            return sum(
                k * lp.positive_part(x0 * one - x) for k, x0, x in zip(kappa, start, state, strict=True)
            )
        cold, possible = 0.25 * lp.positive_part(setpoint_c * one - state[3]), outcomes(step, last)
        if not sees:
            return cold + decide(step, state, possible)
        shares = {net: sum(p for p, other, _ in possible if other == net) for _, net, _ in possible}
        given = {net: [(p / shares[net], n, w) for p, n, w in possible if n == net] for net in shares}
        return cold + risk([(shares[net], decide(step, state, given[net])) for net in shares])

    return lp.minimum(value(0, [x * one for x in start], None))


def tree_scenarios(steps, outcomes, count):
    """Every path of the tree, each as often as its probability says."""
    paths = [(1.0, [])]
    for step in range(steps):
        paths = [
            (chance * p, [*path, (net, water)])
            for chance, path in paths
            for p, net, water in outcomes(step, path[-1] if path else None)
        ]
    copies = np.array([chance * count for chance, _ in paths])
    assert np.allclose(copies, copies.round())
    net, water = np.repeat(np.array([path for _, path in paths]), copies.round().astype(int), axis=0).T
    return mg.Scenarios(np.maximum(net.T, 0), water.T, np.maximum(-net.T, 0))


def random_problem(random, steps=12, convex=False):
    """Any devices, start and prices, with scenarios to match."""

    def maybe(value, chance=0.75):
        return value if random.random() < chance else None

    house = maybe({"start_wall_c": random.uniform(-5, 22), "start_indoor_c": random.uniform(-5, 22)})
    lowest = random.uniform(0, 0.6)
    battery = {
        "capacity_kwh": float(random.choice([0, 2, 10])),
        "min_fraction": lowest,
        "start_fraction": random.uniform(lowest if convex else 0, 1),
        "charge_kw": float(random.choice([1, 4, np.inf])),
        "discharge_kw": float(random.choice([1, 4, np.inf])),
        "charge_efficiency": float(random.choice([0.8, 1])),
    }
    home = changed(
        battery=maybe(battery),
        tank=maybe({"start_kwh": float(random.choice([0, 1, 6.9]))}),
        house=house,
        heater=maybe({"heat_pump": maybe({}, 0.5)}) if house else None,
        grid={
            "import_limit_kw": float(random.choice([2, np.inf])),
            "export_limit_kw": float(random.choice([1, np.inf])),
        },
        comfort={"setpoint_c": 20.0},
        sees_current_step=bool(random.random() < 0.4),
        final_cost=bool(random.random() < 0.8),
    )
    bought = random.choice([0.1, 0.1, 0.3, 2.5] if convex else [-0.2, 0, 0.1, 0.3, 2.5], steps)
    sold = maybe(random.choice([-0.1, 0, 0.05, 0.1] if convex else [-0.1, 0, 0.05, 0.4], steps), 0.6)
    shape = (24, steps)
    water = random.choice([0, 0, 1, 30], shape) * random.random(shape)
    scenarios = mg.Scenarios(
        random.exponential(1, shape), water, random.exponential(2, shape) * (random.random(steps) < 0.5)
    )
    return priced(bought, home, sold, random.uniform(-10, 15)), scenarios


def measured_frame(first="2024-03-20", days=14, minutes=60, zone="Europe/Paris", seed=0):
    """Made-up measurements over whole local days, as a tidy file has them."""
    random = np.random.default_rng(seed)
    edges = pd.Timestamp(first), pd.Timestamp(first) + pd.Timedelta(days=days)
    times = pd.date_range(*edges, freq=f"{minutes}min", tz=zone, inclusive="left")
    hours, count = times.hour.to_numpy(), len(times)
    sun = np.maximum(0, np.sin((hours - 7) / 12 * np.pi)) * random.uniform(0.3, 1, count)
    columns = {
        "load_kw": 0.3 + (hours >= 18) * 0.8 + random.exponential(0.2, count),
        "pv_kw": 3 * sun,
        "hot_water_kw": random.choice([0, 0, 0, 1.0], count),
        "import_price": 0.1 + 0.15 * (hours >= 17) + random.normal(0, 0.02, count),
        "outdoor_c": 8 + 4 * sun,
        "ghi_wm2": 600 * sun,
    }
    return pd.DataFrame(
        columns, pd.Index(times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"), name="time")
    ).round(4)


def measure(frame, home, folder):
    frame.to_csv(folder / "measured.csv")
    return mg.load_measurements(folder / "measured.csv", home)


def battery_home(battery=None, **tables):
    """An hourly home that sees its step, with a lossless, empty battery of 10 kWh and 5 kW, and no more."""
    own = {"capacity_kwh": 10, "min_fraction": 0, "start_fraction": 0, "charge_kw": 5, "discharge_kw": 5}
    own |= {"charge_efficiency": 1, "discharge_efficiency": 1} | (battery or {})
    plain = {"step_minutes": 60, "sees_current_step": True, "house": None, "heater": None, "tank": None}
    return changed(battery=own, **plain | tables)


def battery_optimum(problem, net_kw):
    """The least total of a home with only a battery, by a mixed-integer program with big-M rows."""
    home, steps, big = problem.home, problem.steps, 100.0
    battery, hours = home.battery, home.step_hours
    full, start = battery.capacity_kwh, battery.start_fraction * battery.capacity_kwh
    lowest = battery.min_fraction * full
    names = [
        "charge",
        "discharge",
        "bought",
        "above",
        "sold",
        "wasted",
        "level",
        "buys",
        "discharges",
        "short",
    ]
    x = dict(zip(names, np.split(np.eye(len(names) * steps), len(names)), strict=True))
    gain = hours * (battery.charge_efficiency * x["charge"] - x["discharge"] / battery.discharge_efficiency)
    may_sell = (problem.export_price >= 0) * min(problem.export_limit_kw, big)
    rows = [
        (x["level"] - gain.cumsum(axis=0), start, start),
        (x["bought"] - x["sold"] - x["wasted"] - x["charge"] + x["discharge"], net_kw, net_kw),
        (x["bought"] - x["above"], -np.inf, problem.import_limit_kw),
        (x["bought"] - big * x["buys"], -np.inf, 0),
        (x["sold"] + x["wasted"] + big * x["buys"], -np.inf, big),
        (x["sold"], 0, may_sell),
        (x["charge"] + big * x["discharges"], -np.inf, big),
        (x["discharge"] - big * x["discharges"], -np.inf, 0),
        (x["level"] - lowest * x["discharges"], 0, full),
        (x["charge"], 0, battery.charge_kw),
        (x["discharge"], 0, battery.discharge_kw),
        (x["short"] + x["level"], start, np.inf),
    ]
    refill = max(problem.import_price.max(), 0) / battery.charge_efficiency * home.final_cost
    cost = problem.import_price @ x["bought"] - problem.export_price @ x["sold"]
    cost = hours * (cost + problem.excess_price * x["above"].sum(axis=0)) + refill * x["short"][-1]
    whole = (x["buys"] + x["discharges"]).sum(axis=0)
    bounds = Bounds(0, np.where(whole, 1, np.inf))
    constraints = [LinearConstraint(*row) for row in rows]
    solved = milp(cost, constraints=constraints, integrality=whole, bounds=bounds, options={"mip_rel_gap": 0})
    assert solved.success
    return solved.fun


def random_battery_problem(random, steps=10):
    """Prices of either sign and order, losses, limits, and any start. Returns it with one scenario."""
    battery = {
        "capacity_kwh": random.uniform(1, 12),
        "min_fraction": float(random.choice([0, 0.2, 0.6])),
        "start_fraction": float(random.choice([0, 0.3, 1])),
        "charge_kw": random.uniform(0.5, 6),
        "discharge_kw": random.uniform(0.5, 6),
        "charge_efficiency": float(random.choice([0.85, 1])),
        "discharge_efficiency": float(random.choice([0.9, 1])),
    }
    limits = {name: float(random.choice([2.5, np.inf])) for name in ("import_limit_kw", "export_limit_kw")}
    flags = {name: bool(random.random() < 0.5) for name in ("final_cost", "sees_current_step")}
    home = battery_home(battery, grid=limits, step_minutes=int(random.choice([30, 60])), **flags)
    sold = random.choice([-0.1, 0.05, 0.4], steps) if random.random() < 0.7 else None
    scenario = mg.Scenarios(
        random.exponential(1, steps), 0, random.exponential(3, steps) * (random.random(steps) < 0.5)
    )
    return priced(random.choice([-0.2, 0.1, 0.3, 0.5], steps), home, sold), scenario


def random_full_problem(random, every_device=False, steps=12):
    """As `random_problem`, with some or all of the devices beyond the paper's, and their events."""

    def some(**keys):
        return {name: value for name, value in keys.items() if every_device or random.random() < 0.5}

    problem, scenarios = random_problem(random, steps, convex=random.random() < 0.5)
    home = problem.home
    if every_device:
        home = changed(home, battery={}, tank={}, house={}, heater={})
    tables = some(
        inverter={"ac_limit_kw": random.uniform(0.5, 4)},
        pv={"switches_off": True},
        car={"charge_kw": 4.0},
        grid={"outages": {"mean_hours": 0.3}},
        tariff={"peak": {"per_kw_month": 2.0, "free_kw": 1.5}, "standing_charge_per_day": 0.5},
    )
    if home.battery:
        limits = {"grid_charging": False, "grid_export": False, "max_fraction": 0.8, "reserve_fraction": 0.7}
        tables["battery"] = some(wear_per_kwh=0.03, **limits)
    if home.house:
        tables |= some(cooler={}, comfort={"max_c": 21.0}, house={"integration": "exact"})
    if home.tank:
        tables |= some(tank={"standing_loss_kwh_per_day": 3.0})
    home, events, shape = changed(home, **tables), {}, scenarios.load_kw.shape
    if home.grid.outages:
        events["grid_up"] = np.repeat(random.random((shape[0], steps // 2)) > 0.3, 2, axis=1)
    if home.car:
        first, end = np.sort(random.integers(0, steps + 1, (2, shape[0], 1)), axis=0)
        left = (end - np.arange(steps)) * (np.arange(steps) >= first)
        events |= session_series((end - first) * random.uniform(0, 1, (shape[0], 1)), left, home.step_hours)
    sold = problem.export_price if home.tariff.export_price else None
    return priced(problem.import_price, home, sold, problem.outdoor_c[0]), scenarios.with_events(events)
