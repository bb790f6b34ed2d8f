import itertools
import math
import random

import numpy as np
import pandas as pd
import pytest
from repair_models import districts, meshed, radial
from scipy import stats
from shared_data import DATA

import withstand
from withstand import InputError

BOTH_TIMES = pytest.mark.parametrize("time", ["exact", "steps"])


def outputs(data, **values):
    return withstand.load(data).simulate(values).outputs


def outage(data, **values):
    return outputs(data, **values)["customer_outage"]


def with_faults(data, counts):
    """The draws at which each district has this number of faults."""
    laws = {name: stats.poisson(link["length"]) for name, link in data["links"].items()}
    return {
        f"{name}.damage_draw": law.cdf(n) - law.pmf(n) / 2 for (name, law), n in zip(laws.items(), counts, strict=True)
    }


def by_hand(parents, customers, ends):
    def back(fault):
        return max(ends[fault], back(parents[fault])) if fault >= 0 else 0

    return sum(count * back(fault) for fault, count in enumerate(customers))


@pytest.mark.parametrize(("faults", "least", "listed"), [(30, 12_926, 117_571), (100, 97_211, 349_488)])
def test_one_crew_on_the_8500_node_feeder_takes_the_best_order(faults, least, listed):
    table = pd.read_csv(DATA / "repairs" / f"faults_{faults}.csv")
    tree = [table[key].tolist() for key in ("upstream_fault", "customers", "repair_hours")]
    assert outage(radial(*tree)) == pytest.approx(least)
    assert outage(radial(*tree, repair_policy="listed")) == pytest.approx(listed)


@pytest.mark.parametrize("seed", range(20))
def test_one_crew_on_a_tree_matches_brute_force(seed):
    rng = random.Random(seed)
    parents = [rng.randrange(-1, index) for index in range(6)]
    customers, times = (
        [rng.choice([0, rng.randint(1, 99)]) for _ in parents[1:]] + [5],
        [rng.uniform(1, 9) for _ in parents],
    )
    orders = itertools.permutations(range(6))
    ends = (dict(zip(order, itertools.accumulate(times[i] for i in order), strict=True)) for order in orders)
    assert outage(radial(parents, customers, times)) == pytest.approx(
        min(by_hand(parents, customers, each) for each in ends)
    )


def test_a_stated_order_comes_first_and_the_rest_go_by_benefit():
    data = radial([-1] * 3, [1, 10, 100], [2] * 3, repair_order=["fault 0"])
    assert outage(data) == 1 * 2 + 100 * 4 + 10 * 6


def test_no_crew_idles_while_a_job_could_start():
    data = radial([-1, -1], [100, 1], [2, 3], repair_order=["fault 0"])
    data["disruption"]["failures"]["fault 0"]["response_time"] = 5
    assert outage(data) == 100 * 7 + 3


def test_a_job_that_a_later_failure_will_undo_is_still_done_first():
    data = radial([-1, 0, -1], [0, 100, 10], [50, 1, 1])
    data["disruption"]["failures"]["fault 0"]["at"] = 10
    assert outage(data) == 100 * 1 + 10 * 2 + 100 * 50


def pumped(stock):
    """Fault 0 feeds nobody but the well's motor, and fault 1 feeds 10 customers. The town has 100."""
    data = radial([-1, -1], [0, 10], [2, 3])
    data["resources"]["water"] = "m3"
    data["nodes"] |= {
        "well": {"kind": "supplier", "resource": "water", "capacity": 5, "needs": "bus 0"},
        "tank": {"kind": "buffer", "resource": "water", "storage": 99, "initial": stock},
        "town": {"kind": "user", "resource": "water", "demand": 2, "customers": 100},
    }
    data["links"] |= {"main": {"from": "well", "to": "tank"}, "outlet": {"from": "tank", "to": "town"}}
    return data


@pytest.mark.parametrize(
    ("stock", "least"), [(0, 100 * 2 + 10 * 5), (4, 10 * 5), (6, 10 * 5), (10, 10 * 3), (90, 10 * 3)]
)
def test_what_another_network_needs_is_repaired_before_its_stock_runs_out(stock, least):
    assert outage(pumped(stock)) == pytest.approx(least)


