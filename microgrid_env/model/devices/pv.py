"""Solar panels. Their output is part of each scenario, and nothing controls it."""

from microgrid_env.model.declaration import Declaration, Device
from microgrid_env.model.section import number


class PV(Device):
    peak_kw: float = number(3.0, "Output at 1000 W/m². Measured PV is taken as it is", ge=0, le=1000)
    tilt_deg: float = number(35.0, "From the horizontal", ge=0, le=90)
    azimuth_deg: float = number(180.0, "Clockwise from north: 180 faces south", ge=0, le=360)

    def declare(self, model: Declaration) -> None:
        model.shown.append("pv_kw")
