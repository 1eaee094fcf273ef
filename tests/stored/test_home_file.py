import re

import numpy as np
import pytest
from support import changed, random_full_problem

import microgrid_env as mg

SMALLEST = "format = 1\n[tariff.import_price]\nper_kwh = 0.3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("preset", ["paper", "solarhome", "modern"])
def test_a_written_home_reads_back(preset, encoding, tmp_path):
    home = mg.load_home(preset)
    (tmp_path / "home.toml").write_text(mg.home_to_toml(home), encoding=encoding, newline="\r\n")
    assert mg.load_home(tmp_path / "home.toml") == home


def test_a_device_that_is_left_out_is_absent(tmp_path):
    (tmp_path / "home.toml").write_text(SMALLEST + "[battery]\ncapacity_kwh = 5\n", encoding="utf-8")
    home = mg.load_home(tmp_path / "home.toml")
    assert (home.battery.capacity_kwh, home.battery.charge_kw, home.tank, home.house, home.pv) == (
        5,
        1.5,
        None,
        None,
        None,
    )


def test_a_partial_table_keeps_its_meaning(tmp_path):
    periods = 'periods = [{start = "07:00", end = "23:00", per_kwh = 1}, '
    periods += '{start = "23:00", end = "07:00", per_kwh = 2}]'
    text = SMALLEST.replace("per_kwh = 0.3", periods) + "[comfort]\ndiscomfort_price_per_kelvin_hour = 2"
    (tmp_path / "home.toml").write_text(text, encoding="utf-8")
    assert mg.load_home(tmp_path / "home.toml").comfort.periods == mg.load_home("paper").comfort.periods


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SMALLEST + "[battery]\ncapacity_kw = 5",
            "battery.capacity_kw is not a key. Did you mean capacity_kwh",
        ),
        (SMALLEST + "[batery]", "Did you mean battery"),
        (SMALLEST + "step_minutes = 30", "Did you mean step_minutes"),
        (
            SMALLEST + "[battery]\nmin_fraction = 30",
            "battery.min_fraction must be a number, at least 0 and at most 1, not 30",
        ),
        (SMALLEST + "[battery]\ncharge_kw = nan", "battery.charge_kw must be a number, at least 0"),
        (SMALLEST + "[pv]\npeak_kw = true", "pv.peak_kw must be a number"),
        (SMALLEST + "[tank]\nvolume_l = 30", "start_kwh must be from 0 to 1.74"),
        (SMALLEST + "[heater]", r"needs a \[house\]"),
        (SMALLEST + "[house]\nindoor_kwh_per_k = 0.01", "unstable"),
        (
            SMALLEST + '[site]\ntimezone = "Europe/Pari"',
            'site.timezone: must be a zone such as "Europe/Paris"',
        ),
        (
            SMALLEST + '[[tariff.import_price.periods]]\nstart = "7h"\nend = "9:00"\nper_kwh = 1',
            r"periods\[1\].start: must be a time",
        ),
        (SMALLEST + "series = true", "takes the place of per_kwh"),
        ("step_minutes = 7\n" + SMALLEST, "step_minutes must be 1, 2, 3"),
        ("battery = 5\n" + SMALLEST, r"battery must be a table"),
        ("format = 1", "tariff is missing"),
        (
            SMALLEST.replace("per_kwh = 0.3", 'periods = [{start = "07:00", end = "23:00", per_kwh = 1}]'),
            "needs per_kwh",
        ),
        (SMALLEST.replace("per_kwh = 0.3", ""), "needs per_kwh"),
        (SMALLEST.replace("0.3", "0,3"), "not valid TOML.*line 3"),
        (SMALLEST.replace("format = 1", ""), "no format version"),
        (SMALLEST.replace("format = 1", "format = 2"), "newer release"),
    ],
)
def test_a_mistake_names_the_key_and_the_remedy(text, message, tmp_path):
    (tmp_path / "home.toml").write_text(text, encoding="utf-8")
    with pytest.raises(mg.InputError, match=f"home.toml: .*{message}"):
        mg.load_home(tmp_path / "home.toml")


@pytest.mark.parametrize("every_key", [False, True])
def test_a_home_with_every_device_reads_back(every_key, tmp_path):
    home = random_full_problem(np.random.default_rng(0), every_device=True)[0].home
    summer = {"start": "00:00", "end": "24:00", "months": [7, 8], "max_c": 25.0}
    for each in (mg.load_home("full"), changed(home, comfort={"periods": [summer]})):
        (tmp_path / "home.toml").write_text(mg.home_to_toml(each, every_key=every_key), encoding="utf-8")
        assert mg.load_home(tmp_path / "home.toml") == each


def test_the_short_file_names_what_is_absent_and_each_comment_works(tmp_path):
    text = mg.home_to_toml(mg.load_home("paper"))
    assert len(text) < 0.6 * len(mg.home_to_toml(mg.load_home("paper"), every_key=True))
    (tmp_path / "home.toml").write_text(re.sub(r"(?m)^# (?=\[|\w+ = )", "", text), encoding="utf-8")
    home = mg.load_home(tmp_path / "home.toml")
    assert all(
        [home.car, home.cooler, home.inverter.ac_limit_kw, home.tariff.peak, home.grid.outages.per_year]
    )


PERIOD = '[[tariff.import_price.periods]]\nstart = "07:00"\nend = "09:00"\nper_kwh = 1\ndays = "weekdays"\n'


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        (" ", "\xa0"),
        (" = ", "\u202f=\u200b "),
        ("weekdays", "WEEKDAYS"),
        ('days = "', 'months = []\ndays = "'),
    ],
    ids=["non-breaking spaces", "thin spaces", "capitals", "no months, as --every-key writes it"],
)
def test_a_home_as_it_was_typed_or_pasted(plain, typed, tmp_path):
    (tmp_path / "plain.toml").write_text(SMALLEST + PERIOD, encoding="utf-8")
    (tmp_path / "typed.toml").write_text((SMALLEST + PERIOD).replace(plain, typed), encoding="utf-8")
    assert mg.load_home(tmp_path / "typed.toml") == mg.load_home(tmp_path / "plain.toml")
