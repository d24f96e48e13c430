import pytest


@pytest.fixture
def snapshot():
    """Return a function that records all that "untouched" means for a folder."""

    def record(folder):
        files = {p.name: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.iterdir()}
        return folder.stat().st_mtime_ns, files

    return record
