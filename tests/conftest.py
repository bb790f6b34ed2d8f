import gc

import pytest

# With pandas and Numba loaded, frequent full collections take a good part of the suite's time.
gc.set_threshold(50_000, 20, 100)


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def blank_figures(monkeypatch):
    """A report's figures are built, but not laid out or written, which takes most of a small study's time."""
    from withstand.report.style import styled

    monkeypatch.setattr("withstand.report.page.to_svg", lambda draw: styled(draw) and "<svg></svg>")
