import json

import numpy as np
import pandas as pd
import pytest

import withstand
from withstand.sensitivity import dependence, ensemble, given_data, leading, over_time, stacks
from withstand.sensitivity.sample import sort_column

pytestmark = pytest.mark.filterwarnings("ignore::withstand.Notice")


def failures(rows, count):
    """Factors that share ties: each failure happens 20 or 21 times. The first three matter."""
    rng = np.random.default_rng(1)
    columns = {f"f{i}": 1.0 * (rng.permutation(rows) < 20 + i % 2) for i in range(count)}
    table = pd.DataFrame(columns | {f"u{i}": rng.random(rows) for i in range(4)})
    return table, 3 * table["f0"] + 2 * table["f1"] + table["f2"] + table["u0"]


def test_stacks_and_blocks_change_no_bit(monkeypatch):
    table, y = failures(400, 12)

    def tables():
        found = given_data(table, y)
        return found.table, found.cusunoro, over_time(table, np.column_stack([y, y**2])).table

    together = tables()
    monkeypatch.setattr(stacks, "STACK_CELLS", 1)
    monkeypatch.setattr(ensemble, "CELLS_AT_ONCE", 100)
    for stacked, single in zip(together, tables(), strict=True):
        pd.testing.assert_frame_equal(stacked, single, check_exact=True)


@pytest.mark.parametrize("cells", [2**24, 100])
def test_dependent_pairs_are_found_across_blocks(monkeypatch, cells):
    monkeypatch.setattr(dependence, "CELLS_AT_ONCE", cells)
    table, _ = failures(1000, 30)
    table["twin"], table["wave"] = np.maximum(table["f3"], table["f29"]), np.sin(20 * table["u1"])
    found = {(a, b): r for a, b, r in dependence.dependent_pairs({n: sort_column(c.values) for n, c in table.items()})}
    assert set(found) == {("f3", "twin"), ("f29", "twin"), ("u1", "wave")}
    assert found["f3", "twin"] == pytest.approx(table["f3"].corr(table["twin"], "spearman"), abs=1e-5)


@pytest.mark.slow
def test_a_saved_study_of_very_many_factors_lists_the_leaders_and_keeps_every_index(monkeypatch, tmp_path):
    monkeypatch.setattr(leading, "MOST_SHOWN_WHOLE", 20)
    monkeypatch.setattr(leading, "LEADING", 2)
    table, y = failures(400, 30)
    study = withstand.analyze_table(table.assign(y=y), ["y"], out=tmp_path)
    summary, whole = json.loads((tmp_path / "summary.json").read_text()), study.to_dict()
    listed = {row["factor"] for row in summary["indices"]}
    assert {"f0", "f1", *whole["important"]["y"]} <= listed
    assert summary["abridged"]["factors_listed"] == len(listed) < 10
    assert summary["important"] == whole["important"]
    assert summary["indices"] == [row for row in whole["indices"] if row["factor"] in listed]
    assert len(whole["indices"]) == 7 * summary["abridged"]["factors_ranked"] == 7 * 34
    opened = withstand.open_study(tmp_path)
    pd.testing.assert_frame_equal(opened.indices, study.indices)
    assert set(opened.sensitivity.cusunoro.index.unique("factor")) == listed
    assert opened.report(tmp_path / "again.html").read_text() == (tmp_path / "report.html").read_text()
    assert "the leading factors" in (tmp_path / "report.html").read_text()
