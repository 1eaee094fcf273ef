"""The manual's examples run, and its links lead somewhere.

Each page runs in an empty folder. A block with `title="NAME"` is saved under that name. `python` blocks run
in one namespace, and each line of an `sh` block is a `microgrid` command. Other blocks, and `no-run` ones,
are only shown.
"""

import importlib.util
import re
import shlex
import subprocess
import sys
from pathlib import Path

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


@pytest.mark.parametrize("page", [page for page in PAGES if program_of(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    if page.name == "rl.md" and not importlib.util.find_spec("stable_baselines3"):
        pytest.skip("needs the rl extra")
    (tmp_path / "page_examples.py").write_text(program_of(page), encoding="utf-8")
    run(["-X", "utf8", "page_examples.py"], tmp_path)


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
