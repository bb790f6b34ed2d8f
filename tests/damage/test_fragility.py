"""Fragilities of every form, the Hazus classes, retrofits and scatter, against closed forms and other tools."""

import numpy as np
import pandas as pd
import pytest
from loss_models import feeders
from scipy import stats
from shared_data import SHARED, needs_shared
from small_models import village

import withstand
from withstand.damage.retrofit_checks import check_retrofits
from withstand.hazard.fields import IntensityField, Packed
from withstand.hazard.hazus import FLOOD_PERCENT
from withstand.hazard.scatter import EARTH_RADIUS, CorrelatedScatter, correlation_range


def shaken(failures, fragilities=None, **events):
    data = feeders(failures=failures, horizon=2000)
    data["links"]["h"]["length"] = 5
    return data | {"hazard": {"events": events, "fragilities": fragilities or {}}}


def everywhere(intensity, measure="pga", **more):
    return {"default_intensity": intensity, "measure": measure, **more}


def assumed(data):
    """Without the rows that every model has."""
    return " ".join(row.assumption for row in withstand.load(data).assumed() if row.subject not in ("Time", "Losses"))


def damage_of(data, n=4096):
    model = withstand.load(data)
    return model.damage(withstand.sample(model, n))


@needs_shared
def test_the_hazus_classes_against_wntr():
    expected = pd.read_csv(SHARED / "hazards" / "fragility" / "expected_exceedance.csv")
    for name, rows in expected.groupby("id"):
        events = {f"at {pga}": everywhere(pga) for pga in rows["pga_g"]}
        model = withstand.load(shaken({"plant": {"fragility": f"hazus:{name}", "repair_time": 1}}, **events))
        found = [each[:, 0] for *_, each in model.failures.exposure.probabilities(np.arange(len(rows)))]
        assert np.transpose(found) == pytest.approx(rows.iloc[:, 2:].to_numpy(), abs=1e-12)


def test_hazus_times_and_costs_and_that_slight_damage_is_no_blackout():
    damage = damage_of(shaken({"bus": {"fragility": "hazus:ESS2", "repair_cost": 100}}, x=everywhere(0.3)))
    reached = stats.norm.cdf(np.log(0.3 / np.array([0.13, 0.26, 0.34, 0.74])) / [0.65, 0.5, 0.4, 0.4])
    share, cost, hours = damage.share[:, 0], damage.cost[:, 0], damage.repair_times[:, 0]
    assert [np.mean(cost >= least) for least in (4.9, 10.9, 54.9, 99.9)] == pytest.approx(reached, abs=2e-3)
    assert (set(share[cost < 6]), set(share[cost > 6])) == ({0}, {1})
    extensive = hours[np.isclose(cost, 55)] / 24
    assert (extensive.mean(), extensive.std()) == pytest.approx((7, 3.5), rel=0.05)


def test_the_share_of_capacity_can_be_changed():
    data = shaken({"plant": {"fragility": "hazus:ESS2"}}, x=everywhere(0.2))
    assert set(damage_of(data, 256).share[:, 0]) == {0, 0.5, 1}
    data["hazard"]["hazus"] = {"damage": {"Slight": 0.1, "moderate": 0.3}}
    assert set(damage_of(data, 256).share[:, 0]) == {0, 0.1, 0.3, 1}


def test_a_brittle_pipe_by_the_worked_example():
    damage = damage_of(shaken({"h": {"fragility": "hazus:PWP1", "repair_cost": 1}}, x=everywhere(30, "pgv")))
    assert (damage.cost.mean(), damage.share.mean()) == pytest.approx((1.053, 0.190), abs=2e-3)
    assert set(np.round(damage.repair_times[damage.share > 0], 6) % 4) == {0}
    by_ground = damage_of(shaken({"h": {"fragility": "hazus:PWP2"}}, x=everywhere(2.54, "pgd")))
    assert by_ground.share.mean() == pytest.approx(1 - np.exp(-5 * 0.8 * 0.3), abs=2e-3)