def test_nodes_that_need_each_other_are_restored_by_what_they_serve():
    data = pumped(0)
    data["nodes"]["cooling"] = {"kind": "user", "resource": "water", "demand": 1, "customers": 0}
    data["links"]["cooling pipe"] = {"from": "well", "to": "cooling"}
    data["nodes"]["bus -1"]["needs"] = "cooling"
    data["disruption"]["failures"] = dict(reversed(data["disruption"]["failures"].items()))
    assert outage(data) == 100 * 2 + 10 * 5


def test_a_line_that_others_stand_in_for_is_repaired_last():
    data = radial([-1, -1], [100, 1], [1, 5])
    data["links"]["tie"] = {"from": "bus -1", "to": "bus 0"}
    assert outage(data) == 5


def test_the_order_is_near_the_best_of_all_nine_times_in_ten_and_ignores_the_order_of_the_file():
    excess = []
    for seed, interdependent in itertools.product(range(2000, 2010), (False, True)):
        data = meshed(seed, interdependent, (6, 6))
        values = withstand.schedule(withstand.load(data), max_runs=800).table.set_index("method")["value"]
        data["disruption"]["failures"] = dict(reversed(data["disruption"]["failures"].items()))
        assert outputs(data | {"links": dict(reversed(data["links"].items()))})["cost"] == pytest.approx(
            values["benefit"]
        )
        excess.append(values["benefit"] > 1.1 * values["optimised"])
    assert np.mean(excess) <= 0.1


def test_hardening_rarely_seems_to_do_harm():
    changes = []
    for seed in range(3000, 3020):
        model = withstand.load(meshed(seed, seed % 2))
        count = len(model.elements)
        scenarios = pd.DataFrame(index=range(2 * count + 1))
        kept = np.vstack([np.ones(count), 1 - np.eye(count), 1 - np.eye(count) / 2])
        costs = model.evaluate(scenarios, model.damage(scenarios).scaled(kept))["cost"].to_numpy()
        changes += list(costs[1:] / costs[0] - 1) if costs[0] else []
    assert np.mean(np.array(changes) > 0.02) < 0.05
    assert np.mean(np.maximum(changes, 0)) < 0.05 * -np.mean(np.minimum(changes, 0))


@BOTH_TIMES
@pytest.mark.parametrize(("crews", "left"), [(1, [5, 4, 3, 2, 1]), (2, [5, 3, 1]), (None, [5])])
def test_crews_share_an_elements_jobs_and_each_returns_capacity(crews, left, time):
    data = districts([5], 0.2, crews=crews) | {"time": time}
    run = withstand.load(data).simulate(with_faults(data, [5]))
    assert run.outputs["customer_outage"] == pytest.approx(sum(4 * 1000 * (1 - 0.8**n) for n in left))
    assert run.repairs.loc["fault 0"].tolist() == [0, 4 * len(left), 5]


def test_as_listed_an_element_is_one_job():
    data = districts([5], 0.2, crews=2, repair_policy="listed")
    assert outage(data, **with_faults(data, [5])) == pytest.approx(20 * 200)


def test_a_failures_own_repair_time_is_that_of_each_job():
    data = districts([5], 1, crews=2, failures={"links": {"fragility": "poles", "repair_time": 3}})
    assert outage(data, **with_faults(data, [5])) == pytest.approx(9 * 1000)


@pytest.mark.parametrize("capacity", [1, 1.7])
def test_thousands_of_small_jobs_are_added_up_to_a_ten_thousandth(capacity):
    data = districts([3000], crews=3)
    data["links"]["fault 0"]["capacity"] = capacity
    shares = [max(0, 1 - capacity * 0.999**n) for n in range(3000, 0, -3)]
    found = outputs(data, **with_faults(data, [3000]))
    assert found["customer_outage"] == pytest.approx(4 * 1000 * sum(shares), rel=1e-4)
    assert found["time_to_50"] == pytest.approx(4 * sum(each > shares[0] / 2 for each in shares), rel=0.01)


