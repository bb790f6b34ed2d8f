import logging
import re
from concurrent.futures import Future
from types import SimpleNamespace

import pandas as pd
import pytest

import withstand
from withstand.runs import batches, forecast, workers

FACTORS = {"a": {"uniform": [0, 1]}, "b": {"uniform": [0, 1]}}


class Deferred(Future):
    """A batch that runs when its result is asked for. On a thread it would move the clock while that is being read."""

    def __init__(self, work, *arguments):
        super().__init__()
        self.result = lambda: work(*arguments)


class Clock:
    """Advanced by the model alone, so that no test waits or depends on the machine."""

    def __init__(self, monkeypatch):
        self.now = 0.0
        fake = SimpleNamespace(monotonic=lambda: self.now, perf_counter=lambda: self.now)
        monkeypatch.setattr(batches, "time", fake)
        monkeypatch.setattr(forecast, "time", fake)
        monkeypatch.setattr(workers.ThreadPoolExecutor, "submit", staticmethod(Deferred))

    def model(self, seconds, stop_at=float("inf")):
        limits = [stop_at]

        def function(a, b):
            self.now += seconds
            if self.now > limits[0]:
                limits[0] = float("inf")
                raise KeyboardInterrupt
            return a + b

        return withstand.from_function(function, FACTORS)

    def slow_down(self, monkeypatch, model, seconds, first=0.0):
        run, extra = type(model).run, [first]

        def slow(own, scenarios, damage=None):
            self.now += seconds * len(scenarios) + (extra.pop() if extra else 0)
            return run(own, scenarios, damage)

        monkeypatch.setattr(type(model), "run", slow)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.fixture
def said(clock):
    """The forecasts, each with the time at which it was given."""
    found, handler = [], logging.Handler()
    handler.emit = lambda record: "This study" in record.msg and found.append((clock.now, record.msg))
    logging.getLogger("withstand").addHandler(handler)
    yield found
    logging.getLogger("withstand").removeHandler(handler)


def test_a_long_study_says_early_how_long_and_how_to_make_it_resumable(clock, said):
    study = withstand.analyze(clock.model(6), 100, fixing=False, workers=1)
    [(when, text)] = said
    assert when == 6
    assert "about 10 minutes" in text
    assert "not being saved" in text
    assert not any("minutes" in notice for notice in study.notices)


def test_a_short_study_says_nothing(clock, said):
    withstand.analyze(clock.model(0.5), 100, fixing=False, workers=1)
    assert not said


def test_a_saved_study_resumes_as_it_says_and_then_counts_what_is_left(clock, said, tmp_path):
    model, table = clock.model(60, stop_at=3600), pd.DataFrame({"a": range(100), "b": 1})
    with pytest.raises(KeyboardInterrupt):
        withstand.evaluate(model, table, workers=1, out=tmp_path / "runs.csv")
    with pytest.warns(withstand.Notice, match="Took 60 finished runs"):
        withstand.evaluate(model, table, workers=1, out=tmp_path / "runs.csv")
    assert "about 2 hours" in said[0][1]
    assert "the same command resumes" in said[0][1]
    assert "about 39 minutes" in said[1][1]


def test_compiling_is_not_taken_for_the_pace(clock, said, monkeypatch):
    town = withstand.load("town")
    clock.slow_down(monkeypatch, town, 0.001, first=30)
    withstand.evaluate(town, withstand.sample(town, 3000), workers=1)
    assert clock.now > 30
    assert not said


@pytest.mark.filterwarnings("ignore::withstand.Notice")
def test_a_search_of_many_small_designs_goes_by_its_most_runs(clock, said, monkeypatch):
    model = withstand.load("gas-power")
    clock.slow_down(monkeypatch, model, 0.1)
    monkeypatch.setattr(workers.Threads, "task_seconds", 20)
    withstand.schedule(model, 2, max_runs=1800, workers=1)
    [(when, text)] = said
    assert when < 0.1 * clock.now
    assert f"may take about {round((clock.now - when) / 60)} minutes" in text


def test_a_forecast_that_proves_far_off_is_corrected(clock, said):
    def function(a, b):
        clock.now += 2 if a < 5 else 8
        return b

    withstand.evaluate(withstand.from_function(function, FACTORS), pd.DataFrame({"a": range(60), "b": 1}), workers=1)
    first, second = (when + 60 * int(re.search(r"(\d+) minutes", text)[1]) for when, text in said)
    assert 2 * first < second < clock.now


@pytest.mark.parametrize(
    ("seconds", "words"), [(64, "60 seconds"), (130, "2 minutes"), (5000, "83 minutes"), (4e5, "5 days")]
)
def test_times_in_words(seconds, words):
    assert forecast.in_words(seconds) == words


@pytest.mark.parametrize(("seconds_per_row", "worth_it"), [(1e-7, False), (1e-3, True)])
def test_the_cost_of_a_call_does_not_start_processes(seconds_per_row, worth_it, clock, monkeypatch):
    def function(x):
        clock.now += 0.002 + seconds_per_row * len(x)
        return x[:, 0]

    started = []
    monkeypatch.setattr(workers.Processes, "_start", lambda pool: started.append(pool))
    monkeypatch.setattr(workers.os, "sched_getaffinity", lambda process: {0, 1}, raising=False)
    model = withstand.from_function(function, FACTORS, takes="array")
    withstand.evaluate(model, withstand.sample(model, 20_000))
    assert bool(started) == worth_it