def test_thresholds_and_tabulated_curves():
    usual = {"measure": "depth", "damage": 1, "repair_time": 1}
    fragilities = {
        "step": {"out": usual | {"threshold": 1.2}},
        "table": {"out": usual | {"curve": [[1, 0], [2, 0.5]]}},
        "by depth": {"wet": usual | {"damage_curve": [[0, 0], [2, 0.4]]}},
    }
    failures = {name: {"fragility": each} for name, each in zip("abh", fragilities, strict=True)}
    for depth, expected in ((1.1, [0, 0.05, 0.22]), (1.2, [1, 0.1, 0.24]), (9, [1, 0.5, 0.4]), (0, [0, 0, 0])):
        found = damage_of(shaken(failures, fragilities, x=everywhere(depth, "depth")), 1024).share.mean(axis=0)
        assert found == pytest.approx(expected, abs=2e-3)


def test_two_kinds_of_hazard_in_one_year():
    both = {"bus": {"fragility": ["hazus:ESS2", "hazus:ESS"], "repair_time": 10}}
    events = {"quake": everywhere(0.26, rate=0.01), "flood": everywhere(1.3, "depth", rate=0.02)}
    annual = withstand.analyze(withstand.load(shaken(both, **events)), 512, fixing=False).to_dict()["annual"]
    assert annual["unserved_power"]["low"] < (0.01 * 0.5 + 0.02) * 400 < annual["unserved_power"]["high"] < 10.5


def test_a_rare_state_in_a_frequent_event_is_not_missed():
    fragility = {"f": {"out": {"median": 1, "dispersion": 1, "damage": 1, "repair_time": 10}}}
    event = everywhere(float(np.exp(stats.norm.ppf(1e-3))), rate=1)
    study = withstand.analyze(
        withstand.load(shaken({"bus": {"fragility": "f"}}, fragility, x=event)), 512, fixing=False
    )
    assert study.annual.expected["mean"][0] == pytest.approx(0.4, rel=0.2)


def test_events_shake_a_community_too():
    hazard = {"events": {"x": {"intensity": {"hill": 5}, "rate": 0.1}, "y": {"intensity": {"lake": 5}, "rate": 1}}}
    data = village({"plant": {"fragility": "hazus:EPP1", "repair_time": 2}}, hazard=hazard, time_unit="day")
    model = withstand.load(data)
    assert (model.simulate().outputs["total"] < 1, model.simulate({"event": "y"}).outputs["total"]) == (True, 1)


@pytest.mark.parametrize(
    ("investment", "moderate"),
    [({"strengthen": "bus", "by": 0.5}, (0.39, 0.5)), ({"change_class": "bus", "to": "hazus:ESS1"}, (0.29, 0.55))],
    ids=["strengthen", "change_class"],
)
def test_a_retrofit_avoids_what_its_new_curve_says(investment, moderate):
    data = shaken({"bus": {"fragility": "hazus:ESS2", "repair_time": 10}}, x=everywhere(0.26, rate=0.01))
    best = withstand.plan(
        withstand.load(data | {"investments": {"anchor": investment | {"cost": 1}}}), 1, n=512
    ).table.iloc[0]
    avoided = 0.01 * 1400 * (0.5 - stats.norm.cdf(np.log(0.26 / moderate[0]) / moderate[1]))
    assert best["investments"] == ["anchor"]
    assert best["loss_avoided_low"] < avoided < best["loss_avoided_high"]
    assert best["loss_avoided"] == pytest.approx(avoided, rel=0.1)


@pytest.mark.parametrize(
    ("failure", "event", "changes", "words"),
    [
        ({"fragility": "hazus:ESS9"}, everywhere(1), {}, "unknown Hazus class 'ESS9'"),
        ({"fragility": "hazus:ESS2"}, everywhere(1, "wind"), {}, "needs pga, but the events give wind"),
        ({"fragility": "hazus:PWE1"}, everywhere(1), {}, "does not say how long the repair takes"),
        ({"fragility": "hazus:PWP1"}, everywhere(1, "pgv"), {}, "repairs per km applies only to lines"),
        ({"fragility": "hazus:ESS2"}, everywhere(1), {"time_unit": "step"}, "length of a step"),
        ({"fragility": "hazus:ESS2"}, {"intensity": {"buss": 1}}, {}, "unknown place 'buss'"),
    ],
)
def test_what_does_not_fit_is_refused(failure, event, changes, words):
    with pytest.raises(withstand.InputError, match=words):
        withstand.load(shaken({"bus": failure}, x=event) | changes)


@needs_shared
def test_the_correlation_against_openquake():
    expected = pd.read_csv(SHARED / "hazards" / "memphis-event-set" / "expected_correlation.csv")
    for row in expected[expected["measure"].isin(["PGA", "PGV"])].itertuples():
        reach = correlation_range(row.measure.lower(), row.vs30_clustering)
        assert np.exp(-3 * row.distance_km / reach) == pytest.approx(row.correlation, abs=1e-7)


