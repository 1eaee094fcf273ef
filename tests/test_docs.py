"""The manual's examples run, and its links lead somewhere.

Each page runs in an empty folder. A block with `title="NAME"` is saved under that name. `python` blocks run
in one namespace, and each line of an `sh` block is a `microgrid` command. Other blocks, and `no-run` ones,
are only shown, except the commands on a user's own files, which run on longer files of the form shown.
"""

import importlib.util
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```([^\n]*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)


def program_of(page):
    lines = ["import pathlib as _pathlib, subprocess as _subprocess, sys as _sys"]
    for kind, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="(.+)"', kind):
            lines.append(f"_pathlib.Path({title[1]!r}).write_text({body!r}, encoding='utf-8')")
        elif kind == "python":
            lines.append(body)
        elif kind == "sh":
            for command in body.replace("\\\n", " ").splitlines():
                name, *arguments = shlex.split(command, comments=True)
                assert name == "microgrid"
                lines.append(
                    f"_subprocess.run([_sys.executable, '-m', 'microgrid_env', *{arguments!r}], check=True)"
                )
    return "\n".join(lines) if len(lines) > 1 else None


def run(arguments, folder):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, encoding="utf-8", check=False
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if program_of(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    if page.name == "rl.md" and not importlib.util.find_spec("stable_baselines3"):
        pytest.skip("needs the rl extra")
    (tmp_path / "page_examples.py").write_text(program_of(page), encoding="utf-8")
    run(["-X", "utf8", "page_examples.py"], tmp_path)


def shown(page):
    """A page's titled files by name, and the arguments of its commands that are only shown."""
    files, commands = {}, []
    for kind, body in BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8")):
        if title := re.search(r'title="(.+)"', kind):
            files[title[1]] = body
        elif kind == "sh no-run":
            commands += [shlex.split(line)[1:] for line in body.replace("\\\n", " ").splitlines()]
    return files, commands


def lengthened(sample, days):
    """The sample's rows, repeated hour after hour from two days before its first."""
    rows = pd.read_csv(io.StringIO(sample), index_col="time", parse_dates=True)
    first = rows.index[0].normalize() - pd.Timedelta(days=2)
    times = pd.date_range(first, periods=24 * days, freq="h", name="time")
    return rows.iloc[np.arange(len(times)) % len(rows)].set_index(times)


@pytest.mark.slow
def test_a_home_with_a_car_and_a_dynamic_tariff_is_sized_from_files_of_the_form_shown(tmp_path):
    files, (command,) = shown("own-home.md")
    for name, body in files.items():
        (tmp_path / name).write_text(body, encoding="utf-8")
    for name in ("meter.csv", "prices.csv"):
        lengthened(files[name], days=4).to_csv(tmp_path / name)
    assert "net gain" in run(["-m", "microgrid_env", *command, "--history", "2", "--jobs", "1"], tmp_path)


@pytest.mark.slow
def test_a_house_is_fitted_from_a_log_of_the_form_shown(tmp_path):
    files, commands = shown("fit-house.md")
    log = lengthened(files["log.csv"], days=6)
    log["heat_kw"] *= log.index.hour >= 6
    log["indoor_c"] = log["outdoor_c"].mean() + 5 * log["heat_kw"].ewm(halflife=12).mean().shift().bfill()
    log.to_csv(tmp_path / "log.csv")
    for command in commands:
        run(["-m", "microgrid_env", *command], tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "expected"), [("step_by_hand", "EUR"), ("plug_in_an_agent", "NightHeater")]
)
def test_the_scripts_run(script, expected, tmp_path):
    assert expected in run(["-X", "utf8", ROOT / "scripts" / f"{script}.py"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in re.findall(
        r"\]\((?!https?:)([^)#]*)(#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
