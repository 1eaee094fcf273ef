"""Printing results."""

from microgrid_env.report.findings import findings
from microgrid_env.report.tables import text_tables
from microgrid_env.report.text_table import TextTable
from microgrid_env.stored.results import Results


def _lines(table: TextTable) -> list[str]:
    """Plain aligned text: nothing in it is markup, and no narrow terminal cuts a number short."""
    widths = [max(map(len, column)) for column in zip(table.headers, *table.rows, strict=True)]

    def line(cells: list[str]) -> str:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths, strict=True)]
        return "  ".join(["", cells[0].ljust(widths[0]), *padded[1:]]).rstrip()

    return [table.title, line(table.headers), line(["-" * width for width in widths]), *map(line, table.rows)]


def print_results(results: Results) -> None:
    """Print the tables and the finding, as the command does."""
    blocks = [*map(_lines, text_tables(results)), findings(results)]
    print("\n\n".join("\n".join(lines) for lines in blocks))
