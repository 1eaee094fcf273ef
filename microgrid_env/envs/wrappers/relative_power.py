"""What a relative action asks for, stated once for envs, saved policies and gradients."""

from functools import partial

import numpy as np

from microgrid_env.errors import InputError
from microgrid_env.inputs.outlook import Outlook, Plan, within
from microgrid_env.jit import inlined, kernel
from microgrid_env.model.problem import Problem

# An action of 0 adds at least this share of a device's spare power, so that no action is without effect.
LEAST_REACH = 0.1
# Near 0, a unit of a two-way action is at most the power that fills its store in so many hours.
FILLING_HOURS = 2.0
# A floor aims this far past its target, since observations are rounded to float32.
ROUNDING_MARGIN = 1e-4
# A floor that heats ahead looks so far.
AHEAD_HOURS = 2.0
WALL_LAG_K = 1.5
# A control's row of the table: where its store drifts, what a kW adds, the levels to reach and not to pass,
# and then what the store keeps of each state.
DRIFT, EFFECT, AIM, STOP, KEPT = range(5)
UP, DOWN, UNIT = range(3)


@inlined
def _bounds_kw(row: np.ndarray, state: np.ndarray, ceiling: float, up_kw: float) -> tuple[float, float]:
    """The power that meets the aim, and the most that has any use."""
    level = row[DRIFT]
    for entry in range(len(state)):
        level += row[KEPT + entry] * state[entry]
    floor_kw = min(max((row[AIM] - level) / row[EFFECT], 0.0), up_kw)
    return floor_kw, min(max((min(row[STOP], ceiling) - level) / row[EFFECT], floor_kw), up_kw)


