"""Headers, units, registers and values that cannot be right."""

import numpy as np
import pandas as pd
import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.series.reading import ReadOptions, read_all

NAN = np.nan


def table(header, values, step="30min"):
    times = pd.date_range("2024-01-01", periods=len(values), freq=step, tz="UTC")
    return "\n".join(
        [f"time;{header}", *(f"{time};{value}" for time, value in zip(times, values, strict=True))]
    )


def history(entity, states):
    rows = (f"sensor.{entity},{state},2024-01-01T{clock}Z" for clock, state in states.items())
    return "\n".join(["entity_id,state,last_changed", *rows])


@pytest.mark.parametrize(
    ("header", "column", "value"),
    [
        ("Load (kWh)", "load_kw", 10),
        ("house_consumption_Wh", "load_kw", 0.01),
        ("Solar power [W]", "pv_kw", 0.005),
        ("gridImportkWh", "import_kw", 10),
        ("Energy consumption tariff 1 (kWh)", "import_kw", 10),
        ("Feed-in in kW", "export_kw", 5),
        ("Hot water kW", "hot_water_kw", 5),
        ("Load forecast (kW)", "load_forecast_kw", 5),
        ("Price (€/MWh)", "import_price", 0.005),
        ("Import price, pence per kWh", "import_price", 0.05),
        ("Feed-in price (ct/kWh)", "export_price", 0.05),
        ("export_price", "export_price", 5),
        ("Outside temperature (Â°F)", "outdoor_c", -15),
        ("GHI (Wh/m²)", "ghi_wm2", 10),
    ],
)
def test_a_header_says_what_it_holds(read, header, column, value):
    assert read(table(header, [5, 5])).frame.to_dict("list") == {column: pytest.approx([value] * 2)}


@pytest.mark.parametrize(
    ("header", "offered"),
    [
        ("Heat pump consumption (kWh)", "load:kWh"),
        ("Self consumption (kWh)", "load:kWh"),
        ("Value (kWh)", "load:kWh"),
        ("Load limit (kW)", "load:kW"),
        ("Load (kVA)", None),
    ],
)
def test_other_headers_are_not_guessed(read, refusal, header, offered):
    line = f'--column "{header}={offered}"' if offered else '--column "HEADER=QUANTITY:UNIT"'
    assert line in refusal(table(header, [1, 2]))
    assert read(table(header, [1, 2]), columns=(f"{header}=pv:kW",)).frame["pv_kw"].tolist() == [1, 2]
    assert any(header in note for note in read(table(f"pv_kw;{header}", ["1;2", "1;2"])).notes)


@pytest.mark.parametrize(
    ("header", "values", "cause"),
    [
        ("Load", [1, 2], '--column "Load=load:kWh"'),
        ("Price", [1, 2], "no known unit"),
        ("Solar (W/m2)", [1, 2], "does not fit pv_kw"),
        ("Load (kW);Load (kWh)", ["2;1", "2;1"], "each hold load_kw"),
        ("Consumption (kWh);Export (kWh)", ["2;1", "2;1"], '"Consumption (kWh)=import:kWh"'),
        ("Price (EUR/kWh);Export price (p/kWh)", ["2;1", "2;1"], "EUR and GBP"),
        ("Load (W)", ["1.250", "850"], "--decimal"),
        ("Load (kW)", [450, 380, 1200], "true unit"),
        ("Outdoor (C)", [280, 281], "true unit"),
        ("Export (kW)", [-1, -2], "export:-kW"),
        ("Import (kWh)", [5000.1, 5000.4, 5000.9], "import:kWh-register"),
        ("Import (kWh)", list(range(60)), "import:kWh-register"),
        ("Import register (kWh)", [3, 2, 3, 2, 3, 2], "not a running total"),
        ("Import register (kWh)", [1000, 1400, 1900], "Wh-register"),
    ],
)
def test_refusals_name_the_remedy(refusal, header, values, cause):
    assert cause in refusal(table(header, values))


