"""Model files that include others, or name a table of events."""

import pytest
from running import cli, refusal

import withstand

WATER = """\
time_unit: h
resources: {water: m3}
nodes:
  source: {kind: supplier, resource: water, capacity: 4}
  town: {kind: user, resource: water, demand: 4}
links:
  main: {from: source, to: town, capacity: 4}
disruption:
  horizon: 4
  failures:
    links: {damage: {uniform: [0, 1], name: hit}, repair_time: 2}
investments:
  steel: {harden: links, by: 1, cost: 1}
"""


def test_composition_prefixes_couples_and_names_the_right_file(tmp_path):
    (tmp_path / "water.yaml").write_text(WATER)
    (tmp_path / "power.yaml").write_text(WATER.replace("water", "power"))
    both = tmp_path / "both.yaml"
    both.write_text(
        "include: [water.yaml, {file: power.yaml, prefix: 'p '}]\nnodes:\n  source: "
        "{needs: {all: p town, served: 0.9}}\n"
    )
    model = withstand.load(both)
    assert [factor.name for factor in model.factors] == ["main.hit", "p main.hit"]
    assert list(model.simulate({"main.hit": 0}).served["town"]) == [0, 0, 4, 4]
    assert withstand.plan(model, 1, n=32).investments == ["p steel"]
    (tmp_path / "power.yaml").write_text(WATER.replace("water", "power").replace("demand: 4", "demand: -4"))
    assert "power.yaml, line 5" in refusal("check", both)
    both.write_text("include: [water.yaml, water.yaml]")
    assert "prefix" in refusal("check", both)
    both.write_text("include: both.yaml")
    assert "includes itself" in refusal("check", both)


def test_an_investment_for_each_element_gets_a_prefix_once(tmp_path):
    def investments(text):
        (tmp_path / "all.yaml").write_text(text)
        found = withstand.load(tmp_path / "all.yaml").description.investments
        return {name: (each.elements, each.cost) for name, each in found.items()}

    (tmp_path / "water.yaml").write_text(
        WATER.replace("harden: links, by: 1, cost: 1", "each: links, harden: 1, cost_per_km: 2").replace(
            "to: town", "to: town, length: 3"
        )
    )
    east = "include: [{file: water.yaml, prefix: 'east '}]\n"
    assert investments(east) == {"east steel main": (("east main",), 6)}
    assert investments(east + "links: {east main: {length: 5}}") == {"east steel main": (("east main",), 10)}
    (tmp_path / "east.yaml").write_text(east + "investments: {line: {each: links, harden: 1, cost: 1}}")
    assert investments("include: [water.yaml, {file: east.yaml, prefix: 'far '}]") == {
        "steel main": (("main",), 6),
        "far east steel main": (("far east main",), 6),
        "far line east main": (("far east main",), 1),
    }


def test_events_come_from_a_table_and_rank_as_damage(tmp_path, blank_figures):
    path = tmp_path / "model.yaml"
    path.write_text(
        WATER.split("  failures")[0] + "  events: events.csv\n  failures:\n    all: {outage: true, repair_time: 2}\n"
    )
    (tmp_path / "events.csv").write_text("event,element,weight\n007,main,1\ncalm,,2\nbig,source,1\nbig,town,1\n")
    assert cli("simulate", path, "--event", "007", "--json").json["performance"] == [0, 0, 1, 1]
    assert "most damage: 'big'" in cli("simulate", path).err
    assert "Did you mean 'calm'" in refusal("simulate", path, "--event", "clam")
    study = withstand.analyze(withstand.load(path), 256)
    assert study.runs["total"].mean() == 0.75
    assert set(study.indices["factor"]) == {"source.damage", "town.damage", "main.damage"}
    assert "main damage" in study.report(tmp_path / "report.html").read_text(encoding="utf-8")


def joined(folder, text, power=WATER):
    (folder / "water.yaml").write_text(WATER)
    (folder / "power.yaml").write_text(power.replace("water", "power"))
    (folder / "both.yaml").write_text("include: [water.yaml, {file: power.yaml, prefix: 'p '}]\n" + text)
    return folder / "both.yaml"


