import pytest

from fastauction.optimum import clock


class Ticking:
    """A clock that moves by `tick` seconds whenever it is read, however busy the machine is."""

    seconds, tick = 0.0, 0.002

    def __call__(self):
        self.seconds += self.tick
        return self.seconds


@pytest.fixture
def ticking(monkeypatch):
    monkeypatch.setattr(clock, "now", Ticking())
    return clock.now
