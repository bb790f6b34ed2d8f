import zipfile

import pandas as pd
import pytest
from mapped_models import by_element, field_of, notices, one_event, peaks, refused, write_shakemap
from shared_data import SHARED, needs_shared

FOLDER = SHARED / "hazards" / "shakemap"
PGA = [10, 20, 30, 40, 50, 60]
POINTS = {"a": [10.4, 50.6], "b": [11.6, 50.4]}


@needs_shared
@pytest.mark.parametrize(
    "file", ["hawaii-2018-v3.5.xml", "hawaii-2018-v4.xml", "loma-prieta-1989.xml", "loma-prieta-clip-grid.xml"]
)
def test_samples_are_those_of_the_usgs_reader(file):
    expected = pd.read_csv(FOLDER / "expected_samples.csv")
    rows = expected[expected.file.isin([file, file.replace("grid", "uncertainty")])]
    rows = rows[~rows.field.str.startswith("GMPE")]
    points = {str(row.Index): [row.lon, row.lat] for row in rows.itertuples()}
    both = {"repairs_per_km": {"pga": [1, 1], "pgv": [1, 1]}}
    model = one_event({"shakemap": FOLDER / file}, None, {name: [at, at] for name, at in points.items()}, state=both)
    assert len(rows) >= 24
    for name, own in rows.groupby("field"):
        found = peaks(model, name[-3:].lower(), "within" if name.startswith("STD") else "median")
        percent = 100 if name == "PGA" else 1
        assert [found[str(row)] * percent for row in own.index] == pytest.approx(list(own.nearest_mapio), rel=1e-6)
    assert ("no uncertainty of pga" in notices(model)) == ("v4" in file)
    assert field_of(model, "pga").between is None


def test_the_nearest_point_holds_and_percent_becomes_g(tmp_path):
    grid = write_shakemap(tmp_path / "grid.xml", PGA=PGA, STDPGA=[0.3] * 6)
    model = one_event({"shakemap": grid}, POINTS, {"line": [[10, 50], [13, 50]]})
    assert peaks(model) == pytest.approx({"a": 0.1, "b": 0.6, "line": 0.6})
    assert peaks(model, key="within")["a"] == pytest.approx(0.3)
    lengths = by_element(field_of(model), "lengths")["line"]
    assert lengths / lengths.sum() == pytest.approx([1 / 6, 1 / 3, 1 / 3, 1 / 6])
    assert field_of(model).outside == ("line",)
    assert "scatter" in [factor.name for factor in model.factors]


def test_scatter_can_be_switched_off_or_stated(tmp_path):
    grid = write_shakemap(tmp_path / "grid.xml", PGA=PGA, STDPGA=[0.3] * 6)
    model = one_event({"shakemap": grid, "scatter": "false"}, POINTS)
    assert field_of(model).within is None and "uncertainty" not in notices(model)
    field = field_of(one_event({"shakemap": grid, "scatter": {"within": 0.5, "between": 0.25}}, POINTS))
    assert (field.within.unpacked().item(), field.between.unpacked().item()) == (0.5, 0.25)


@pytest.mark.parametrize(("total", "within", "between"), [(0.5, 0.4, 0.3), (0.35, 0.35, None)])
def test_the_models_split_holds_only_if_no_recording_narrows_it(tmp_path, total, within, between):
    grid = write_shakemap(tmp_path / "grid.xml", PGA=PGA)
    parts = {"GMPE_INTER_STDPGA": [0.3] * 6, "GMPE_INTRA_STDPGA": [0.4] * 6}
    write_shakemap(tmp_path / "uncertainty.xml", STDPGA=[total] * 6, **parts)
    model = one_event({"shakemap": grid}, POINTS)
    assert peaks(model, key="within")["a"] == pytest.approx(within)
    assert (field_of(model).between and peaks(model, key="between")["a"]) == pytest.approx(between)


def test_another_earthquakes_uncertainty_is_not_used(tmp_path):
    grid = write_shakemap(tmp_path / "grid.xml", PGA=PGA)
    other = write_shakemap(tmp_path / "uncertainty.xml", event="two", STDPGA=[0.3] * 6)
    model = one_event({"shakemap": grid}, POINTS)
    assert field_of(model).within is None and "another earthquake" in notices(model)
    assert "big.uncertainty" in refused(one_event, {"shakemap": grid, "uncertainty": other}, POINTS)


def test_a_zip_may_hold_both_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "quake.zip", "w") as archive:
        archive.write(write_shakemap(tmp_path / "a", PGA=PGA), "grid.xml")
        archive.write(write_shakemap(tmp_path / "b", STDPGA=[0.3] * 6), "uncertainty.xml")
    model = one_event({"shakemap": tmp_path / "quake.zip"}, POINTS)
    assert (peaks(model)["b"], peaks(model, key="within")["b"]) == pytest.approx((0.6, 0.3))


def test_a_map_may_span_the_date_line(tmp_path):
    grid = write_shakemap(tmp_path / "grid.xml", west=179, PGA=PGA)
    model = one_event({"shakemap": grid}, {"a": [-179, 51]}, {"line": [[179.2, 50], [-179.2, 50]]})
    assert by_element(field_of(model))["line"][0] == pytest.approx([0.4, 0.5, 0.6])
    assert peaks(model)["a"] == pytest.approx(0.3) and not field_of(model).outside


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda text: '<!DOCTYPE x [<!ENTITY a "b">]>' + text, "DOCTYPE"),
        (lambda text: text[:-40], "cut short"),
        (lambda text: text.replace("12 50 60\n", ""), "do not fill"),
        (lambda text: text.replace("10 51 10", "10 50 10"), "north-west to south-east"),
        (lambda text: text.replace("PGA", "MMI"), "neither PGA nor PGV"),
        (lambda text: "<html/>", "not a ShakeMap"),
    ],
)
def test_a_broken_grid_is_refused(tmp_path, change, said):
    write_shakemap(path := tmp_path / "grid.xml", PGA=PGA)
    path.write_text(change(path.read_text()))
    assert said in refused(one_event, {"shakemap": path}, POINTS)
