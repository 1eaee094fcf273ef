import numpy as np
import pytest

import microgrid_env as mg
from tests.district.support import BATTERY, neighbours, write_data, write_district, write_home


@pytest.mark.parametrize(
    ("differs", "expected"),
    [
        ({"step": 30}, "step_minutes is 60 in sunny and 30 in stored"),
        ({"currency": "USD"}, "tariff.currency is EUR in sunny and USD in stored"),
        ({"zone": "Europe/Paris"}, "site.timezone is UTC in sunny and Europe/Paris in stored"),
        ({"more": "[grid.outages]"}, "stored: a district has no outages"),
    ],
)
def test_homes_that_cannot_share_a_meter_are_named(tmp_path, differs, expected):
    path = neighbours(tmp_path)
    write_home(tmp_path, "stored", **differs)
    with pytest.raises(mg.InputError, match=expected):
        mg.load_district(path)


def test_homes_with_no_period_in_common_are_named(tmp_path):
    path = neighbours(tmp_path)
    write_data(tmp_path, "stored", first="2024-04-01")
    with pytest.raises(mg.InputError, match=r"sunny \(2024-03-01 to 2024-03-05\) and stored \(2024-04-01"):
        mg.load_district(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("format = 2", "from a newer release"),
        ("format = 1", "homes is missing"),
        ("format = 1\nhomes = []", "has 0 homes"),
        (
            'format = 1\n[[homes]]\nhome = "paper"\ndat = "a"',
            r"homes\[1\].dat is not a key. Did you mean data",
        ),
        ('format = 1\n[[homes]]\nhome = "none.toml"', "home_1: .*none.toml: no such file"),
        ('format = 1\n[objective]\ncarbon_price_per_kg = 1\n[[homes]]\nhome = "paper"', "needs a series"),
        ("format = 1\n" + '[[homes]]\nhome = "paper"\nname = "a"\n' * 2, "two homes are named 'a'"),
    ],
)
def test_a_bad_file_names_its_cause(tmp_path, text, expected):
    (tmp_path / "district.toml").write_text(text, encoding="utf-8")
    with pytest.raises(mg.InputError, match=expected):
        mg.load_district(tmp_path / "district.toml")


def test_a_day_that_one_home_lacks_is_left_out_for_all(tmp_path):
    path = neighbours(tmp_path)
    write_data(tmp_path, "stored").drop(range(3 * 24, 4 * 24)).to_csv(tmp_path / "stored.csv", index=False)
    results = mg.compare_district(path, "heuristic,joint", history=2)
    assert list(results.days["date"]) == ["2024-03-03", "2024-03-05"] * 2
    assert "stored lacks 2024-03-04, so that is left out for all the homes." in results.notes


def test_the_first_homes_prices_serve_all_and_come_out_at_their_time(tmp_path):
    write_home(tmp_path, "sunny")
    write_home(tmp_path, "stored", BATTERY)
    write_data(tmp_path, "sunny", import_price=np.tile([0.1] * 12 + [0.5] * 12, 5))
    write_data(tmp_path, "stored")
    path = write_district(tmp_path, top='[tariff.import_price]\nseries = true\npublished_at = "13:00"')
    bills = mg.compare_district(path, "heuristic,joint,prices,oracle", history=2).summary["bill_per_day"]
    assert list(bills) == pytest.approx([14.4, *[14.4 - 4 * 0.4] * 3], abs=0.01)


def test_homes_with_no_data_get_households_of_their_own(tmp_path):
    path = neighbours(tmp_path)
    path.write_text(
        path.read_text(encoding="utf-8") + '[[homes]]\nhome = "stored.toml"\ncount = 2\n', "utf-8"
    )
    homes = mg.load_district(path).homes
    assert list(homes) == ["sunny", "stored", "home_3", "home_4"]
    assert not np.array_equal(homes["home_3"].actual.load_kw, homes["home_4"].actual.load_kw)
    path.write_text('format = 1\nclimate = "miami"\n[[homes]]\nhome = "miami"\ncount = 2\n', "utf-8")
    assert mg.compare_district(path, "heuristic", days=2).summary["bill"][0] > 0
    path.write_text('format = 1\n[[homes]]\nhome = "miami"\n', "utf-8")
    assert mg.load_district(path).connection.home.site.latitude_deg == 25.8


def test_lent_pv_is_scaled_to_the_homes_own_array(tmp_path):
    path = neighbours(tmp_path)
    write_home(tmp_path, "large", "peak_kw = 9.0\n")
    path.write_text(path.read_text(encoding="utf-8") + '[[homes]]\nhome = "large.toml"\n', "utf-8")
    assert mg.load_district(path).homes["home_3"].actual.pv_kw.max() == pytest.approx(4.0 * 9 / 3)


def test_an_offered_line_can_be_pasted_into_the_file(tmp_path):
    path = neighbours(tmp_path)
    write_data(tmp_path, "stored", noise=1).rename(columns={"load_kw": "Main (kW)"}).drop(
        columns="pv_kw"
    ).assign(pv_kw=0.0).to_csv(tmp_path / "stored.csv", index=False)
    path.write_text(path.read_text(encoding="utf-8") + "options = '--column \"Main (kW)=load\"'\n", "utf-8")
    assert mg.load_district(path).homes["stored"].actual.load_kw.min() > 1


def test_what_is_overruled_and_days_lacking_at_the_ends_are_named(tmp_path):
    path = neighbours(tmp_path)
    write_home(tmp_path, "stored", "[grid]\nimport_limit_kw = 2.0\n")
    write_data(tmp_path, "stored", days=4)
    notes = mg.compare_district(path, "heuristic", history=2).notes
    assert "The grid is that of sunny, in place of that of stored." in notes
    assert "stored lacks 2024-03-05, so that is left out for all the homes." in notes
