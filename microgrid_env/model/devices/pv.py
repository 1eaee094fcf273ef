"""Solar panels. Their output is part of each scenario, and no action controls it.

With `switches_off`, all of it is curtailed while the import price is negative and the grid is up.
"""

from pydantic import Field

from microgrid_env.model.devices import cut_order
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms
from microgrid_env.model.parts.kinds import PLENTY, Flow, Limit
from microgrid_env.model.section import number

OFF = Flow("pv_off_kw", "curtailed_kw", "", "spill")
# The weights of the PV that the panels give.
OUTPUT = (("pv_kw", 1.0), (OFF.name, -1.0))
LESS_OUTPUT = tuple((name, -weight) for name, weight in OUTPUT)


class PV(Device):
    peak_kw: float = number(3.0, "Output at 1000 W/m². Measured PV is taken as it is", ge=0, le=1000)
    tilt_deg: float = number(35.0, "From the horizontal", ge=0, le=90)
    azimuth_deg: float = number(180.0, "180 faces south, 0 north. Left out: the equator", ge=0, le=360)
    loss_fraction: float = number(0.14, "Soiling, shade and wiring, for PV from a weather file", ge=0, lt=1)
    switches_off: bool = Field(
        default=False, strict=True, description="Off while the import price is negative"
    )

    rare = ("loss_fraction", "switches_off")
    assumed = ("peak_kw", "azimuth_deg")

    def declare(self, model: Declaration) -> None:
        model.shown.append("pv_kw")
        if self.switches_off:
            model.flows[OFF] = FlowTerms(PLENTY, {})
            limit = Limit(
                (*OUTPUT, ("grid_up", PLENTY)), "pv_allowed_kw", raises=(OFF.name,), rank=cut_order.PV_OFF
            )
            may_fail = bool(model.home.grid.outages)  # or else the weight on grid_up is left out
            model.add(limit, pv_allowed_kw=PLENTY * (1.0 * may_fail + (model.import_price >= 0)))
