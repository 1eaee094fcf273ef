"""The order of the entries of each vector."""

STATES = ("battery_kwh", "tank_kwh", "wall_c", "indoor_c")
BATTERY, TANK, WALL, INDOOR = range(len(STATES))

CONTROLS = ("battery_kw", "heater_kw", "tank_kw")

# The controls with the battery split in two, so that each is non-negative and acts linearly.
FLOWS = ("charge_kw", "discharge_kw", "heater_kw", "tank_kw")
CHARGE, DISCHARGE, HEATER, TANK_HEATER = range(len(FLOWS))

UNCERTAINTIES = ("load_kw", "hot_water_kw", "pv_kw")
LOAD, HOT_WATER, PV = range(len(UNCERTAINTIES))

KNOWNS = ("import_price", "export_price", "setpoint_c", "outdoor_c")

OBSERVATION = ("step", *STATES, *UNCERTAINTIES, *KNOWNS)
OBS_STEP = 0
OBS_STATE = 1
OBS_UNCERTAIN = OBS_STATE + len(STATES)
OBS_KNOWN = OBS_UNCERTAIN + len(UNCERTAINTIES)

COSTS = ("bill", "discomfort", "shortage", "excess", "final")
BILL, DISCOMFORT, SHORTAGE, EXCESS, FINAL = range(len(COSTS))

GRID_FLOWS = ("import_kw", "export_kw", "curtailed_kw")

# What one step reports.
OUTCOMES = (*COSTS, *CONTROLS, *GRID_FLOWS)
OUT_CONTROL = len(COSTS)
OUT_GRID = OUT_CONTROL + len(CONTROLS)
