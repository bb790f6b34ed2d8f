import numpy as np
import pandas as pd
import pytest
from mapped_models import by_element, field_of, notices, on_map, refused
from shared_data import SHARED, needs_shared

import withstand

POINTS = {"a": [10, 50], "b": [10.1, 50]}


@needs_shared
def test_damage_by_event_and_by_year_is_openquakes():
    folder = SHARED / "hazards" / "memphis-event-set"
    nodes = pd.read_csv(SHARED / "networks" / "shelby-extended" / "PowerNodes.csv")
    nodes = nodes[~nodes["Node Type"].str.contains("Intersection")]
    points = {str(row.ID): [row.X, row.Y] for row in nodes.itertuples()}
    data = on_map({"openquake": {"folder": folder, "years": 200_000}}, points, fragility="hazus:ESS2", time_unit="day")
    gates = nodes.ID[nodes["Node Type"] == "Gate Station"]
    data["disruption"]["failures"] |= {str(name): {"fragility": "hazus:ESS4"} for name in gates}
    failures = withstand.load(data).failures
    reached = [each.sum(axis=1) for _, _, each in failures.exposure.probabilities(np.arange(389))]
    in_state = -np.diff(np.reshape(reached, (2, 4, 389)).sum(axis=0), axis=0, append=0).T
    states = ["slight", "moderate", "extensive", "complete"]
    by_event = pd.read_csv(folder / "expected_damage_by_event.csv", skiprows=1, dtype={"event_id": str})
    assert len(points) == 51 and failures.events.annual_rate == pytest.approx(389 / 200_000)
    assert in_state == pytest.approx(
        by_event.set_index("event_id").loc[failures.events.names, states].values, abs=0.005
    )
    by_year = pd.read_csv(folder / "expected_annual_damage.csv", skiprows=1)[states].values[0]
    assert failures.events.weights @ in_state == pytest.approx(by_year, rel=1e-4)


def export(folder, events="0,0\n1,0\n2,0", sites="007,10,50\n7,10.1,50", rows="0,0.6,007\n0,0.2,7\n2,0.7,7", **keys):
    comment = "#,,\"generated_by='OpenQuake engine'\"\n"
    (folder / "events_3.csv").write_text(f"{comment}event_id,rlz_id\n{events}\n")
    (folder / "sitemesh_3.csv").write_text(f"{comment}custom_site_id,lon,lat\n{sites}\n")
    (folder / "gmf-data_3.csv").write_text(f"{comment}event_id,gmv_PGA,custom_site_id\n{rows}\n")
    return {"openquake": {"folder": folder, "years": 100} | keys}


def test_missing_rows_are_zero_and_their_events_count(tmp_path):
    model = withstand.load(on_map(export(tmp_path), POINTS))
    assert model.annual_rate == pytest.approx(0.03)
    assert model.damage(pd.DataFrame({"event": [0, 1, 2]})).share.tolist() == [[1, 0], [0, 0], [0, 1]]
    assert [factor.name for factor in model.factors] == ["event"] and not field_of(model).nodata


def test_a_line_takes_the_nearest_site_within_the_distance(tmp_path):
    line = {"line": [[10, 50], [10.3, 50]]}
    field = field_of(withstand.load(on_map(export(tmp_path, max_distance=7.17), None, line)))
    assert by_element(field)["line"][0] == pytest.approx([0.6, 0.2, np.nan], nan_ok=True)
    assert by_element(field, "lengths")["line"] == pytest.approx([3.585, 10.75, 7.17], abs=0.4)
    assert field.outside == ("line",)
    assert "from a site 14.3 km away" in notices(withstand.load(on_map(export(tmp_path), {"far": [10.3, 50]})))


def test_neighbours_may_share_an_id(tmp_path):
    hazard = export(tmp_path, sites="x,10,50\nx,10.00001,50", rows="0,0.6,x\n0,0.61,x")
    model = withstand.load(on_map(hazard, POINTS))
    assert by_element(field_of(model))["a"][:, 0] == pytest.approx([0.6, 0, 0])
    assert "share the id x" in notices(model)


def test_realizations_have_their_weights(tmp_path):
    hazard = export(tmp_path, events="0,0\n1,1\n2,1", weights={0: 0.8, 1: 0.2})
    assert withstand.load(on_map(hazard, POINTS)).failures.events.weights == pytest.approx([0.008, 0.002, 0.002])


def test_beside_other_events_ids_get_a_word(tmp_path):
    hazard = export(tmp_path) | {"events": {"typed": {"rate": 0.1, "default_intensity": 1}}}
    assert withstand.load(on_map(hazard, POINTS)).failures.events.names[:2] == ["typed", "earthquake 0"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"events": "0,0\n1,1\n2,1"}, "has no weight"),
        ({"weights": {0: 0.5}}, "sum to 0.5"),
        ({"events": "0,0"}, "event_id '2'"),
        ({"rows": "0,0.6,8"}, "custom_site_id '8'"),
        ({"rows": "0,high,7"}, "line 3"),
        ({"rows": "0,0.6,7\n0,0.5,7"}, "several rows"),
        ({"sites": "7,10,50\n7,11,50"}, "share the id '7'"),
        ({"sites": "007,20,50\n7,21,50"}, "misses every element"),
    ],
)
def test_an_export_that_does_not_fit_together_is_refused(tmp_path, change, said):
    assert said in refused(withstand.load, on_map(export(tmp_path, **change), POINTS))
