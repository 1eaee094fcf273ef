"""The room that a plan's limits leave, once a step's load and PV are put in.

A plan foresees only the net load. It reads the PV off a line through the scenarios, and the load is the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from microgrid_env import Problem, jit

PV_LINE = "pv_at_zero_net_kw", "pv_per_net_kw"  # the series of a problem for planning


class Room(NamedTuple):
    """A row per limit: `on_flows` · u + `on_states` · y ≤ `max_kw` − `on_net` × net − `on_pv` × PV.

    `spills` has the weights of the spills and sheds that each limit raises.
    The last two fields are by step.
    """

    on_flows: np.ndarray
    on_states: np.ndarray
    spills: np.ndarray
    on_net: np.ndarray
    on_pv: np.ndarray
    max_kw: np.ndarray
    pv_line: np.ndarray

    @classmethod
    def of(cls, problem: Problem) -> "Room":
        limits, is_spill = problem.limits, [flow.role in ("spill", "shed") for flow in problem.parts.flows]
        on_load, _, on_pv = limits.on_uncertain[:, :3].T
        pv_line = np.column_stack([problem.series.get(name, np.zeros(problem.steps)) for name in PV_LINE])
        parts = limits.on_flows, limits.on_states, limits.raises * is_spill, on_load, on_load + on_pv
        return cls(*map(np.array, (*parts, limits.max_kw, pv_line)))

    def pv_error_kw(self, steps: Any, net_kw: Any, pv_kw: Any) -> Any:
        return pv_kw - self.pv_line[steps, 0] - self.pv_line[steps, 1] * net_kw

    def at(
        self, steps: np.ndarray, net_kw: np.ndarray, pv_error_kw: Any = 0.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """For each of these steps and net loads: each limit's right side, and each spill's largest size."""
        room_kw, spill_kw = (np.zeros((len(net_kw), size)) for size in self.on_flows.shape)
        _write_rooms(self, steps.astype(np.int64), net_kw + 0.0, pv_error_kw + 0 * net_kw, room_kw, spill_kw)
        return room_kw, spill_kw


@jit.inlined
def write_room(
    room: Any,
    max_kw: Any,
    pv_line: Any,
    count: int,
    net_kw: float,
    error_kw: float,
    room_kw: Any,
    flow_kw: Any,
) -> None:
    """For the first `count` limits. `room` has the fields of a `Room` that are not by step.

    A spill or a shed gets the size that it has while all controls are idle, which no control raises. Any more
    would let a plan curtail to buy power at a negative price, or shed load to spare a peak.
    """
    pv_kw = max(pv_line[0] + pv_line[1] * net_kw + error_kw, -net_kw, 0.0)
    for limit in range(count):
        room_kw[limit] = left_kw = max_kw[limit] - room.on_net[limit] * net_kw - room.on_pv[limit] * pv_kw
        for earlier in range(limit):
            for flow in range(len(flow_kw)):
                left_kw -= room.on_flows[limit, flow] * flow_kw[flow] if room.spills[earlier, flow] else 0.0
        for flow in range(len(flow_kw)):
            if room.spills[limit, flow]:
                flow_kw[flow] = max(0.0, left_kw / room.spills[limit, flow])


@jit.kernel
def _write_rooms(room: Room, steps: Any, net_kw: Any, error_kw: Any, room_kw: Any, spill_kw: Any) -> None:
    for row, step in enumerate(steps):
        line, count = room.pv_line[step], len(room.on_net)
        write_room(
            room, room.max_kw[step], line, count, net_kw[row], error_kw[row], room_kw[row], spill_kw[row]
        )
