import copy
from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from running import cli, refusal
from small_models import village

import withstand
from withstand.decisions.criticality import likelihood_score, severity_score
from withstand.formats.models import open_model


def supplier(capacity):
    return {"kind": "supplier", "resource": "r", "capacity": capacity}


def user(demand):
    return {"kind": "user", "resource": "r", "demand": demand}


def chains(seed, count=4, random=True):
    """Users fed through two links in series each, so that hardening one link alone gains little."""
    rng, nodes, links, failures = np.random.default_rng(seed), {"s": supplier(100)}, {}, {}
    for i in range(count):
        nodes |= {f"m{i}": {"kind": "transporter", "resource": "r"}, f"u{i}": user(10) | {"weight": rng.uniform(1, 3)}}
        links |= {
            f"a{i}": {"from": "s", "to": f"m{i}", "capacity": 10},
            f"b{i}": {"from": f"m{i}", "to": f"u{i}", "capacity": 10},
        }
    for name in links:
        failures[name] = {"damage": {"uniform": [0.7, 1]} if random else 1, "recovery_rate": rng.uniform(1, 4)}
    investments = {name: {"harden": name, "by": 1, "cost": int(rng.integers(1, 6))} for name in links}
    disruption = {"response_time": 3, "horizon": 20, "failures": failures}
    return {
        "resources": {"r": ""},
        "nodes": nodes,
        "links": links,
        "disruption": disruption,
        "investments": investments,
    }


def by_brute_force(data, budget, n):
    """Every affordable set, by zeroing columns of a scenario table: none of the planner's code."""
    model = withstand.load(data)
    table, costs = withstand.sample(model, n), {name: each["cost"] for name, each in data["investments"].items()}
    sets = [[name for name, on in zip(costs, picks, strict=True) if on] for picks in product((0, 1), repeat=len(costs))]
    sets = [chosen for chosen in sets if sum(costs[name] for name in chosen) <= budget]
    tables = pd.concat(table.assign(**{f"{name}.damage": 0.0 for name in chosen}) for chosen in sets)
    return sets, model.evaluate(tables)["total"].to_numpy().reshape(len(sets), n)


@pytest.mark.parametrize(("seed", "count", "objective"), [(0, 4, "mean"), (1, 6, "mean"), (2, 4, "worst")])
@pytest.mark.slow
def test_the_plan_is_the_exhaustive_optimum(seed, count, objective):
    data = chains(seed, count)
    sets, totals = by_brute_force(data, 10, 120)
    values = totals.mean(axis=1) if objective == "mean" else np.sort(totals)[:, :12].mean(axis=1)
    result = withstand.plan(withstand.load(data), 10, n=120, objective=objective)
    assert result.exhaustive
    assert result.investments == sets[values.argmax()]


@pytest.mark.slow
def test_the_guided_search_finds_pairs_among_twenty_investments():
    data = chains(3, 10, random=False)
    model, costs = withstand.load(data), np.array([each["cost"] for each in data["investments"].values()])
    result = withstand.plan(model, 24)
    # The chains are independent, so the optimum is a knapsack over what each chain can gain.
    best = {0: model.simulate().outputs["total"]}
    for i in range(10):
        options = {}
        for picks in product((0, 1), repeat=2):
            hardened = copy.deepcopy(data)
            for name in (name for name, on in zip((f"a{i}", f"b{i}"), picks, strict=True) if on):
                hardened["disruption"]["failures"][name]["damage"] = 0
            options[picks] = withstand.load(hardened).simulate().outputs["total"]
        steps = [
            (spent + costs[2 * i : 2 * i + 2] @ picks, value + gain - options[0, 0])
            for spent, value in best.items()
            for picks, gain in options.items()
        ]
        best = dict(sorted(step for step in steps if step[0] <= 24))
    assert not result.exhaustive
    assert result.table["value"][0] == pytest.approx(max(best.values()))


