import pytest

from connectors.files import read_events
from connectors.messages.event import Fields


@pytest.fixture
def read_placed(tmp_path, monkeypatch):
    """Saves text or bytes as the file `f`, and gives its events with their places."""
    monkeypatch.chdir(tmp_path)

    def read(content, *, encoding=None, model=None, sheet=None, vector=None, **names):
        (tmp_path / "f").write_bytes(content.encode() if isinstance(content, str) else content)
        fields = Fields(vector=vector and tuple(vector.split(",")), **names)
        return list(read_events("f", fields, model=model, encoding=encoding, sheet=sheet))

    return read


@pytest.fixture
def read(read_placed):
    return lambda content, **options: [event for _, event in read_placed(content, **options)]
