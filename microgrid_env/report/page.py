"""The report: one HTML file that needs no network and runs no script."""

import base64
import io
import re
import shlex
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import matplotlib.style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure

from microgrid_env.errors import InputError
from microgrid_env.model.home import Home
from microgrid_env.report.contents import GLOSSARY, TITLES, contents
from microgrid_env.report.figures.selection import NothingToPlotError
from microgrid_env.report.findings import findings
from microgrid_env.report.tables import text_tables
from microgrid_env.report.text import printable
from microgrid_env.stored.atomic import write_atomically
from microgrid_env.stored.home_file import home_from_tables
from microgrid_env.stored.home_template import home_to_toml
from microgrid_env.stored.results import Results

# Text stays text, so that the browser supplies the letters that matplotlib's font lacks.
_SVG_STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "microgrid",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.titley": 1.0,  # where it would be put anyway, after a slow search
}
_SHOWN_ELSEWHERE = (
    "command",
    "devices",
    "fit",
    "home",
    "versions",
    "period_warning",
    "fills_a_year",
    "warnings",
    "sweep",
)


class _Picture(NamedTuple):
    title: str
    caption: str
    source: str


class _Section(NamedTuple):
    heading: str
    pictures: list[_Picture]
    left_out: dict[str, list[str]]  # the figures' names, by reason


def _fix_layout(figure: Figure) -> None:
    """Left to itself, `savefig` lays the figure out twice, and draws it twice."""
    if engine := figure.get_layout_engine():
        FigureCanvasSVG(figure)
        engine.execute(figure)
        figure.set_layout_engine(None)


def _data_address(figure: Figure) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        _fix_layout(figure)
        figure.savefig(buffer, format="svg", dpi=160, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode("ascii")


def _section(results: Results, heading: str, *day: str) -> _Section:
    section = _Section(heading, [], {})
    for name, plot, caption in contents(results):
        try:
            section.pictures.append(_Picture(name, caption, _data_address(plot(results, *day))))
        except NothingToPlotError as reason:
            section.left_out.setdefault(str(reason), []).append(name.lower())
    return section


def _sections(results: Results) -> list[_Section]:
    # The page looks the same whatever the user's matplotlibrc says.
    with matplotlib.style.context(["default", _SVG_STYLE]):
        if results.kind != "compare":
            return [_section(results, "Figures")]
        return [_section(results, f"Figures: {day}", day) for day in results.summary["day"].unique()]


def _settings(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{name}: ")
        elif value is not None:
            yield prefix + name, ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _unbroken(text: str) -> str:
    """Keep a number on one line with its interval, and PV with its scale."""
    return re.sub(r"(?<=\d) (?=±)|(?<=±) |(?<=PV) (?=×)", "\N{NO-BREAK SPACE}", text)


def report_html(results: Results) -> str:
    if results.kind not in TITLES:
        raise InputError(
            f"There is no report for results of the kind {results.kind!r}. Upgrade microgrid-env."
        )
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("microgrid_env", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(printable=printable, unbroken=_unbroken)
    run = results.run
    known = {name: table for name, table in run["home"].items() if name in Home.model_fields}
    settings = {name: run[name] for name in run if name not in _SHOWN_ELSEWHERE}
    settings["home"] = {name: table for name, table in run["home"].items() if name not in known}
    cautions = [*filter(None, [run.get("period_warning")]), *run.get("warnings", {}).values()]
    tables = text_tables(results)
    shown = " ".join(cell for table in tables for row in (table.headers, *table.rows) for cell in row)
    return environment.get_template("page.html.jinja").render(
        title=TITLES[results.kind],
        findings=findings(results),
        warnings=cautions,
        tables=tables,
        glossary={term: text for term, text in GLOSSARY[results.kind].items() if term.rstrip(" …") in shown},
        sections=_sections(results),
        notes=[note for note in results.notes if note not in cautions],
        command=[shlex.quote(word) for word in run.get("command", ())],
        settings=list(_settings(settings)),
        versions=run["versions"],
        home_title="The connection" if results.kind == "district" else "The home, as a file for --home",
        home=home_to_toml(home_from_tables(known, "the results' home")),
    )


def write_report(results: Results, path: str | Path) -> None:
    """Write the report page of any `Results` to the file `path`."""
    write_atomically(path, report_html(results))
