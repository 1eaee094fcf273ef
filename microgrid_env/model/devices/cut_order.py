"""The order in which a step mends its limits. No later one undoes an earlier one."""

(
    PV_OFF,
    NO_GRID_CHARGING,
    OUTAGE_CHARGING,
    INVERTER_INPUT,
    OUTAGE_LOAD,
    OUTAGE_CLIPPING,
    INVERTER_OUTPUT,
    OUTAGE_IMPORT,
    NO_GRID_EXPORT,
    OUTAGE_EXPORT,
    PEAK,
) = range(1, 12)
