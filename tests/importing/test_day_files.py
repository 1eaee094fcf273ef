import numpy as np
import pytest

import microgrid_env as mg

WEATHER = "step,outdoor_c,pv_kw,window_gain_kw,wall_gain_kw\n1,6.5,1.5,0,0\n0,5,0,0,0\n"
DEMAND = "scenario,step,load_kw,hot_water_kw\n10,1,0.4,0\n10,0,0.3,0\n2,0,0.1,1\n2,1,0.2,0\n"


def load(folder, weather=WEATHER, demand=DEMAND):
    (folder / "weather_mild.csv").write_text(weather, encoding="utf-8")
    (folder / "demand.csv").write_text(demand, encoding="utf-8")
    return mg.load_day(weather=folder / "weather_mild.csv", test=folder / "demand.csv")


def test_rows_may_come_in_any_order(tmp_path):
    day = load(tmp_path)
    assert (day.name, day.test.labels.tolist(), day.problem.outdoor_c.tolist()) == ("mild", [2, 10], [5, 6.5])
    np.testing.assert_allclose(day.test.net_load_kw, [[0.1, -1.3], [0.3, -1.1]])
    assert "make 0.5 hours, not 24" in day.notes[0]


def test_grid_up_may_be_true_or_false(tmp_path):
    lines = zip(DEMAND.splitlines(), ["grid_up", "True", "FALSE", "1", "true"], strict=True)
    day = load(tmp_path, demand="\n".join(map(",".join, lines)))
    assert day.test.events["grid_up"].tolist() == [[1, 1], [0, 1]]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"demand": DEMAND.replace("hot_water_kw", "other")}, "no column hot_water_kw"),
        ({"demand": DEMAND.replace("2,0,0.1,1\n", "")}, "Scenario 2 has no step 0"),
        ({"demand": DEMAND.replace("10,1,0.4,0\n", "")}, "Scenario 10 has no step 1"),
        ({"demand": DEMAND.replace("10,1,", "10,0,")}, "line 3: step is 0. Scenario 10 has that step twice"),
        ({"demand": DEMAND.replace("0.3", "-0.3")}, "line 3: load_kw is -0.3"),
        ({"demand": DEMAND.replace("0.3", "")}, "line 3: load_kw is empty"),
        ({"demand": DEMAND.replace("10,1,", "10,1e15,")}, "has no step"),
        ({"demand": DEMAND.split("\n")[0]}, "demand.csv"),
        ({"weather": WEATHER + "2,1,0,0,0\n"}, "have 2 steps, and the day has 3"),
        ({"weather": WEATHER.replace("6.5", "279")}, "not an air temperature"),
    ],
)
def test_a_mistake_is_named_with_its_place(files, message, tmp_path):
    with pytest.raises(mg.InputError, match=message):
        load(tmp_path, **files)
