import inspect

import pytest

from microgrid_env.errors import InputError
from microgrid_env.importing.series.reading import ReadOptions, read_series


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