def test_a_district_behind_a_fault_counts_for_it_however_little_it_passes():
    data = districts([1, 30, 1], 0.5, crews=1)
    data["links"]["fault 1"]["from"] = "bus 0"
    data["links"]["fault 0"]["capacity"], data["nodes"]["bus 0"]["customers"], data["nodes"]["bus 2"]["customers"] = (
        2,
        0,
        10,
    )
    data["disruption"]["failures"] = {"links": {"fragility": "poles"}, "fault 0": {"damage": 1, "repair_time": 1}}
    draws = {name: x for name, x in with_faults(data, [1, 15, 1]).items() if not name.startswith("fault 0")}
    assert withstand.load(data).simulate(draws).repairs["start"].idxmax() == "fault 2"


@BOTH_TIMES
def test_more_crews_arrive_and_stay(time):
    data = radial([-1] * 4, [4, 3, 2, 1], [10] * 4, more_crews=[{"at": 5, "crews": 2}], at=7) | {"time": time}
    assert outage(data) == 4 * 10 + 3 * 15 + 2 * 15 + 1 * 20


@pytest.mark.parametrize(("unit", "hour"), [("h", 1), ("day", 1 / 24), ("min", 60)])
def test_crews_rest_at_night(unit, hour):
    """The shifts are from 6 to 20, 30 to 44 and 54 to 68."""
    times = [hour * each for each in (14, 10, 6)]
    data = radial([-1] * 3, [100, 10, 1], times, working_hours=14, response_time=6 * hour) | {"time_unit": unit}
    assert withstand.load(data).simulate().repairs.to_numpy() / hour == pytest.approx(
        np.array([[6, 20], [30, 40], [40, 56]])
    )


def test_jobs_return_capacity_only_in_working_hours():
    data = districts([3], 0.5, crews=1, working_hours=6)
    assert outage(data, **with_faults(data, [3])) == pytest.approx(4 * 875 + 22 * 750 + 4 * 500)


@pytest.mark.parametrize(
    ("crews", "factor"), [({"uniform": [1, 3]}, "crews"), ({"power": {"choice": [1, 2, 3]}}, "crews.power")]
)
def test_the_number_of_crews_may_be_uncertain(crews, factor):
    model = withstand.load(radial([-1] * 3, [3, 2, 1], [1] * 3, crews=crews))
    assert withstand.evaluate(model, pd.DataFrame({factor: [1.2, 1.6, 3]}))["customer_outage"].tolist() == [10, 7, 6]


def test_a_contract_for_crews_is_weighed_against_hardening():
    data = radial([-1] * 3, [30, 20, 10], [10] * 3, crews={"power": 1})
    data["investments"] = {
        "contract": {"add_crews": "power", "by": 2, "cost": 1},
        "slow contract": {"add_crews": "power", "by": 2, "at": 15, "cost": 1},
        "wall": {"harden": "fault 2", "by": 1, "cost": 1},
    }
    best = withstand.plan(withstand.load(data), 1).table.iloc[0]
    assert (best["investments"], best["value"]) == (["contract"], 600)
    del data["investments"]["contract"], data["investments"]["wall"]
    assert withstand.plan(withstand.load(data), 1).table["value"][0] == 300 + 400 + 250


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"crews": None, "more_crews": [{"at": 1, "crews": 1}]}, "without `crews`"),
        ({"crews": {"power": 1}, "more_crews": [{"at": 1, "crews": 1, "for": "powr"}]}, "power"),
        ({"working_hours": 25}, "at most 24"),
        ({"crews": {"normal": [3, 2]}}, "truncate"),
    ],
)
def test_a_workforce_that_makes_no_sense_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        withstand.load(radial([-1], [1], [1], **keys))


def test_included_files_keep_their_own_workforce(tmp_path):
    data = radial([-1] * 2, [2, 1], [10] * 2, more_crews=[{"at": 5, "crews": 1}])
    (path := tmp_path / "part.json").write_text(pd.Series(data).to_json())
    whole = {"format": 2, "include": [{"file": str(path), "prefix": prefix} for prefix in "ab"]}
    assert outage(whole) == 2 * outage({"include": [str(path)]}) == 2 * (20 + 15)


