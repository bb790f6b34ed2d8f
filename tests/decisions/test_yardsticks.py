"""Plans are judged by what they avoid in a disruption, and at what whole cost."""

import pytest
from loss_models import feeders

import withstand

CUT = {"events": {"cut": ["h"]}, "event_rates": {"cut": 1}}


@pytest.mark.parametrize("horizon", [24, 200])
def test_everyday_service_is_no_loss_avoided(horizon):
    data = feeders(horizon=horizon, **CUT) | {"investments": {"larger": {"add_capacity": "plant", "by": 20, "cost": 1}}}
    data["nodes"]["plant"]["capacity"] = 31
    table = withstand.plan(withstand.load(data), 1).table
    assert table["annual_loss"].tolist() == pytest.approx([21 * 10 * 2] * len(table))
    assert ["larger"] in table["investments"].tolist()


def test_of_equal_plans_the_cheapest_to_keep_up_wins():
    same = {"harden": "h", "by": 1}
    investments = {"cheap": same | {"cost": 290, "upkeep": 1000}, "good": same | {"cost": 300}}
    assert withstand.plan(withstand.load(feeders(**CUT) | {"investments": investments}), 300).investments == ["good"]


def test_a_line_that_cripples_the_intact_grid_is_not_bought():
    """Beside a line of the same reactance, one of 5 kW holds the pair to 10 of the 40 kW."""
    data = feeders(**CUT)
    data["links"]["a"]["reactance"] = 1
    del data["links"]["b"]
    weak = {"from": "plant", "to": "bus", "capacity": 5, "reactance": 1}
    plans = withstand.plan(withstand.load(data | {"investments": {"weak": {"spare_link": weak, "cost": 1}}}), 1)
    assert plans.investments == []
    assert plans.table["annual_loss"].max() == pytest.approx(24 * 30 * 2)