def town(**investments):
    data = open_model("town").data
    data["nodes"]["tank"]["initial"] = 0
    data["disruption"] |= {"response_time": 4, "failures": {"main": {"magnitude": 6, "recovery_rate": 2}}}
    return data | {"investments": investments}


@pytest.mark.parametrize(
    ("investment", "total"),
    [
        ({"harden": "main", "by": 0.5}, 1 - (4 * 3 + 3 * 1.5 / 2) / 120),
        ({"speed_repair": "all", "by": 2}, 1 - (4 * 6 + 6 * 1 / 2) / 120),
        ({"respond_sooner": "main", "by": 3}, 1 - (1 * 6 + 6 * 3 / 2) / 120),
        ({"add_capacity": "main", "by": 4}, 1 - (4 * 2 + 2 * 1 / 2) / 120),
        ({"spare_link": {"from": "well", "to": "homes", "capacity": 5}}, 1 - (4 * 1 + 1 * 0.5 / 2) / 120),
    ],
)
def test_each_effect_by_hand(investment, total):
    """The homes lack a rectangle until the response, and then a triangle. A unit of it costs 1/120."""
    plans = withstand.plan(withstand.load(town(it=investment | {"cost": 1})), 1).table.set_index("method")
    assert plans["value"]["none"] == pytest.approx(1 - (4 * 6 + 6 * 3 / 2) / 120)
    assert plans["value"]["optimised"] == pytest.approx(total)


def test_levels_frontier_and_a_budget_that_buys_nothing(tmp_path):
    model = withstand.load(town(pipe={"harden": "main", "levels": [{"by": 0.5, "cost": 2}, {"by": 1, "cost": 4}]}))
    frontier = withstand.plan(model)
    assert [list(names) for names in frontier.table.query("method == 'optimised'")["investments"]] == [
        *([[]] * 2),
        *([["pipe (level 1)"]] * 2),
        ["pipe (level 2)"],
    ]
    assert 'id="plans"' in frontier.report(tmp_path / "plans.html").read_text(encoding="utf-8")
    with pytest.warns(withstand.Notice, match="buys nothing: the cheapest investment, 'pipe', costs 2"):
        assert withstand.plan(model, 1).investments == []


@pytest.mark.parametrize(
    ("investment", "words"),
    [
        ({"harden": "mian", "by": 0.5, "cost": 1}, "Did you mean 'main'"),
        ({"harden": "tank", "by": 0.5, "cost": 1}, "among the failures"),
        ({"harden": "main", "by": 50, "cost": 1}, "from 0 to 1"),
        ({"harden": "main", "cost": 1}, "`cost` and `by`"),
        ({"spare_link": {"from": "well", "to": "nowhere"}, "cost": 1}, "unknown node 'nowhere'"),
    ],
)
def test_bad_investments_are_named(investment, words):
    with pytest.raises(withstand.InputError, match=f"investments.it.*{words}"):
        withstand.load(town(it=investment))


def test_a_community_plan_lowers_a_time():
    investments = {
        "ring": {"spare_link": {"type": "pipe", "between": [["hill", "lake"]]}, "cost": 3},
        "spares": {"speed_repair": "pipe", "by": 1, "cost": 1},
        "turbine": {"add_capacity": "plant", "by": 5, "cost": 1},
    }
    model = withstand.load(village({"pipe": {"damage": 1, "repair_time": 4}}, investments=investments))
    plans = withstand.plan(model, output="time_to_power").table.query("method == 'optimised'")
    assert list(plans["value"]) == [4, 2, 2, 0, 0]
    assert plans["investments"].iloc[-1] == ["ring"]


@pytest.mark.parametrize(("seed", "crews"), [(0, 1), (1, 2)])
def test_the_schedule_matches_exhaustive_search(seed, crews):
    data = chains(seed, 2, random=False)
    data["disruption"]["crews"] = crews

    def total(order):
        return (
            withstand.load(data | {"disruption": data["disruption"] | {"repair_order": order}})
            .simulate()
            .outputs["total"]
        )

    result = withstand.schedule(withstand.load(data))
    assert result.table["value"][0] == max(map(total, permutations(data["links"])))
    assert total(result.order) == result.table["value"][0]


