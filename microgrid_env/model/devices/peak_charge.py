"""A charge on each calendar month's highest import. With r the month's record above `free_kw`,

    r' = max(r, import − free_kw)

and the step costs `per_kw_month` × (r' − r). After a month's last step, r is 0 again.

The observation has r as `peak_kw`, and `month_days_left`. An env's episode starts with no record.
"""

import numpy as np

from microgrid_env.model.devices import cut_order
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms, StoreTerms
from microgrid_env.model.parts.kinds import PLENTY, Draw, Flow, Limit, Ratchet, Store
from microgrid_env.model.section import number

RECORD = Store("peak_kw", spread=2.0)
RISE = Flow("peak_rise_kw", "peak_rise_kw", RECORD.name, "count", price="peak_price", cost="peak")


class PeakCharge(Device):
    per_kw_month: float = number(..., "On the highest mean import over one step", ge=0, examples=[4.0])
    free_kw: float = number(0.0, "Only what is above this is charged", ge=0, le=1000)

    def declare(self, model: Declaration) -> None:
        days_left = model.clock.days_left_in_month(model.home.step_minutes)
        is_last = np.append(np.diff(model.clock.month) != 0, False)
        model.stores[RECORD] = StoreTerms(0.0, {RECORD.name: 1}, low=0, high=PLENTY)
        model.flows[RISE] = FlowTerms(PLENTY, {RECORD.name: 1.0})
        model.series["peak_price"] = self.per_kw_month / model.step_hours
        above = (("grid_kw", 1.0), (RECORD.name, -1.0))
        model.add(Limit(above, self.free_kw, raises=(RISE.name,), rank=cut_order.PEAK))
        model.add(
            Draw(RECORD.name, "month_end", 0.0, RISE.cost), month_end=is_last * PLENTY / model.step_hours
        )
        model.add(Ratchet(RECORD.name, RISE.name, "month_days_left"), month_days_left=days_left)
        model.shown.append("month_days_left")