def test_scatter_at_thousands_of_places_has_the_correlation_of_its_distances():
    positions = np.random.default_rng(0).random((2500, 2)) * 0.3
    positions[1] = positions[0]
    scatter = CorrelatedScatter(positions, 8.5)
    values = scatter.draw(np.linspace(0, 1, 1500))
    assert np.array_equal(values[:, 0], values[:, 1])
    assert np.array_equal(scatter.draw(np.ones(1))[0], values[-1])
    some = slice(2, 400)
    km = np.linalg.norm(positions[some, None] - positions[some], axis=2) * np.radians(EARTH_RADIUS)
    error = np.cov(values[:, some].T) - np.exp(-3 * km / 8.5)
    assert (
        max(abs(error[(km >= near) & (km < far)].mean()) for near, far in ((0, 0.01), (0.01, 1), (1, 4), (4, 99)))
        < 0.015
    )


def test_scatter_widens_a_fragility_and_joins_neighbours():
    field = IntensityField(
        events=["x"],
        measure="pga",
        source="map",
        elements=["a", "b"],
        segments=Packed.of([1, 1], "<i4"),
        lengths=Packed.of([0, 0]),
        median=Packed.of([[0.2, 0.2]]),
        within=Packed.of([[0.4]]),
        between=Packed.of([[0.3]]),
        positions=Packed.of([[0, 0], [0, np.degrees(2 / EARTH_RADIUS)]], "<f8"),
    )
    fragility = {"f": {"out": {"threshold": 0.3, "damage": 1, "repair_time": 1}}}
    data = shaken({name: {"fragility": "f"} for name in "ab"}, fragility, x={})
    data["hazard"]["fields"] = [field.model_dump()]
    share, margin = damage_of(data, 8192).share, np.log(0.2 / 0.3) / 0.5
    correlation = (0.3**2 + 0.4**2 * np.exp(-6 / 8.5)) / 0.25
    both = stats.multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf([margin, margin])
    assert (share.mean(), share.prod(axis=1).mean()) == pytest.approx((stats.norm.cdf(margin), both), abs=0.01)


@pytest.mark.parametrize(("crews", "warns"), [(1, True), ({"water": 1}, True), ({"pipes": 1}, False)])
def test_crews_count_twice_only_for_the_hazus_classes_that_have_restoration_times(crews, warns):
    nodes = {
        "works": {"kind": "supplier", "resource": "water", "capacity": 5},
        "town": {"kind": "user", "resource": "water", "demand": 4},
    }
    failures = {"works": {"fragility": "hazus:PWT1"}, "main": {"fragility": "hazus:PWP1"}}
    data = {
        "time_unit": "h",
        "resources": {"water": "m³"},
        "nodes": nodes,
        "links": {"main": {"from": "works", "to": "town", "length": 1, "tags": "pipes"}},
        "hazard": {"events": {each: {"measure": each, "default_intensity": 0.3} for each in ("pga", "pgv")}},
        "disruption": {"horizon": 24, "crews": crews, "failures": failures},
    }
    assert ("scarce crews" in assumed(data)) == warns


TIMED = {"wrecked": {"median": 0.5, "dispersion": 0.5, "damage": 1, "repair_time": 3}}


@pytest.mark.parametrize("names", [["own", "hazus:PWE1"], ["hazus:PWE1", "own"]])
def test_of_several_fragilities_only_the_one_without_a_repair_time_is_blamed(names):
    with pytest.raises(withstand.InputError, match="hazus:PWE1 does not say how long") as refused:
        withstand.load(shaken({"bus": {"fragility": names}}, {"own": TIMED}, x=everywhere(1)))
    assert "own" not in str(refused.value)


@pytest.mark.parametrize("name", ["plant", "well lake"], ids=["network", "community"])
def test_a_damage_table_is_told_why_a_fragility_gives_no_repair_time_and_both_cures_work(name):
    def repaired(table, **stated):
        failures = {name: {"fragility": "own", **stated}}
        hazard = {"default_intensity": 1, "fragilities": {"own": TIMED}}
        data = feeders(failures=failures, curve="linear") if name == "plant" else village(failures)
        return withstand.load(data | {"hazard": hazard}).simulate(damage=table).outputs["total"]

    table = pd.DataFrame({"element": [name], "damage": [1]})
    with pytest.raises(withstand.InputError, match=r"`repair_rate` in the table.*`repair_time`.*damage states"):
        repaired(table)
    assert repaired(table.assign(repair_rate=0.25)) == repaired(table, repair_time=4) < 1


