import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
os.environ.setdefault("OMP_NUM_THREADS", "1")  # there is a process on each core already


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the tests that are marked slow too")


def pytest_report_header(config):
    return None if config.getoption("slow") else "Slow tests are left out. Add --slow to run them."


def pytest_collection_modifyitems(config, items):
    if not config.getoption("slow") and not config.getoption("markexpr"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session")
def outside_data():
    """The folder of other people's data, which the repository does not hold."""
    folder = Path(os.environ.get("MICROGRID_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs outside data: set MICROGRID_DATA to its folder (see docs/data.md)")
    return folder


@pytest.fixture(scope="session")
def microgrid():
    """Run the command in a process of its own, as a user does."""

    def run(*arguments, **keywords):
        command = [sys.executable, "-m", "microgrid_env", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=False, **keywords)

    return run


def pytest_sessionfinish(session):
    """CI has every extra, a browser and the outside data, so there a skip is a failure."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("MICROGRID_FORBID_SKIPS") and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped, and MICROGRID_FORBID_SKIPS is set.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
