import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def closed_figures(monkeypatch):
    monkeypatch.setattr(plt, "show", lambda *_: pytest.fail("A plot called show."))
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture
def no_new_figure(closed_figures):
    yield
    assert not plt.get_fignums()