@pytest.mark.slow
def test_one_crew_follows_smiths_rule_on_twelve_repairs():
    rng = np.random.default_rng(0)
    weights, times = rng.uniform(1, 9, 12), rng.integers(1, 6, 12)
    data = {
        "resources": {"r": ""},
        "nodes": {"s": supplier(99)} | {f"u{i}": user(1) | {"weight": w} for i, w in enumerate(weights)},
        "links": {f"l{i}": {"from": "s", "to": f"u{i}", "capacity": 1} for i in range(12)},
        "disruption": {
            "horizon": 60,
            "curve": "step",
            "failures": {f"l{i}": {"damage": 1, "repair_time": int(t)} for i, t in enumerate(times)},
        },
    }
    result = withstand.schedule(withstand.load(data), 1, max_runs=3000)
    assert result.order == [f"l{i}" for i in np.argsort(times / weights)]
    assert list(result.repairs["end"]) == pytest.approx(np.cumsum(times[np.argsort(times / weights)]))
    assert result.table["value"][0] >= result.table["value"][1:4].max()
    assert list(result.figures()) == ["schedule"]


def test_enough_crews_change_nothing_and_each_network_has_its_own():
    data = open_model("gas-power").data
    table = withstand.sample(withstand.load(data), 50)

    def queued_for_crews(crews):
        return withstand.load(data | {"disruption": data["disruption"] | {"crews": crews}})

    unlimited = withstand.load(data).evaluate(table)
    pd.testing.assert_frame_equal(queued_for_crews(8).evaluate(table), unlimited, check_exact=True)
    assert queued_for_crews(2).evaluate(table)["total"].mean() < unlimited["total"].mean() - 0.03
    starts = queued_for_crews({"gas": 5, "power": 1}).simulate().repairs["start"]
    assert list(starts) == pytest.approx([15] * 5 + [65, 15, 65])


def test_crews_in_a_community():
    failures = {"plant": {"damage": 0.4}, "pipe": {"damage": 1, "repair_time": 2}}
    model = withstand.load(village(failures, disruption__crews=1))
    assert model.simulate().repairs.to_numpy().tolist() == [[0, 4], [4, 6], [6, 8]]
    assert withstand.schedule(model).order[-1] == "plant hill"
    assert withstand.schedule(model, 3).table["value"].nunique() == 1


def test_scores_follow_the_papers_rules():
    assert [likelihood_score(p) for p in (1, 0.3, 0.1, 0.0847, 0.0033, 1e-9, 0)] == [10, 10, 9, 9, 8, 1, 1]
    assert [severity_score(r) for r in (1, 0.9372, 0.9, 0.7522, 0.1077, 0)] == [0, 1, 2, 3, 9, 10]


@pytest.mark.slow
def test_rank_puts_the_only_bridge_first_and_applies_the_scheme(tmp_path):
    result = cli("rank", "gas-power", "-n", 1024, "--json", "--out", tmp_path).json
    table = pd.DataFrame(result["rankings"]).query("phase == 'mitigation'")
    assert set(table.query("rank == 1")["element"]) == {"a-b"}
    model, order = withstand.load("gas-power"), list(table.query("method == 'likelihood_severity'")["element"])
    shares = dict.fromkeys(order, 0.1) | dict(zip(order, (0.5, 0.4, 0.3, 0.2), strict=False))
    sign = {"magnitude": -1, "recovery_rate": 1}
    values = {
        f.name: f.mean * (1 + sign[f.parameter] * shares[f.element]) for f in model.factors if f.parameter in sign
    }
    assert result["improvement"][-1]["total"] == pytest.approx(model.simulate(values).outputs["total"])


