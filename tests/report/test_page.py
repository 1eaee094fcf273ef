import base64
import html
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

import microgrid_env as mg
from microgrid_env.report.page import report_html
from tests.harness.sweep_support import size, write_agent

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
NAMES = [
    "<b>bold",
    "$x$",
    "_under",
    "=1+1",
    r"$\frac$",
    "電池",
    "esc\x1b[31m",
    "very-" * 12 + "long",
    "a",
    "b",
]


def figure_texts(page):
    """For each figure's name, the texts in it."""
    found = re.findall(r'<img alt="(.*?)" src="data:image/svg\+xml;base64,(.*?)">', page)
    drawings = {name: ElementTree.fromstring(base64.b64decode(source)) for name, source in found}
    return {name: [each.text for each in svg.findall(".//{*}text")] for name, svg in drawings.items()}


def constant(level):
    return type("Constant", (), {"act": lambda self, obs: [level, -1, -1]})


@pytest.mark.slow
def test_users_names_stay_text_among_many_agents(measured, tmp_path, capsys):
    agents = {name: constant(index / 20) for index, name in enumerate(NAMES)}
    results = mg.backtest(measured, agents, history=2, days=2)
    page = report_html(results)
    assert "<b>" not in page
    assert "\x1b" not in page
    assert all(f'<th scope="row">{html.escape(name)}</th>' in page for name in NAMES[:6])
    for figure in ("Cost by month", "Cumulative saving", "Cost parts", "Import", "Energy in the battery"):
        assert set(NAMES[:6]) <= set(figure_texts(page)[figure])
    mg.print_results(results)
    assert "\x1b" not in capsys.readouterr().out
    size(measured, {"=1+1": constant(0)}, days=1).save(tmp_path)
    assert "\n'=1+1," in (tmp_path / "days.csv").read_text(encoding="utf-8")


def test_one_scenario_of_one_agent_with_no_trajectories():
    page = report_html(mg.compare("heuristic", "winter", scenarios=1, trajectories=0))
    assert list(figure_texts(page)) == ["Cost parts"]
    for reason in (
        "Only one agent was run.",
        "No trajectories were kept.",
        "No agent was trained with bounds",
    ):
        assert reason in page
    assert not re.search(r"\bnan\b", re.sub(r'src=".*?"', "", page))


def test_a_bare_home_that_earns_in_another_currency():
    home = mg.load_home("modern")
    home = home.replace(
        tariff=home.tariff.replace(currency="JPY"), battery=None, tank=None, heater=None, house=None
    )
    results = mg.compare(
        "heuristic,oracle", mg.load_day("summer", home=home, scenarios=3, training_scenarios=5)
    )
    assert (results.summary["total"] < 0).all()
    results.summary.loc[1, "relaxed"] = True
    page = report_html(results)
    texts = figure_texts(page)
    assert list(texts) == ["Cost parts", "Power flows", "Demand"]
    assert "The two agents always cost the same." in page
    assert {"JPY/kWh", "export", "export price"} <= set(texts["Power flows"])
    assert "oracle (relaxed bound)" in texts["Cost parts"]
    assert "Energy in the battery" not in page
    assert "EUR" not in re.sub(r'src=".*?"', "", page)


def test_a_sizing_in_which_every_case_failed(measured, tmp_path):
    size(measured, write_agent(tmp_path, fit="raise OSError('<i>full')")).save(tmp_path)
    page = report_html(mg.load_results(tmp_path))
    assert "Every case failed, so there is nothing to compare." in page
    assert "&lt;i&gt;full" in page


def test_the_page_has_what_repeats_the_run(sizing, measured, tmp_path):
    page = report_html(replace(sizing, run=sizing.run | {"command": ["microgrid", "my file.csv"]}))
    text = html.unescape(re.sub(r"</?span>", "", page))
    for expected in ("microgrid 'my file.csv'", "data.csv", "<dt>seed</dt><dd>0</dd>", "numpy ", "too short"):
        assert expected in text
    (tmp_path / "home.toml").write_text(
        re.search(r'(?s)<pre id="home">(.*?)</pre>', text)[1], encoding="utf-8"
    )
    assert mg.load_home(tmp_path / "home.toml") == measured.home


@pytest.mark.slow
def test_the_command_rebuilds_the_page_from_its_folder(microgrid, sizing, tmp_path):
    assert "results.json: cannot be read" in microgrid("report", tmp_path).stderr
    sizing.save(tmp_path)
    assert microgrid("report", tmp_path).returncode == 0
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == report_html(sizing)


@pytest.mark.slow
def test_the_papers_table_and_figures_are_written(tmp_path):
    script = Path(__file__).parents[2] / "scripts" / "reproduce_paper.py"
    command = [sys.executable, "-X", "utf8", script, "--scenarios", "3", "--jobs", "1", "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
    assert done.stdout == (tmp_path / "table_2.txt").read_text(encoding="utf-8")
    bill = mg.load_results(tmp_path).summary["bill"][0]
    assert re.search(rf"winter +sddp +4\.38 ±0\.02 +{bill:.3f} ±", done.stdout)
    assert "Why the levels differ" in done.stdout
    figures = sorted(tmp_path.glob("figure_*.png"))
    assert [path.name[7] for path in figures] == list("2345")
    assert all(path.read_bytes().startswith(b"\x89PNG") for path in figures)
