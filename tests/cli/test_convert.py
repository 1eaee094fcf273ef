import subprocess
import sys

import pytest

EXPORT = """Meter 12345678
Date;Time;[b]Main\x1b
03/04/2024;10:00;250
03/04/2024;10:30;500
03/04/2024;11:30;125
"""
OPTIONS = ("--timezone", "Europe/Paris", "--date-order", "day-first", "--column", "[b]Main=import:Wh")


@pytest.fixture
def export(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(EXPORT, encoding="utf-16")
    return path


def test_convert_writes_the_tidy_file_and_says_what_it_understood(microgrid, export, tmp_path):
    result = microgrid("convert", export, *OPTIONS, "--out", tmp_path / "new" / "tidy.csv")
    assert result.returncode == 0, result.stderr
    assert (tmp_path / "new" / "tidy.csv").read_text(encoding="utf-8").split() == [
        "time,import_kw",
        "2024-04-03T08:00:00Z,0.5",
        "2024-04-03T08:30:00Z,1.0",
        "2024-04-03T09:00:00Z,",
        "2024-04-03T09:30:00Z,0.25",
    ]
    for fact in (
        "2024-04-03 08:00 to 2024-04-03 10:00",
        "30 min",
        "Europe/Paris",
        "0.875 kWh",
        "1 gap",
        '"[b]Main"',
    ):
        assert fact in result.stdout
    assert "12345678" not in result.stdout


def test_a_doubt_gives_one_message_and_no_file(microgrid, export, tmp_path):
    result = microgrid("convert", export, "--out", tmp_path / "tidy.csv")
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.splitlines()[1:] == ["--date-order day-first", "--date-order month-first"]
    assert not (tmp_path / "tidy.csv").exists()


def test_the_export_is_never_overwritten(microgrid, export):
    assert microgrid("convert", export, *OPTIONS, "--out", export).returncode == 2
    assert export.read_text(encoding="utf-16") == EXPORT


def test_the_command_imports_pandas_only_to_run():
    code = "import sys, microgrid_env.cli.convert; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
