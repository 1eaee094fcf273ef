"""The inverter that PV and the battery share:

    −ac_limit_kw ≤ PV + discharge − charge ≤ ac_limit_kw

Discharge is cut first, and then PV, which counts as curtailed. In an outage, such PV charges the battery.
"""

from microgrid_env.model.devices import cut_order, pv
from microgrid_env.model.devices.battery import CHARGE, DISCHARGE
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms
from microgrid_env.model.parts.kinds import PLENTY, Flow, Limit
from microgrid_env.model.section import number

CLIPPED = Flow("clipped_kw", "curtailed_kw", "", "spill")
_OUTPUT = (*pv.OUTPUT, (DISCHARGE.name, 1.0), (CHARGE.name, -1.0), (CLIPPED.name, -1.0))


class Inverter(Device):
    ac_limit_kw: float | None = number(
        None, "For PV and the battery together, either way", ge=0, le=1000, examples=[5.0]
    )

    def declare(self, model: Declaration) -> None:
        if (limit_kw := self.ac_limit_kw) is None:
            return
        model.flows[CLIPPED] = FlowTerms(PLENTY, {})
        taken = tuple((name, -weight) for name, weight in _OUTPUT)
        model.add(Limit(taken, limit_kw, (CHARGE.name,), rank=cut_order.INVERTER_INPUT))
        model.add(Limit(_OUTPUT, limit_kw, (DISCHARGE.name,), (CLIPPED.name,), cut_order.INVERTER_OUTPUT))
        if model.home.grid.outages:
            islanded = (*_OUTPUT, ("grid_up", -PLENTY))
            model.add(Limit(islanded, limit_kw, (DISCHARGE.name,), (CHARGE.name,), cut_order.OUTAGE_CLIPPING))
