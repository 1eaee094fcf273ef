"""The names that every home shares, in the order of their entries."""

UNCERTAINTIES = ("load_kw", "hot_water_kw", "pv_kw")
LOAD, HOT_WATER, PV = range(len(UNCERTAINTIES))

# A device may add cost parts of its own after these.
COSTS = ("bill", "discomfort", "shortage", "excess", "final")
BILL, EXCESS, FINAL = map(COSTS.index, ("bill", "excess", "final"))

GRID_FLOWS = ("import_kw", "export_kw", "curtailed_kw")

OBS_STEP = 0
