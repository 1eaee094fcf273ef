import shutil

import pytest

import microgrid_env as mg
from agents import SDDPAgent

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs playwright, from the dev extra")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs chromium on PATH")
    with (
        playwright.sync_playwright() as driver,
        driver.chromium.launch(executable_path=chromium, args=QUIET) as opened,
    ):
        yield opened


def visit(browser, path):
    """The page, once it has loaded with no complaint and asked for nothing."""
    page, complaints, requests = browser.new_page(offline=True), [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(path.as_uri())
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
    return page


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "figures"), [("comparison", 8), ("backtest", 8), ("sizing", 5)])
def test_a_report_shows_its_finding_and_figures_offline(browser, request, tmp_path, kind, figures):
    results = request.getfixturevalue(kind)
    mg.write_report(results, tmp_path / "report.html")
    page = visit(browser, tmp_path / "report.html")
    assert page.inner_text("main").split("\n")[0].split() == mg.findings(results)[0].split()
    decoded = page.eval_on_selector_all("figure img", "all => all.map(image => image.naturalWidth > 0)")
    assert decoded == [True] * figures
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.slow
def test_a_policys_file_name_is_shown_as_text(browser, microgrid, tmp_path):
    policy = tmp_path / "<b>mine.npz"
    try:
        policy.touch()
    except OSError:
        pytest.skip("this file system allows no < in a name")
    day = mg.load_day("summer", scenarios=2, training_scenarios=20)
    agent = SDDPAgent()
    agent.fit(day.problem, day.training)
    mg.save_policy(agent, day, policy)
    done = microgrid(
        *("compare", "--day", "summer", "--agents", "heuristic", "--policy", policy, "--scenarios", 2),
        *("--trajectories", 0, "--out", tmp_path),
    )
    assert "<b>mine" in done.stdout
    page = visit(browser, tmp_path / "report.html")
    assert "<b>mine is the cheapest" in page.inner_text("#finding")
    assert "<b>mine" in page.locator("tbody th").all_inner_texts()
    assert page.locator("b").count() == 0
