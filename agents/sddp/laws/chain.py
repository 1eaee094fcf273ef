"""The lattice of demand that is known to follow a `DemandChain`: the true law, with nothing estimated."""

import numpy as np

from agents.sddp.laws.lattice import NOTHING, Lattice, put_law
from agents.sddp.laws.quantize import Law
from agents.sddp.laws.regimes import Regimes
from microgrid_env import DemandChain

FLAGS = 2


def _put_possible(row: np.ndarray, *points: np.ndarray | float) -> None:
    """From the chances, net loads, hot water and regimes, which are broadcast against each other."""
    chance, net_kw, water_kw, regime = (each.ravel() for each in np.broadcast_arrays(*points))
    possible = chance > 0
    put_law(row, Law(chance[possible], net_kw[possible], water_kw[possible]), regime[possible])


def chain_lattice(chain: DemandChain, pv_kw: np.ndarray, sees: bool) -> tuple[Lattice, Regimes]:
    (steps, bins, _, loads), waters = chain.load_chance.shape, chain.hot_water_kw.shape[1]
    lattice = Lattice.blank(steps, bins * FLAGS, loads if sees else 1, waters if sees else loads * waters)
    bin_of, flag_of = np.arange(loads) * bins // loads, np.minimum(np.arange(waters), 1)
    for step, own_bin, flag in np.ndindex(steps, bins, FLAGS):
        regime = own_bin * FLAGS + flag
        seen, unseen, occurs = lattice.seen[step, regime], lattice.unseen[step, regime], step or not regime
        net_kw, net_chance = chain.load_kw[step] - pv_kw[step], chain.load_chance[step, own_bin, flag]
        water_kw, water_chance = chain.hot_water_kw[step], chain.hot_water_chance[step, :, flag]
        if sees:
            if occurs:
                _put_possible(seen, net_chance, net_kw, 0.0, bin_of * FLAGS + flag)
            _put_possible(unseen, water_chance[own_bin], 0.0, water_kw, own_bin * FLAGS + flag_of)
            continue
        if occurs:
            put_law(seen, NOTHING, regime)
        chance = net_chance[:, None] * water_chance[bin_of]
        _put_possible(unseen, chance, net_kw[:, None], water_kw, bin_of[:, None] * FLAGS + flag_of)
    edges_kw = chain.edges_kw - pv_kw[:, None]
    if not sees:  # a decision goes by the step before it, and the first reads 0 kW, which must be bin 0
        edges_kw = np.vstack([np.ones(bins - 1), edges_kw[:-1]])
    return lattice, Regimes(edges_kw, np.full(steps, chain.drawing_kw), FLAGS)
