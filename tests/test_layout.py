"""The rules of the code's layout."""

import ast
from collections import Counter
from pathlib import Path

import microgrid_env as mg

ROOT = Path(__file__).parent.parent
SOURCES = [path for package in ("agents", "microgrid_env") for path in (ROOT / package).rglob("*.py")]


def test_no_folder_has_more_than_15_modules():
    assert max(Counter(path.parent for path in SOURCES).values()) <= 15


def test_agents_use_only_what_a_stranger_can_import():
    for path in (ROOT / "agents").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(each.name.startswith("microgrid_env") for each in node.names), path
            elif isinstance(node, ast.ImportFrom) and node.module.startswith("microgrid_env"):
                assert node.module == "microgrid_env", path
                assert {each.name for each in node.names} <= set(mg.__all__), path
