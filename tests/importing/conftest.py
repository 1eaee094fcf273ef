import inspect
import shlex

import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.choices import with_choice
from microgrid_env.importing.series.reading import ReadOptions, read_all, read_series


@pytest.fixture
def write(tmp_path):
    """Save bytes, or indented text, as a file."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else f"{inspect.cleandoc(content)}\n".encode())
        return path

    return save


@pytest.fixture
def read(write):
    """Read a text as a series, with the fields of `ReadOptions` as keywords."""
    return lambda content, name="data.csv", **options: read_series(
        write(content, name), ReadOptions(**options)
    )


@pytest.fixture
def refusal(read):
    """The message with which a text is refused."""

    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        assert "data.csv" in str(caught.value)
        return str(caught.value)

    return message


@pytest.fixture
def readings():
    """What a file gives: one series, or one for each line that its refusal offers, pasted in a shell."""

    def each(path, **options):
        given = ReadOptions(**options)
        try:
            return read_all([path], given)
        except InputError as error:
            lines = str(error).splitlines()[1:]
            if not lines:
                raise
        assert all(line.startswith("--") for line in lines)
        words = [shlex.split(line) for line in lines]
        choices = [zip([flag[2:] for flag in own[::2]], own[1::2], strict=True) for own in words]
        return [read_all([path], with_choice(given, tuple(choice)))[0] for choice in choices]

    return each
