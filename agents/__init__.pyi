from .forecasts import ARForecaster as ARForecaster
from .forecasts import Forecaster as Forecaster
from .forecasts import MeanForecaster as MeanForecaster
from .heuristic import HeuristicAgent as HeuristicAgent
from .mpc import MPCAgent as MPCAgent
from .oracle import OracleAgent as OracleAgent
from .sddp.agent import MarkovSDDPAgent as MarkovSDDPAgent
from .sddp.agent import SDDPAgent as SDDPAgent