def test_leaks_and_breaks_are_independent_and_only_breaks_keep_a_pipe_closed():
    damage = damage_of(shaken({"h": {"fragility": "hazus:PWP1", "repair_cost": 1}}, x=everywhere(30, "pgv")))
    breaks, repairs = damage.repair_times.ravel() / 8, damage.cost.ravel()
    leaks = repairs - breaks
    assert (breaks.mean(), leaks.mean()) == pytest.approx((0.2 * 1.053, 0.8 * 1.053), rel=0.01)
    assert (breaks.var(), leaks.var()) == pytest.approx((breaks.mean(), leaks.mean()), rel=0.03)
    assert (leaks[breaks == 1] == 0).mean() == pytest.approx(np.exp(-0.8 * 1.053), abs=0.01)


def test_a_state_that_only_costs_money_is_no_second_repair():
    wet = {"measure": "depth", "damage_curve": [[0, 0], [2, 1]], "damage": 0, "cost_ratio": 1}
    out = {"measure": "depth", "threshold": 1, "damage": 1, "repair_time": 2, "cost_ratio": 0}
    data = shaken({"bus": {"fragility": "own"}}, {"own": {"wet": wet, "out": out}}, x=everywhere(1.2, "depth"))
    assert assumed(data) == ""


@pytest.mark.parametrize("in_event", [True, False])
@pytest.mark.parametrize(("version", "ends", "mean"), [(2, (8, 0), 4), (2, (8, 2), 5), (1, (8, 0), 0), (1, (8, 2), 4)])
def test_a_link_gets_the_mean_of_its_ends(version, ends, mean, in_event):
    fragility = {"f": {"hit": {"damage_curve": [[0, 0], [10, 1]], "repair_time": 1}}}
    intensity = {"intensity": dict(zip(("bus", "homes"), ends, strict=True))}
    data = shaken({"h": {"fragility": "f"}}, fragility, x=intensity) | {"format": version}
    data |= {} if in_event else {"hazard": {"fragilities": fragility} | intensity}
    assert damage_of(data, 2).share == pytest.approx(mean / 10)
    assert ("only one end" in assumed(data)) == (in_event and not mean)


FOOT = 0.3048


def substation(feet, fragility="hazus:ESS", version=2, pga=None, **keys):
    """The bus has no capacity, so it is up or down. An outage loses 1,400."""
    events = {"flood": everywhere(feet * FOOT, "depth", rate=0.1)}
    events |= {"quake": everywhere(pga, rate=0.1)} if pga else {}
    failure = {"fragility": fragility, "repair_time": 10, "repair_cost": 1e7}
    return shaken({"bus": failure}, **events) | {"format": version} | keys


@pytest.mark.parametrize(
    ("version", "feet", "cost"),
    [
        (2, 0, 0),
        (2, 3, 6e5),
        (2, 4.1, 7.1e5 + 1400),
        (2, 10, 1.5e6 + 1400),
        (2, 30, 1.5e6 + 1400),
        (1, 3, 0),
        (1, 4.1, 1e7 + 1400),
    ],
)
def test_a_flood_costs_the_share_for_its_depth(version, feet, cost):
    model = withstand.load(data := substation(feet, version=version))
    assert model.simulate().outputs["cost"] == pytest.approx(cost)
    assert ("costs its whole `repair_cost`" in assumed(data)) == (version == 1)
    assert version == 1 or model.check()["warnings"] == []


@needs_shared
def test_the_flood_shares_against_their_source():
    table = pd.read_csv(SHARED / "hazards" / "fragility" / "hazus_flood_utility_damage.csv", index_col=0)
    ids = {"ESS": 65, "EPP": 62, "PWT": 13, "PPP": 21, "PWE": 29, "NGC": 57, "NGCV": 58, "PSTG": 27, "PSTAS": 24}
    assert {name: tuple(table.loc[row, "ft00":"ft10"]) for name, row in ids.items()} == FLOOD_PERCENT


def test_a_flood_class_beside_an_earthquake_class():
    model = withstand.load(substation(3, ["hazus:ESS2", "hazus:ESS"], pga=50))
    costs = [model.simulate({"event": event}).outputs["cost"] for event in ("flood", "quake")]
    assert costs == pytest.approx([6e5, 1e7 + 1400])
    annual = withstand.analyze(model, 64, fixing=False).to_dict()["annual"]
    assert annual["cost"]["mean"] == pytest.approx(0.1 * sum(costs))


