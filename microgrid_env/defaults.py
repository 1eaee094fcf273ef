"""The defaults that the commands and the functions share. It imports nothing, so that `--help` is quick."""

COMPARED_AGENTS = "heuristic,mpc,sddp,oracle"
BACKTEST_AGENTS = f"{COMPARED_AGENTS},auto"
DISTRICT_AGENTS = "alone,joint,prices,oracle"
HISTORY_DAYS = 28
FORECAST = "weather"
BATTERY_LIFE_YEARS = 15.0
DISCOUNT_RATE = 0.03