@pytest.mark.parametrize(("rule", "factors"), [("links", []), ("water link", ["p main.hit"]), ("main", ["p main.hit"])])
def test_the_including_files_rules_replace_included_failures(rule, factors, tmp_path):
    model = withstand.load(joined(tmp_path, f"disruption: {{failures: {{{rule}: {{damage: 1}}}}}}"))
    assert [factor.name for factor in model.factors] == factors
    assert list(model.simulate().served["town"]) == [0, 0, 0, 0]


@pytest.mark.parametrize(("stated", "default"), [("response_time: 2", "0"), ("curve: step", "linear")])
def test_one_files_settings_do_not_leak_into_another(stated, default, tmp_path):
    power, key = WATER.replace("horizon: 4", f"horizon: 4\n  {stated}"), stated.partition(":")[0]
    assert f"differ in disruption.{key}" in refusal("check", joined(tmp_path, "", power))
    decided = joined(tmp_path, f"disruption: {{{key}: {default}}}", power)
    assert list(withstand.load(decided).simulate().served["p town"]) == [2, 3, 4, 4]


def test_a_unit_cannot_be_relabelled(tmp_path):
    assert "amounts are not converted" in refusal("check", joined(tmp_path, "resources: {water: litres}"))
    assert cli("check", joined(tmp_path, "resources: {water: m3}")).code == 0


def test_a_prefix_leaves_shared_factors_their_names(tmp_path):
    shared = WATER.replace("horizon: 4", "horizon: {uniform: [3, 4], name: end}")
    (tmp_path / "part.yaml").write_text(shared + "correlations: [{factors: [main.hit, end], coefficient: 0.5}]")
    (tmp_path / "all.yaml").write_text("include: {file: part.yaml, prefix: 'p '}")
    assert withstand.load(tmp_path / "all.yaml").correlation.tolist() == [[1, 0.5], [0.5, 1]]


def test_an_empty_heading_erases_nothing_and_an_adopted_measure_is_noted(tmp_path):
    with pytest.warns(withstand.Notice, match="only some included files state relative_to"):
        model = withstand.load(joined(tmp_path, "nodes:\ndisruption:\n  failures:\n", WATER + "relative_to: intact"))
    assert [factor.name for factor in model.factors] == ["main.hit", "p main.hit"]


def test_event_tables_have_numbers_like_any_other(tmp_path):
    path = tmp_path / "model.yaml"
    path.write_text(
        WATER.replace("main", "7").split("  failures")[0] + "  events: e.csv\n  failures: {7: {repair_time: 2}}"
    )
    (tmp_path / "e.csv").write_text("event;element;damage;weight\nA;7.0;0,5;1.000\ncalm;;;0,75\n")
    disruption = withstand.load(path).description.disruption
    assert (disruption.events, disruption.event_weights) == ({"A": {"7": 0.5}, "calm": {}}, {"A": 1000, "calm": 0.75})
    (tmp_path / "e.csv").write_text("event,element,damage\nA,7,50\n")
    assert "e.csv, row 1 (line 2), column 'damage'" in refusal("check", path)


def weighted(folder, rows, weights=""):
    path = folder / "model.yaml"
    path.write_text(WATER.split("  failures")[0] + f"  events: e.csv\n  failures: {{main: {{}}}}\n  {weights}")
    (folder / "e.csv").write_text("event,element,damage,weight\n" + rows)
    return path


def test_a_stated_weight_replaces_only_its_own(tmp_path):
    rows = "storm,main,0.1,0.9\nflood,main,0.5,0.09\nquake,main,1,"
    for table in (rows + "0.01", rows):
        event = withstand.load(weighted(tmp_path, table, "event_weights: {quake: 0.02}")).factors[0]
        assert (event.levels, event.distribution.weights) == (("storm", "flood", "quake"), (0.9, 0.09, 0.02))


def test_a_missing_weight_never_silently_becomes_one(tmp_path):
    gap = weighted(tmp_path, "storm,main,0.1,0.02\nquake,main,1,")
    assert "row 2 (line 3), column 'weight': 'quake' has no weight" in refusal("check", gap)
    assert "another weight" in refusal("check", weighted(tmp_path, "storm,main,0.1,0.02\nstorm,source,1,0.2"))
    bare = "storm,main,0.1,\nquake,main,1,"
    assert "quake. With the default weight of 1, that makes up 98%" in refusal(
        "check", weighted(tmp_path, bare, "event_weights: {storm: 0.02}")
    )
    with pytest.warns(withstand.Notice, match="quake. With the default weight of 1, that makes up 1%"):
        withstand.load(weighted(tmp_path, bare, "event_weights: {storm: 99}"))


