import numpy as np
import pytest

import microgrid_env as mg


@pytest.fixture(scope="module")
def source():
    return mg.load_day("summer", scenarios=1, training_scenarios=500).training


@pytest.fixture(scope="module")
def drawn(source):
    return mg.load_day("summer", train=source, demand="markov", scenarios=20_000, training_scenarios=10).test


def test_the_draws_keep_the_mean_and_the_memory_of_their_source(source, drawn):
    for name in ("load_kw", "hot_water_kw"):
        ours, theirs = getattr(drawn, name), getattr(source, name)
        assert (
            abs(ours.mean(axis=0) - theirs.mean(axis=0)) < 5 * ours.std(axis=0) / 20_000**0.5 + 1e-3
        ).all()

    def memory(scenarios):
        deviations = scenarios.load_kw - scenarios.load_kw.mean(axis=0)
        return np.corrcoef(deviations[:, 1:].ravel(), deviations[:, :-1].ravel())[0, 1]

    assert memory(drawn) > 0.75 * memory(source) > 0.3


def test_the_draws_follow_the_stated_chances_from_what_is_observed(drawn):
    chain, step = drawn.chain, 78
    last_bin = np.searchsorted(chain.edges_kw[step - 1], drawn.load_kw[:, step - 1].astype("f4"))
    last_draw = (drawn.hot_water_kw[:, step - 1] > chain.drawing_kw).astype(int)
    for own_bin, draw in np.unique([last_bin, last_draw], axis=1).T:
        found_kw = drawn.load_kw[(last_bin == own_bin) & (last_draw == draw), step]
        shares = (found_kw[:, None] == chain.load_kw[step]).mean(axis=0)
        assert abs(shares - chain.load_chance[step, own_bin, draw]).max() < 2.5 / len(found_kw) ** 0.5


def test_the_seed_moves_the_draws_and_not_the_chain():
    one, other = (
        mg.load_day(demand="markov", scenarios=5, training_scenarios=5, seed=seed) for seed in (0, 1)
    )
    np.testing.assert_array_equal(one.test.chain.load_chance, other.training.chain.load_chance)
    assert len({*one.test.digests(), *one.training.digests(), *other.test.digests()}) == 15


def test_the_env_draws_from_the_same_chain():
    chain, env = mg.load_day(demand="markov", scenarios=1).test.chain, mg.MicrogridEnv(demand="markov")
    env.reset(seed=0)
    for step in range(96):
        assert env.step([0, 0, 0])[0][5] in chain.load_kw[step].astype("f4")


def test_a_part_of_the_day_has_no_chain(drawn):
    assert drawn[:5].chain is drawn.chain
    assert drawn.on_steps(slice(4, None)).chain is None


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"demand": "Markov"}, "household or markov"),
        ({"uncertain_sun": True}, "no uncertain sun"),
        ({"test": mg.Scenarios(np.ones(96))}, "Leave out the test"),
        ({"train": mg.Scenarios(np.ones((2, 96)), 0, [[0], [1]])}, "differ in their PV"),
        ({"train": mg.Scenarios(np.ones(5))}, "5 steps"),
    ],
)
def test_what_the_chain_cannot_hold_is_refused(arguments, message):
    with pytest.raises(mg.InputError, match=message):
        mg.load_day(**{"demand": "markov"} | arguments)