@pytest.mark.parametrize(
    ("header", "values", "options", "expected"),
    [
        ("Load (W)", ["1.250", "850"], {"decimal": "comma"}, {"load_kw": [1.25, 0.85]}),
        ("Load (W)", ["1 250,500", "1 000,000"], {}, {"load_kw": [1.2505, 1]}),
        ("Export (kW)", [-1, -2], {"columns": ("Export (kW)=export:-kW",)}, {"export_kw": [1, 2]}),
        ("Net", [1, -2], {"columns": ("net=grid:kW",)}, {"import_kw": [1, 0], "export_kw": [0, 2]}),
        ("A;B", ["1;2", "3;4"], {"columns": ("A=pv_kw", "3=pv:kW")}, {"pv_kw": [3, 7]}),
        ("load_kw;pv_kw", ["1;2", "3;4"], {"columns": ("pv_kw=ignore",)}, {"load_kw": [1, 3]}),
        ("Import T1 (kW);Import T2 (kW)", ["1;0", "0;4"], {}, {"import_kw": [1, 4]}),
        ("Load;Unit", ["500;W", "250;W"], {}, {"load_kw": [0.5, 0.25]}),
        ("Load;PV (kW)\n;W;kW", ["500;1", "250;2"], {}, {"load_kw": [0.5, 0.25], "pv_kw": [1, 2]}),
        (
            "load_kw",
            [3, "#DIV/0!", "#WERT!", "#N/A", "#¡VALOR!", 4],
            {},
            {"load_kw": [3, NAN, NAN, NAN, NAN, 4]},
        ),
        ("Outdoor", ["3 °C", "-1.5°C", ""], {}, {"outdoor_c": [3, -1.5, NAN]}),
        ("outdoor_c", ["(1.5)", "2.5-", 3], {}, {"outdoor_c": [-1.5, -2.5, 3]}),
        ("Price", ["12 p/kWh", "14.5p/kWh"], {}, {"import_price": [0.12, 0.145]}),
        ("Load;Unit", ["500;W", "1.5;kW"], {}, {"load_kw": [0.5, 1.5]}),
        ("grid_up", [True, "FALSE", "true"], {}, {"grid_up": [1, 0, 1]}),
        ("outdoor_c", [3, -999, "n/a", 4], {}, {"outdoor_c": [3, NAN, NAN, 4]}),
    ],
)
def test_columns_and_options(read, header, values, options, expected):
    frame = read(table(header, values), **options).frame
    assert list(frame) == list(expected)
    np.testing.assert_allclose(frame.T, list(expected.values()))


def test_another_code_page(read):
    content = table("Zużycie", [1, 2]).encode("cp1250")
    assert read(content, encoding="cp1250", columns=("Zużycie=load:kW",)).frame["load_kw"].tolist() == [1, 2]


def test_a_file_with_no_header_is_named_by_numbers_and_keeps_its_preamble_private(read, refusal):
    rows = "2024-01-01T00:00Z,1\n2024-01-01T01:00Z,2"
    for content in (rows, f"Address,SECRET STREET\n{rows}"):
        assert '--column "2=load:kWh"' in refusal(content)
        assert "SECRET" not in refusal(content)
        assert read(content, columns=("2=load:kWh",)).frame["load_kw"].tolist() == [1, 2]


def test_entries_serve_several_files(write):
    paths = [write(table("Value", [1, 2]), name) for name in ("in.csv", "out.csv")]
    options = ReadOptions(columns=("Value=import:kW", "out.csv:Value=export:kW"))
    assert [list(series.frame) for series in read_all(paths, options)] == [["import_kw"], ["export_kw"]]
    with pytest.raises(InputError, match="names no column"):
        read_all(paths, ReadOptions(columns=("Value=import:kW", "Valeu=pv:kW")))


@pytest.mark.parametrize("entry", ["Value", "Value=lode:kW", "Value=load:litres", "=load:kW"])
def test_a_malformed_entry_is_refused(read, entry):
    with pytest.raises(InputError, match="--column"):
        read(table("load_kw", [1, 2]), columns=(entry,))


@pytest.mark.parametrize(
    ("readings", "power_kw", "note"),
    [
        ([900, 901, 900.8, 902], [1, 0, 1], "dipped"),
        ([900, 901, 0.5, 2], [1, 0.5, 1.5], "was reset"),
        ([2, 5, 0, 3, 6], [3, 0, 3, 3], "was reset"),
        ([900, 901, 0, 0, 904, 905], [1, 1, 1, 1, 1], "leapt and came back"),
        ([900, 901, 99999, 903, 904], [1, 1, 1, 1], "leapt and came back"),
        ([900, 901, 700, 702, 703], [1, NAN, 2, 1], "another level"),
        ([900, 901, 5000, 5002, 5003], [1, NAN, 2, 1], "another level"),
        ([900, 901, "", "", 907, 908], [1, 2, 2, 2, 1], "6.000 kWh is spread evenly over 1 gap"),
    ],
)
def test_a_register(read, readings, power_kw, note):
    series = read(table("Meter", readings, "h"), columns=("Meter=import:kWh-register",))
    np.testing.assert_allclose(series.frame["import_kw"], power_kw)
    assert any(note in line for line in series.notes)


def test_a_register_keeps_all_its_energy_between_uneven_readings(read):
    series = read(history("solar_energy", {"10:07:13": 50, "10:31:02": 50.4, "12:12:40": 53}))
    assert series.frame["pv_kw"].sum() * (series.step / pd.Timedelta(hours=1)) == pytest.approx(3)
    assert any("taken as a register in kWh" in note for note in series.notes)


def test_a_power_sensor_needs_its_unit_and_holds_its_state(read, refusal):
    states = {"10:00": 600, "10:15": 1200, "11:00": "unavailable", "11:15": 300, "11:30": 300}
    assert "no known unit" in refusal(history("house_load_power", states))
    series = read(history("house_load_power", states), columns=("sensor.house_load_power=load:W",))
    np.testing.assert_allclose(series.frame["load_kw"], [0.6, 1.2, 1.2, 1.2, NAN, 0.3, 0.3])