@pytest.mark.parametrize(("version", "stated", "waits"), [(2, {}, False), (2, {"repair_time": 5}, True), (1, {}, True)])
def test_hazus_restoration_times_wait_for_no_crew(version, stated, waits):
    failures = {"links": {"fragility": "hazus:ESS2"} | stated}
    data = radial([-1] * 2, [1, 1], [1, 1], failures=failures) | {"format": version, "hazard": {"default_intensity": 3}}
    assert withstand.load(data).simulate().repairs["start"].any() == waits


@BOTH_TIMES
def test_the_times_of_restoration_count_from_the_peak(time):
    data = radial([-1] * 4, [50, 39, 9, 2], [10, 20, 30, 40], at=3) | {"time": time}
    assert [outputs(data)[name] for name in ("time_to_50", "time_to_90")] == [10, 60]
    data["disruption"]["failures"]["fault 1"] = {"damage": 1}
    assert [outputs(data)[name] for name in ("time_to_50", "time_to_90")] == [10, math.inf]


def test_a_gradual_repair_passes_each_level_within_it():
    data = radial([-1], [None], [100], curve="linear", failures={"bus -1": {"damage": 1, "repair_time": 100}}) | {
        "losses": {}
    }
    found = outputs(data)
    assert (found["time_to_50"], found["time_to_90"]) == pytest.approx((5, 9))


@BOTH_TIMES
def test_what_the_intact_system_lacks_is_not_waited_for(time):
    data = radial([-1, -1], [10, 100], [7, 0]) | {"time": time, "relative_to": "intact"}
    data["links"]["fault 1"]["capacity"] = 0.5
    assert outputs(data)["time_to_90"] == 7


def test_a_long_outage_with_a_profile_ends_with_its_repair():
    data = radial([-1], [10], [1000.5])
    data["nodes"]["bus 0"]["demand"] = [1, 2, 0]
    assert withstand.evaluate(withstand.load(data), pd.DataFrame(index=[0]))["time_to_90"].tolist() == [1000.5]


def test_a_community_has_the_same_workforce():
    types = {
        "small": {"supply": {"water": 1}, "functionality": "reverse_binary"},
        "large": {"supply": {"water": 9}, "functionality": "reverse_binary"},
        "homes": {"demand": {"water": 10}, "customers": 100},
    }
    failures = {name: {"damage": 1, "repair_time": 20} for name in ("small", "large")}
    data = {"format": 2, "time_unit": "day", "resources": {"water": {}}, "localities": {"here": [0, 0]}, "types": types}
    data["components"] = [{"type": name, "at": ["here"]} for name in types]

    def found(**keys):
        own = outputs(data | {"disruption": {"horizon": 10, "crews": 1, "failures": failures} | keys})
        return pytest.approx([own["customer_outage"], own["time_to_90"]])

    assert found() == [90 * 20 + 10 * 40, 20]
    assert found(repair_policy="listed") == [10 * 20 + 90 * 40, 40]
    assert found(more_crews=[{"at": 5, "crews": 1}]) == [90 * 20 + 10 * 25, 20]
    assert found(crews={"uniform": [1, 3]}) == [100 * 20, 20]
    assert found(working_hours=12) == [90 * 40 + 10 * 80, 40]


def test_a_typical_scenario_is_a_real_draw_with_about_the_median_loss():
    model = withstand.load(districts([0.3] * 40, 1, crews=2))
    assert model.simulate().outputs["customer_outage"] == 0
    low, high = withstand.evaluate(model, withstand.sample(model, 2048))["customer_outage"].quantile([0.35, 0.65])
    first, second = (withstand.simulate(model, {"event": "gale"}, seed=seed) for seed in (0, 1))
    assert low <= first.outputs["customer_outage"] <= high
    assert list(first.details.repairs.index) != list(second.details.repairs.index)
    assert "with seed 1" in second.to_dict()["assumed"][0]["assumption"]
    assert withstand.simulate(model, {"fault 3.damage_draw": 0.9999}).details.repairs["jobs"]["fault 3"] > 2
    assert withstand.schedule(model, max_runs=1100).table["value"][0] == first.outputs["customer_outage"]


