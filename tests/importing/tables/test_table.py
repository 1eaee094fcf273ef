import io

import numpy as np
import openpyxl
import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.tables import limits
from microgrid_env.importing.tables.table import read_numbers


@pytest.mark.parametrize(
    "content",
    [
        "step,load_kw\n0,0.5\n1,1250",
        "step,load_kw\n0,500 W\n1,1250 kW",
        "Step; Load (kW)\n0; 0,5\n1; 1.250,0",
        "STEP\tLoad kW\n0\t0,5\n1\t1\xa0250",
        "LoadKW|step|\n.5|0|\n1.25e3|1|",
        "step load_kw\n0   0.5\n1   1250",
        '"step","load_kw"\n"0","0,5"\n"1","1250"',
        'step,load_kw\n0,0.5\n1,"1,250"',
        "sep=;\nMy house, in March\n;\nstep;load_kw\n\n0;0.5\n;\n1;1250\nTotal;1250.5\n\nMade by me, at home",
        "step,load_kw\n0,0.5\n# a remark\nstep,load_kw\n1,1250\nRows:,2",
    ],
)
def test_forms_of_one_table(write, content):
    frame = read_numbers(write(content.encode()), ["step", "load_kw"])
    assert frame.to_dict("list") == {"step": [0, 1], "load_kw": [0.5, 1250]}


def test_labels_blanks_and_line_numbers(write):
    path = write('Title\n\nscenario,load_kw,remark\n007,1,"two\nlines"\n\nb2,,3')
    frame = read_numbers(path, ["load_kw"], ["pv_kw"], ["scenario"])
    assert frame.index.tolist() == [4, 7]
    assert frame["scenario"].tolist() == ["007", "b2"]
    np.testing.assert_array_equal(frame["load_kw"], [1, np.nan])
    assert "pv_kw" not in frame
    assert frame.attrs["notes"] == ['Columns not read: "remark".']


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("step,load_kw", "no rows"),
        ("0,1\n1,2", "no header"),
        ("step,load_w\n0,1", 'no column load_kw. Its header has "step", "load_w"'),
        ("step,load_kw,Load kW\n0,1,2", "2 columns named load_kw"),
        ("step,load_kw\n0,1\n1,lots", 'line 3, column "load_kw": "lots" is not a number'),
        ("step,load_kw\n0,1\nl,2", 'line 3, column "step"'),
        ("step,load_kw\n0,1 kWh", '"1 kWh" is not a number'),
        ("step,load_kw\n0,inf", "not a number"),
        ("step,load_kw\n0,1e999", "not a number"),
        ("step,load_kw\n0,1_0", "not a number"),
        ("step,load_kw\n0,0,5", "line 2: has 3 cells"),
        ("step,load_kw,\n0,0,5\n1,0,25", "no header, right after"),
        ("step;load_kw\n0;1,250", "thousands mark"),
        ("step;load_kw\n0;1.250", "thousands mark"),
        ("step;load_kw\n0;0,5\n1;0.5", "does not fit the decimal comma"),
        ('step,load_kw,x\n0,1,"a\n1,2,b\n2,3,c"', "line 2: a quotation mark"),
    ],
)
def test_refusals_name_the_cause(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_numbers(write(content), ["step", "load_kw"])


def test_too_many_lines_are_refused_before_parsing(write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 3)
    with pytest.raises(InputError, match="limit of 3 lines"):
        read_numbers(write("step\n0\n1\n2\n3"), ["step"])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, lines in sheets.items():
        page = book.create_sheet(title)
        for row in lines:
            page.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_the_one_sheet_with_a_table_is_found(write):
    content = workbook(about=[["A cover"]], data=[["Step", "Load kW"], [0, 1.234], [1, 2]])
    assert read_numbers(write(content, "a.xlsx"), ["load_kw"])["load_kw"].tolist() == [1.234, 2]


def test_several_sheets_need_a_choice(read, refusal):
    def page(load_kw):
        return [["time", "load_kw"], ["2024-01-01T00:00Z", load_kw], ["2024-01-01T01:00Z", load_kw]]

    content = workbook(a=page(1), b=page(2))
    assert "--sheet" in refusal(content)
    assert 'no sheet "c"' in refusal(content, sheet="c")
    assert read(content, sheet="B").frame["load_kw"].tolist() == [2, 2]
    assert "damaged workbook" in refusal(content[:300])