@kernel
def _fill_power(
    table: np.ndarray,
    range_kw: np.ndarray,
    steps: np.ndarray,
    outside: np.ndarray,
    state: np.ndarray,
    actions: np.ndarray,
    rooms_kw: np.ndarray,
    power_kw: np.ndarray,
) -> None:
    """`state` and `actions` may hold several copies of the homes, one after another."""
    controls = actions.shape[1]
    for copy in range(len(actions) // len(steps)):
        for home in range(len(steps)):
            row, spare_kw = copy * len(steps) + home, outside[home, controls]
            for control in range(controls):
                if not range_kw[UNIT, control]:
                    floor_kw, top_kw = _bounds_kw(
                        table[steps[home], control], state[row], outside[home, control], range_kw[UP, control]
                    )
                    power_kw[row, control], rooms_kw[control] = floor_kw, top_kw - floor_kw
                    spare_kw -= floor_kw
            for control in range(controls):
                if not range_kw[UNIT, control]:
                    room_kw, action = rooms_kw[control], actions[row, control]
                    reach_kw = min(max(spare_kw, LEAST_REACH * room_kw), room_kw)
                    added_kw = reach_kw + action * (reach_kw if action < 0 else room_kw - reach_kw)
                    power_kw[row, control] += added_kw
                    spare_kw -= min(max(added_kw, 0.0), room_kw)
            for control in range(controls):
                if range_kw[UNIT, control]:
                    up_kw, down_kw, unit_kw = (
                        range_kw[UP, control],
                        range_kw[DOWN, control],
                        range_kw[UNIT, control],
                    )
                    following_kw, action = min(max(spare_kw, -down_kw), up_kw), actions[row, control]
                    added_kw = action * unit_kw + action * action * action * (up_kw + down_kw - unit_kw)
                    power_kw[row, control] = following_kw + added_kw
                    spare_kw -= following_kw


def _aim_ahead(problem: Problem, steps: np.ndarray, flow: int, shortfall: int) -> np.ndarray:
    """The next step's aim, moved so that full power can still meet the later ones.

    The other states, such as the walls, are taken to lag a little behind that later aim.
    """
    aim, sign = problem.shortfalls.aim[:, shortfall], problem.shortfalls.sign[shortfall]
    store, count = problem.flows.state[flow], round(AHEAD_HOURS / problem.step_hours)
    kept = problem.transition[store, store]
    level = strictest = aim[within(problem, steps + 1 + count)]
    for later in (within(problem, steps + ahead) for ahead in range(count, 0, -1)):
        added = problem.drift[later, store] + problem.flows.effect[later, flow] * problem.flow_max_kw[flow]
        strictest = sign * np.maximum(sign * strictest, sign * level)
        from_others = (problem.transition[store].sum() - kept) * (strictest - sign * WALL_LAG_K)
        needed = (level - added - from_others) / max(kept, 1e-3)
        level = sign * np.maximum(sign * aim[later], np.minimum(sign * needed, sign * level))
    return level


def _rows(plan: Plan, steps: np.ndarray, own: Problem, ahead: bool) -> np.ndarray:
    """For each step and each control of `own`. One that has no store can do nothing."""
    problem = plan.problem.as_v1()
    parts, flows, priced = problem.parts, problem.flows, problem.shortfalls
    now, following = within(problem, steps), within(problem, steps + 1)
    columns = [KEPT + own.parts.states.index(name) for name in parts.states]
    found = np.zeros((len(steps), len(own.parts.controls), KEPT + len(own.parts.states)))
    found[..., EFFECT] = 1
    for place, flow in enumerate(parts.flows):
        if flow.is_automatic:
            continue
        store, rows = flows.state[place], found[:, own.parts.controls.index(flow.control)]
        direction = np.sign(flows.effect[0, place])
        rows[:, columns], rows[:, DRIFT] = problem.transition[store], problem.drift[now, store]
        rows[:, EFFECT], rows[:, AIM], rows[:, STOP] = (
            flows.effect[now, place],
            -direction * np.inf,
            flows.stop[place],
        )
        for each in np.flatnonzero(priced.state == store).tolist() if flow.role == "thermostat" else ():
            is_aim = priced.sign[each] == direction
            level = (
                _aim_ahead(problem, steps, place, each) if is_aim and ahead else priced.aim[following, each]
            )
            rows[:, AIM if is_aim else STOP] = level + priced.sign[each] * ROUNDING_MARGIN
    return found


def _pv_change_kw(plan: Plan, steps: np.ndarray) -> np.ndarray:
    pv_kw = plan.expected["pv_kw"][within(plan.problem, steps)]
    return np.diff(pv_kw, prepend=pv_kw[0])


def _range_kw(problem: Problem) -> np.ndarray:
    """For each control: its power up, its power down, and its unit, which is 0 unless it is two-way."""
    found = problem._control_range_kw.copy()
    for flow, store, control in zip(problem.parts.flows, *problem.flows[:2], strict=True):
        if flow.role == "charge":
            unit_kw = min(found[:UNIT, control].max(), problem.state_max[store] / FILLING_HOURS)
            found[UNIT, control] = unit_kw
    return found


class RelativePower:
    """The meaning of `RelativeActions` in one problem. `steps` are that problem's."""

    def __init__(self, problem: Problem, outlook: Outlook, follows_forecast: bool, ahead: bool) -> None:
        self._problem, parts = problem, problem.parts
        self._table = outlook.table(
            ("relative", parts.observation, ahead), partial(_rows, own=problem, ahead=ahead)
        )
        self._pv_change_kw = outlook.table("pv_change", _pv_change_kw)
        self._foresees = follows_forecast and not problem.home.sees_current_step
        self._range_kw = _range_kw(problem)
        ceilings = {store.name: store.ceiling for store in parts.stores if store.ceiling in parts.shown}
        self._ceilings = {
            parts.controls.index(flow.control): parts.observation.index(str(ceilings[flow.store]))
            for flow in parts.flows
            if flow.store in ceilings
        }

    def outside(self, obs: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """What no action moves: each control's ceiling, and then the surplus expected in the coming step.

        That is the last PV, moved as its forecast moves, less the last load.
        """
        names = self._problem.parts.observation
        found = np.full((len(obs), self._range_kw.shape[1] + 1), np.inf)
        for control, column in self._ceilings.items():
            found[:, control] = obs[:, column]
        load_kw, pv_kw = (obs[:, names.index(name)] if name in names else 0 for name in ("load_kw", "pv_kw"))
        found[:, -1] = np.maximum(pv_kw + self._pv_change_kw[steps] * self._foresees, 0) - load_kw
        return found

    def power_kw(
        self, steps: np.ndarray, outside: np.ndarray, state: np.ndarray, actions: np.ndarray
    ) -> np.ndarray:
        """Beyond −1 and 1 the power goes on rising, which only a learner's loss has use for."""
        power_kw, rooms_kw = np.empty(actions.shape), np.empty(actions.shape[1])
        _fill_power(self._table, self._range_kw, steps, outside, state, actions, rooms_kw, power_kw)
        return power_kw

    def actions(self, obs: np.ndarray, steps: np.ndarray, relative: np.ndarray) -> np.ndarray:
        """The env's own actions, for a batch of its own observations."""
        state = np.array(obs[:, 1 : 1 + len(self._problem.start)], float, order="C")
        cut = np.minimum(np.maximum(relative, -1.0, dtype=float, order="C"), 1.0)
        if cut.shape != (len(obs), self._range_kw.shape[1]):
            raise InputError(
                f"Expected one action of {self._range_kw.shape[1]} numbers for each observation."
            )
        return self._problem.kw_to_action(self.power_kw(steps, self.outside(obs, steps), state, cut))
