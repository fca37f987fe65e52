import pytest

from benchtest.bench.connections import Connections


class Benches(list):
    """The simulated benches that a test has opened."""

    @property
    def live(self):
        return any(source.forces for world in self[-1].clock.worlds for source in world.sources)


@pytest.fixture(autouse=True)
def benches(monkeypatch, tmp_path):
    """However a test ends its session, the sources are off and no device is harmed."""
    opened, opening = Benches(), Connections.open
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Connections, "open", lambda self: opened.append(self.sim) or opening(self))
    yield opened
    assert not (opened and opened.live)
    assert not any(sim.damage for sim in opened)
