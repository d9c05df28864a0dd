import pytest


@pytest.fixture
def write(tmp_path):
    """Put text or bytes in a file whose name says nothing of its format."""

    def write(content, name="data"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write