def test_the_report_opens_with_the_answer(tmp_path, blank_figures):
    assert cli("analyze", "town", "-n", 256, "--out", tmp_path).code == 0
    answer = (tmp_path / "report.html").read_text(encoding="utf-8").split('id="answer"')[1].split("</section>")[0]
    assert all(
        words in answer for words in ("Expect to lose", "95% interval", "variation", "Harden main", "Repair main")
    )
    assert "investments" in refusal("plan", "town", "--budget", 5)
    assert "--crews" in refusal("schedule", "town")
    assert "crews" in refusal("schedule", "town", "--crews", 0)
    assert "Did you mean 'water'" in refusal("schedule", "town", "--crews", "watr=1")


def tank(loss, **failure):
    return {
        "resources": {"water": ""},
        "nodes": {
            "well": {"kind": "supplier", "resource": "water", "capacity": 10},
            "tank": {"kind": "buffer", "resource": "water", "storage": 40, "initial": 40},
            "town": {"kind": "user", "resource": "water", "demand": 10},
        },
        "links": {"main": {"from": "well", "to": "tank", "capacity": 10}, "out": {"from": "tank", "to": "town"}},
        "disruption": {
            "horizon": 10,
            "curve": "step",
            "failures": {"tank": {"loss": loss}, "main": {"damage": 1, "repair_time": 4} | failure},
        },
        "investments": {"brace": {"harden": "tank", "by": 0.5, "cost": 1}},
    }


def test_lost_stock_counts_as_damage():
    model = withstand.load(tank(40))
    assert list(withstand.plan(model, 1).table["value"][:2]) == pytest.approx([0.8, 0.6])
    assert model.simulate(damage=pd.DataFrame({"component": ["main"], "damage": [1]})).outputs["total"] == 1
    uncertain = withstand.load(tank({"uniform": [0, 40]}))
    assert withstand.rank(uncertain, 256).order("total_resilience", "mitigation")[0] == "tank"
    gains = withstand.analyze(uncertain, 256).priorities.table.set_index(["action", "element"])["gain"]
    assert gains["halve_damage", "tank"] == pytest.approx(0.1, abs=1e-3)


def test_a_study_schedules_its_worst_scenario_if_the_usual_one_is_intact(tmp_path):
    model = withstand.load(tank(40, damage={"choice": [0, 1], "default": 0}))
    study = withstand.analyze(model, 64, include={"schedule": {"crews": 1}, "bounds": {"n": 32, "base_points": 32}})
    assert study.to_dict()["schedule"]["schedules"][0] == {"method": "optimised", "order": ["main"], "value": 0.6}
    assert "Counting interactions" not in study._repr_html_()  # the bound search's indices are not this study's


def test_the_opening_sentences_claim_no_more_than_the_numbers():
    model = withstand.load(tank(40))
    assert "With a budget of 1, choose: brace" in withstand.plan(model)._repr_html_()
    assert "do equally well" in withstand.rank(model)._repr_html_()
    assert "smaller improvements" not in withstand.rank(model)._repr_html_()
    assert "gains nothing" in withstand.rank(withstand.load(tank(0)))._repr_html_()
    weighted = withstand.load(tank({"uniform": [0, 40]}) | {"phase_weights": {"mitigation": 9, "recovery": 1}})
    assert "over the horizon" not in withstand.analyze(weighted, 64)._repr_html_()


def test_a_study_with_nothing_to_repair_keeps_its_results():
    model = withstand.load(tank({"uniform": [0, 40]}, repair_time=None))
    assert "no repair order" in withstand.analyze(model, 64, include={"schedule": {"crews": 1}}).notices[-1]


def test_the_answer_says_where_the_best_ranking_is_behind():
    result = withstand.rank(withstand.load("gas-power"), n=1024)
    winners = result.improvement.query("dv > 0").pivot(index="dv", columns="method", values="total").idxmax(axis=1)
    assert winners.nunique() > 1
    assert "At some smaller improvements another ranking does better" in result._repr_html_()
