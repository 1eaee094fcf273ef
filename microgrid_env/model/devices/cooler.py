"""Air conditioning. It takes COP × its power from the room."""

from microgrid_env.model.devices.house import INDOOR
from microgrid_env.model.parts.declaration import Declaration, Device, FlowTerms
from microgrid_env.model.parts.kinds import Flow
from microgrid_env.model.section import number

COOLING = Flow("cooler_kw", "cooler_kw", INDOOR.name, "thermostat")


class Cooler(Device):
    power_kw: float = number(1.5, "Electric power", ge=0, le=1000)
    cop: float = number(3.0, "Heat taken from the room, over that power", gt=0, le=10)

    def declare(self, model: Declaration) -> None:
        house = model.home.house
        assert house
        model.flows[COOLING] = FlowTerms(self.power_kw, house.warming_k(model, -self.cop, wall_fraction=0.0))
        if not model.home.comfort.has_max:
            model.notes.append("The home has a cooler and no comfort.max_c, so nothing calls for cooling.")