@pytest.mark.parametrize(
    ("keys", "cost"),
    [({}, 1.5e6), ({"version": 1}, 1e7), ({"fragility": ["hazus:ESS2", "hazus:ESS"], "pga": 1}, 1e7)],
)
def test_destruction_costs_the_most_that_any_class_can(keys, cost):
    found = withstand.worst(withstand.load(substation(3, **keys)), 1)
    assert found.table["loss"][0] == pytest.approx(cost + 1400)


def avoided(data):
    model = withstand.load(data)
    check_retrofits(model.failures)
    return withstand.plan(model, 1, n=16).table["loss_avoided"][0]


@pytest.mark.parametrize(
    ("feet", "effect", "saved"),
    [
        (6, {"strengthen": "bus", "by": 1}, 3e5 + 1400),
        (3, {"strengthen": "bus", "by": 2}, 4e5),
        (3, {"harden": "bus", "by": 0.5}, 3e5),
        (6, {"harden": "bus", "by": 1}, 9e5 + 1400),
    ],
)
def test_investments_lower_the_cost_of_a_flood(feet, effect, saved):
    assert avoided(substation(feet, investments={"wall": effect | {"cost": 1}})) == pytest.approx(0.1 * saved)


def shaken_and_flooded(effect, version=2):
    """The earthquake loses 140 a year, and the flood 280."""
    levels = {"loose": ("pga", 0.3), "anchored": ("pga", 3), "flooded": ("depth", 1)}
    states = {name: {"out": {"measure": m, "threshold": x, "damage": 1}} for name, (m, x) in levels.items()}
    states["immune"] = {"depth": {"measure": "depth", "threshold": 1, "damage": 0}}
    events = {"quake": everywhere(2, rate=0.1), "flood": everywhere(2, "depth", rate=0.2)}
    data = shaken({"bus": {"fragility": ["loose", "flooded"], "repair_time": 10}}, states, **events)
    return data | {"format": version, "investments": {"work": effect | {"cost": 1}}}


@pytest.mark.parametrize(
    ("effect", "saved"),
    [
        ({"change_class": "bus", "to": ["anchored", "flooded"]}, 140),
        ({"change_class": "bus", "to": ["anchored", "immune"]}, 420),
        ({"strengthen": "bus", "by": 9, "against": "earthquake"}, 140),
        ({"strengthen": "each", "each": "nodes", "by": 9, "against": "Flood"}, 280),
        ({"strengthen": "bus", "by": 9, "against": ["earthquake", "flood"]}, 420),
    ],
)
def test_each_meaning_of_a_retrofit_can_be_written(effect, saved):
    assert avoided(shaken_and_flooded(effect)) == pytest.approx(saved)
    assert assumed(shaken_and_flooded(effect, version=1)) == ""


@pytest.mark.parametrize(
    ("effect", "error", "row"),
    [
        ({"change_class": "bus", "to": "anchored"}, "under `to` as well.*`immune: ", "has no damage from depth"),
        ({"strengthen": "transporter", "by": 9}, r"against: earthquake.*\[earthquake, flood\]", "several hazards"),
    ],
)
def test_a_retrofit_with_two_meanings_is_refused_but_format_1_keeps_its_own(effect, error, row):
    with pytest.raises(withstand.InputError, match=error):
        avoided(shaken_and_flooded(effect))
    assert avoided(old := shaken_and_flooded(effect, version=1)) == pytest.approx(420)
    assert row in assumed(old)


def test_only_strengthening_is_against_a_hazard():
    with pytest.raises(withstand.InputError, match="only `strengthen` takes `against`"):
        withstand.load(shaken_and_flooded({"harden": "bus", "by": 1, "against": "flood"}))


def test_slight_damage_that_takes_an_element_out_is_an_assumption():
    fragility = {"f": {"wet": {"measure": "depth", "threshold": 1, "damage": 0.01, "repair_time": 10}}}
    data = shaken({"bus": {"fragility": "f"}}, fragility, x={"default_intensity": 2}) | {"format": 2}
    assert "Any damage takes bus out altogether" in assumed(data)
    assert "are depth in m" in assumed(data)
    assert withstand.load(data).check()["warnings"] == []
