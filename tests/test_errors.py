"""An error names what was wrong without printing the whole of it."""

import inspect

import pytest

import agents
import microgrid_env as mg

LONG = list(range(5000))


@pytest.fixture(scope="module")
def day():
    return mg.load_day(scenarios=2, training_scenarios=2)


def test_a_short_value_is_quoted_and_a_long_one_is_named():
    assert mg.brief("wintr") == "'wintr'"
    assert mg.brief(LONG) == "an object of type list"
    assert mg.brief("x" * 999) == f"'{'x' * 79}…"


def test_no_argument_gives_a_long_message(day):
    year = mg.load_climate("miami").between("2018-01-01", "2018-01-02")
    period = {"measured": year, "agents": "heuristic", "history": 1}
    calls = {
        mg.MicrogridEnv: {},
        mg.MicrogridVectorEnv: {},
        mg.MicrogridYearVectorEnv: {},
        mg.load_day: {"scenarios": 1, "training_scenarios": 1},
        mg.load_climate: {"name": "miami"},
        mg.compare: {"agents": "heuristic", "days": day},
        mg.backtest: period,
        mg.check_agent: {"agent": "heuristic", "day": day},
        agents.MPCAgent: {},
        agents.SDDPAgent: {},
        agents.PPOAgent: {},
    }
    lengths = {}
    for function, usual in calls.items():
        for name in inspect.signature(function).parameters:
            for wrong in (day.problem, year, [LONG]):
                try:
                    function(**usual | {name: wrong})
                except Exception as error:
                    lengths[function.__name__, name, type(wrong).__name__] = len(str(error))
    assert len(lengths) > 150
    assert {call: length for call, length in lengths.items() if length > 400} == {}


def test_a_day_among_names_is_refused_briefly(day):
    with pytest.raises(mg.InputError, match=r"not \['summer', <Day 'winter': 96 steps"):
        mg.MicrogridEnv(["summer", day])