@pytest.mark.parametrize(("max_runs", "repairs"), [(40, 7), (40, 12), (300, 12), (3000, 12)])
def test_schedule_keeps_to_its_runs_and_is_no_worse_than_its_start(max_runs, repairs, monkeypatch):
    data = meshed(1, repairs=(repairs, repairs))
    next(iter(data["disruption"]["failures"].values()))["repair_time"] = {"uniform": [1, 2]}
    model, runs = withstand.load(data), []
    dispatch = type(model)._dispatch
    monkeypatch.setattr(
        type(model), "_dispatch", lambda own, table, *a, **k: runs.append(len(table)) or dispatch(own, table, *a, **k)
    )
    result = withstand.schedule(model, max_runs=max_runs)
    assert sum(runs) <= max_runs
    assert not result.exhaustive
    assert result.table["value"][0] <= model.simulate().outputs["cost"]


def test_a_study_shows_the_restoration_after_each_event(tmp_path, blank_figures):
    data = radial([-1, -1], [90, 10], [1, 1], events={"storm": ["fault 0", "fault 1"], "gust": ["fault 1"]})
    data["disruption"]["failures"] = {"fault 0": {"repair_time": {"uniform": [10, 20]}}, "fault 1": {"repair_time": 40}}
    study = withstand.analyze(withstand.load(data), 256, fixing=False, out=tmp_path / "study")
    table = withstand.open_study(tmp_path / "study").restoration.table.set_index(["event", "quantity"])
    assert table.loc["storm", "median"].to_dict() == pytest.approx(
        {"time_to_50": 15, "time_to_90": 15, "peak": 100, "repairs": 2}, rel=0.03
    )
    curve = study.restoration.curves.query("event == 'storm'")
    assert np.interp([5, 14, 22], curve["time"], curve["median"]) == pytest.approx([100, 100, 10])
    assert "Customers out at the peak" in (tmp_path / "study" / "report.html").read_text(encoding="utf-8")


def test_the_times_of_restoration_are_not_taken_for_the_cost_of_repairs():
    data = radial([-1] * 3, [3, 2, 1], [1] * 3) | {"losses": {"value": {"power": 7}}}
    for failure in data["disruption"]["failures"].values():
        failure |= {"repair_cost": 100, "repair_time": {"uniform": [1, 2]}}
    borne = withstand.analyze(withstand.load(data), 64, fixing=False).borne_by
    assert borne.query("by == 'repairs'")["mean"].item() == pytest.approx(300)


def test_stock_runs_down_before_the_crews_start_and_is_lost_on_the_way():
    """Either way the tank has 3 hours left, which is too few for the other repair to go first."""
    late, leaky = pumped(12), pumped(12)
    late["disruption"]["response_time"], leaky["links"]["outlet"]["efficiency"] = 3, 0.5
    assert [outage(late), outage(leaky)] == pytest.approx([10 * 8, 10 * 5])


def test_a_weakened_supplier_is_repaired_once_its_supply_is_used_up():
    data = radial([-1] * 3, [10, 100, 50], [20, 2, 1])
    data["nodes"]["bus -1"]["capacity"] = 160
    for index, demand in enumerate([10, 100, 50]):
        data["nodes"][f"bus {index}"]["demand"] = demand
    data["disruption"]["failures"]["bus -1"] = {"damage": 0.7, "repair_time": 5}
    assert outage(data) == pytest.approx(160 * 1 + 112 * 5 + 110 * 2 + 10 * 20, rel=0.01)


def test_a_utility_may_rely_wholly_on_crews_that_arrive():
    assert outage(radial([-1] * 2, [2, 1], [10] * 2, crews=0, more_crews={"at": 5, "crews": 1})) == 2 * 15 + 25
    with pytest.raises(InputError, match="at least 1 crew"):
        withstand.load(radial([-1], [1], [1], crews=0))


def test_included_files_must_agree_on_their_working_hours(tmp_path):
    for name, hours in {"a": {}, "b": {"working_hours": 8}}.items():
        (tmp_path / f"{name}.json").write_text(pd.Series(radial([-1], [1], [10], **hours)).to_json())
    with pytest.raises(InputError, match=r"differ in disruption\.working_hours"):
        withstand.load({"include": [{"file": str(tmp_path / f"{name}.json"), "prefix": name} for name in "ab"]})
