import gzip
from datetime import datetime, timedelta

import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.messages import quote
from microgrid_env.importing.tables import limits
from microgrid_env.importing.tables.file_text import read_text
from microgrid_env.importing.times.zone_names import parse_timezone

HOME = 'name = "Café at 20 °C, 5 €"\nformat = 1\n'


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_text_opens_however_it_was_saved(write, encoding, pack):
    assert read_text(write(pack(HOME.replace("\n", "\r\n").encode(encoding)))) == HOME


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"a,b\n" * 99, mtime=0)[:-9], "cut short"),
        (b"%PDF-1.7", "PDF"),
        (b"\xd0\xcf\x11\xe0....", "Excel"),
        (b"\x89PNG\0\0\0\0\0\0\0\0", "binary"),
        (b"\xff\xfea\0b", "not valid utf-16"),
    ],
)
def test_what_is_not_text_is_named(write, content, cause):
    with pytest.raises(InputError, match=cause):
        read_text(write(content))


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent.toml")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_unpacking(write, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit"):
        read_text(write(pack(b"0" * 1001)))


def test_quoted_text_cannot_steer_a_terminal():
    assert quote("a\x1b[31m\nb\u202e") == '"a[31m b"'
    assert len(quote("x" * 999)) == 72


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        ("Europe/Paris", 2),
        ("america/new york", -4),
        ("+10:00", 10),
        ("-0330", -3.5),
        ("UTC+2", 2),
        ("utc", 0),
    ],
)
def test_zones(name, hours):
    assert parse_timezone(name).utcoffset(datetime(2024, 7, 1)) == timedelta(hours=hours)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Europe/Pariss", "mean Europe/Paris"),
        ("Sydney", "mean Australia/Sydney"),
        ("+25:00", "offset"),
        ("", "offset"),
    ],
)
def test_an_unknown_zone_gets_a_hint(name, hint):
    with pytest.raises(InputError, match=hint):
        parse_timezone(name)
