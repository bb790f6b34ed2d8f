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


def test_events_come_from_a_table_and_rank_as_damage(tmp_path):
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


@pytest.mark.parametrize(
    ("stated", "default"), [("response_time: 2", "0"), ("curve: step", "linear"), ("crews: 1", "null")]
)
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
