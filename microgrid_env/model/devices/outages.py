"""Outages. While `grid_up` is 0, there is no import and no export.

The load comes first, and the battery covers it whatever the action. The other devices share what PV and the
discharge that was asked for leave, and the battery charges on the rest. Load that is left is `unserved`.
"""

import math
from typing import NamedTuple

import numpy as np

from microgrid_env.model.devices import cut_order, pv
from microgrid_env.model.devices.battery import CHARGE, DISCHARGE
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms
from microgrid_env.model.parts.kinds import PLENTY, Flow, Limit
from microgrid_env.model.section import number

UNSERVED = Flow("unserved_kw", "unserved_kw", "", "shed", price="unserved_price", cost="unserved")
SURPLUS = Flow("islanded_surplus_kw", "curtailed_kw", "", "spill")
_DEFICIT = (("load_kw", 1.0), *pv.LESS_OUTPUT, (DISCHARGE.name, -1.0), (UNSERVED.name, -1.0))
_IMPORT, _EXPORT = (("grid_kw", 1.0),), (("grid_kw", -1.0),)


class Outage(NamedTuple):
    """No one knows when it will end, so plans take it to last `expected_hours` more."""

    expected_hours: float

    @property
    def calm(self) -> dict[str, float]:
        return {"grid_up": 1.0}

    @property
    def shown(self) -> dict[str, tuple[float, float]]:
        return {"grid_up": (1.0, 1.0)}

    def course(self, now: dict[str, float], steps: int, step_hours: float) -> dict[str, np.ndarray]:
        down = 0 if now["grid_up"] else math.ceil(self.expected_hours / step_hours)
        return {"grid_up": 1.0 * (np.arange(steps) >= down)}


class Outages(Device):
    per_year: float = number(
        0.0, "How many are generated, where the data has no grid_up", ge=0, le=365, examples=[2.0]
    )
    mean_hours: float = number(3.0, "Their mean length", gt=0, le=240)

    def declare(self, model: Declaration) -> None:
        # Running out costs far more than holding back, so plans expect a long one.
        model.events.append(Outage(2 * self.mean_hours))
        model.flows[UNSERVED] = model.flows[SURPLUS] = FlowTerms(PLENTY, {})
        model.series["unserved_price"] = price = model.home.grid.unserved_price_per_kwh
        if price <= (highest := model.highest_price.max()):
            model.notes.append(
                f"grid.unserved_price_per_kwh is {price:g}, and a kWh costs up to {highest:.3g}, so an "
                "outage can look like a saving."
            )
        for weights, cuts, raises, rank in (
            (_IMPORT, (CHARGE.name,), (), cut_order.OUTAGE_CHARGING),
            (_DEFICIT, (), (DISCHARGE.name,), cut_order.OUTAGE_LOAD),
            (_IMPORT, ("thermostat", "refill", "fill"), (UNSERVED.name,), cut_order.OUTAGE_IMPORT),
            (_EXPORT, (DISCHARGE.name,), (SURPLUS.name,), cut_order.OUTAGE_EXPORT),
        ):
            model.add(Limit((*weights, ("grid_up", -PLENTY)), 0.0, cuts, raises, rank))