def repair_starts(folder, first, second, own=""):
    """Two files of the same resource, in each of which the source and the main take two steps to repair."""
    for name, keys in (("a", first), ("b", second)):
        failures = "  failures: {source: {damage: 1, repair_time: 2}, main: {damage: 1, repair_time: 2}}\n"
        (folder / f"{name}.yaml").write_text(WATER.split("  failures")[0] + f"{failures}  {keys}\n")
    (folder / "all.yaml").write_text("include: [{file: b.yaml, prefix: 'b '}, {file: a.yaml, prefix: 'a '}]\n" + own)
    starts = withstand.load(folder / "all.yaml").simulate().repairs["start"]
    return list(starts[["a source", "a main", "b source", "b main"]])


@pytest.mark.parametrize(
    ("first", "second", "own", "starts"),
    [
        ("crews: 1", "crews: 1", "", [0, 2, 0, 2]),
        ("crews: {water: 1}", "crews: {water: 1}", "", [0, 2, 0, 2]),
        ("crews: 1", "", "", [0, 2, 0, 0]),
        ("crews: 2", "crews: {water: 1}", "links: {b main: {tags: old}}", [0, 0, 0, 2]),
        ("crews: 1", "crews: 1", "disruption: {crews: null}", [0, 0, 0, 0]),
        ("crews: 2", "", "disruption: {crews: 1}", [0, 2, 4, 6]),
        ("", "repair_order: [main]", "disruption: {crews: 1, repair_order: [a main]}", [4, 0, 6, 2]),
    ],
)
def test_each_files_crews_stay_its_own(first, second, own, starts, tmp_path):
    assert repair_starts(tmp_path, first, second, own) == starts


def test_what_merging_changes_for_a_file_is_noted(tmp_path):
    tie = "links: {tie: {from: a town, to: b town, capacity: 1}}\ndisruption: {failures: {tie: {damage: 1}}}"
    with pytest.warns(withstand.Notice, match="crews do not repair tie,"):
        repair_starts(tmp_path, "crews: 1", "crews: 1", tie)
    with pytest.warns(withstand.Notice, match="only some included files list the events flood, quake"):
        repair_starts(tmp_path, "events: {quake: []}", "events: {flood: []}")
    with pytest.warns(withstand.Notice, match="only some included files state dispatch"):
        repair_starts(tmp_path, "\ndispatch: {lookahead: 2}", "response_time: 0")


def test_an_included_need_keeps_its_share_of_capacity(tmp_path):
    needy = WATER.replace("demand: 4}", "demand: 4, needs: {all: source, capacity: 0.75}}").replace(
        "links: {d", "source: {d"
    )
    (tmp_path / "water.yaml").write_text(needy.replace("harden: links", "harden: source"))
    (tmp_path / "both.yaml").write_text("include: [{file: water.yaml, prefix: 'w '}]")
    served = withstand.load(tmp_path / "both.yaml").simulate({"w hit": 0.5}).served["w town"]
    assert list(served) == [0, 3, 4, 4]


def extended(tmp_path, own):
    base = WATER.replace("{uniform: [0, 1], name: hit}", "0").replace("damage: 0,", "repair_cost: 7,")
    base = base.replace("horizon: 4", "horizon: 4\n  events: {storm: [main]}").replace(
        "to: town,", "to: town, tags: old,"
    )
    (tmp_path / "base.yaml").write_text(base.replace("demand: 4", "demand: 4, needs: source"))
    (tmp_path / "own.yaml").write_text(f"include: base.yaml\n{own}")
    return withstand.load(tmp_path / "own.yaml")


@pytest.mark.parametrize(("hits", "main"), [("[source]", 1), ("{source: 1}", 1), ("{source: 1, main: 0}", 0)])
def test_an_element_that_is_added_to_an_event_leaves_its_other_damage(hits, main, tmp_path):
    model = extended(tmp_path, f"disruption: {{failures: {{source: {{repair_time: 1}}}}, events: {{storm: {hits}}}}}")
    assert model.description.disruption.events == {"storm": {"main": main, "source": 1}}


@pytest.mark.parametrize(
    ("own", "said"),
    [
        ("links: {main: {tags: critical}}", "main, and so drops the `tags`"),
        ("nodes: {town: {needs: []}}", "town, and so drops the `needs`"),
        ("disruption: {failures: {links: {repair_time: 1}}}", "main, and so drops the `repair_cost`"),
    ],
)
def test_what_a_replacement_drops_in_format_1_is_named(own, said, tmp_path):
    with pytest.warns(withstand.Notice, match=said):
        extended(tmp_path, own)


@pytest.mark.parametrize(("tags", "joined"), [("critical", ("old", "critical")), ("[old]", ("old",)), ("[]", ())])
def test_tags_are_added(tags, joined, tmp_path, recwarn):
    assert extended(tmp_path, f"format: 2\nlinks: {{main: {{tags: {tags}}}}}").description.links["main"].tags == joined
    assert not recwarn.list


@pytest.mark.parametrize(
    ("before", "own", "joined"),
    [
        ("a", "b", ["a", "b"]),
        ("a", "[]", []),
        ("a", "{any: [a, b]}", ["any of a, b"]),
        ("{all: [a, b]}", "{all: a, capacity: 0.5}", ["b", "a at 50% of capacity"]),
        ("[{any: [a, b]}, c]", "{any: [a, c]}", ["any of a, c"]),
    ],
)
def test_needs_are_added_and_replace_only_those_of_the_same_nodes(before, own, joined, tmp_path, recwarn):
    wells = "".join(f"  {name}: {{kind: supplier, resource: water, capacity: 1}}\n" for name in "abc")
    base = WATER.replace("links:\n", f"{wells}links:\n").replace("demand: 4", f"demand: 4, needs: {before}")
    (tmp_path / "base.yaml").write_text(base)
    (tmp_path / "own.yaml").write_text(f"format: 2\ninclude: base.yaml\nnodes: {{town: {{needs: {own}}}}}")
    needs = withstand.load(tmp_path / "own.yaml").description.nodes["town"].needs
    assert ([str(need).removeprefix("needs ") for need in needs], recwarn.list) == (joined, [])


def test_a_wrong_need_is_refused_at_its_place(tmp_path):
    with pytest.raises(withstand.InputError, match=r"own.yaml, line 3.*town"):
        extended(tmp_path, "format: 2\nnodes: {town: {needs: {all: source, served: 7}}}")


@pytest.mark.parametrize("key", ["main", "links", "old"])
@pytest.mark.parametrize(("stated", "cost"), [("", 7), (", repair_cost: 3", 3), (", repair_cost: 0", 0)])
def test_a_restated_failure_keeps_its_cost(key, stated, cost, tmp_path, recwarn):
    failure = f"{{repair_time: {{choice: [1, 3], name: days}}{stated}}}"
    model = extended(tmp_path, f"format: 2\ndisruption: {{failures: {{{key}: {failure}}}}}")
    assert not recwarn.list
    found = model.simulate({"days" if key == "main" else "main.days": 3})
    assert (found.outputs["cost"], found.repairs["end"]["main"]) == (cost, 3)


def test_repairs_that_no_crew_covers_are_refused_and_both_meanings_can_be_written(tmp_path):
    def starts(crews):
        own = (
            "format: 2\nlinks: {tie: {from: a town, to: b town, capacity: 1, tags: ties}}\n"
            f"disruption: {{failures: {{tie: {{damage: 1, repair_time: 2}}}}{crews}}}"
        )
        repair_starts(tmp_path, "crews: 1", "crews: 1", own)
        return withstand.load(tmp_path / "all.yaml").simulate().repairs["start"]["tie"]

    with pytest.raises(withstand.InputError, match=r"no crews repair tie.*wait for a crew.*never wait"):
        starts("")
    assert (starts(", crews: {water: 4}"), starts(", crews: {ties: 1, water: 4}")) == (2, 0)
