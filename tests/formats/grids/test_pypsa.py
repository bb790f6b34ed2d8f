"""Against PyPSA's own linear power flow and optimisation."""

from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from extras import not_installed
from grid_flows import signed_flows, simulated

import withstand
from withstand import InputError
from withstand.formats.grids.libraries import library

pytestmark = pytest.mark.skipif(not find_spec("pypsa"), reason=not_installed("pypsa"))


@pytest.fixture
def pypsa():
    with library("pypsa", "PyPSA", "the test") as module:
        yield module


@pytest.fixture
def network(pypsa):
    """A mesh with one source, so that physics alone decides the flows."""
    network = pypsa.Network(name="mesh")
    network.set_snapshots(pd.date_range("2020-01-01", periods=3, freq="h"))
    network.add("Bus", list("abcd"), v_nom=[380, 380, 380, 110], x=[8, 9, 10, 10], y=[50, 51, 50, 49])
    network.add("Generator", "plant", bus="a", p_nom=500)
    ends = {"bus0": list("abaa"), "bus1": list("bccb")}
    network.add("Line", list("1234"), **ends, x=[20, 30, 40, 1], s_nom=300, active=[True, True, True, False])
    network.add("Line", "typed", bus0="a", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=300)
    ends = {"bus0": ["b", "c"], "bus1": "d"}
    network.add("Transformer", ["t", "u"], **ends, x=0.1, s_nom=[200, 300], tap_ratio=[1.05, 1])
    network.add("Load", "town", bus="d", p_set=pd.Series([100.0, 160, 40], network.snapshots))
    network.add("Load", "works", bus="c", p_set=50)
    return network


@pytest.mark.parametrize("out", [[], ["3"]])
def test_flows_are_pypsas(network, out):
    network.transformers.loc["u", "phase_shift"] = 2.0
    network.add("ShuntImpedance", "leak", bus="b", g=2e-5)
    flows = signed_flows(simulated(withstand.convert(network), 3, [f"line {name}" for name in out]))
    network.lines.loc[out, "active"] = False
    network.lpf()
    theirs = network.lines_t.p0.add_prefix("line ").join(network.transformers_t.p0.add_prefix("transformer "))
    ours = flows.reindex(columns=theirs.columns).iloc[:3]
    assert ours.fillna(0).to_numpy() == pytest.approx(theirs.fillna(0).to_numpy(), abs=1e-6)


@pytest.mark.slow
def test_load_shed_is_pypsas_with_links_storage_and_wind(network):
    network.remove("Line", "4")  # PyPSA 1.2 keeps an inactive line in its loops when it optimises
    network.lines["s_max_pu"] = 0.05
    network.add("Generator", "wind", bus="d", p_nom=40, p_max_pu=pd.Series([0.2, 0.5, 1], network.snapshots))
    network.add("Link", "hvdc", bus0="a", bus1="d", p_nom=20, efficiency=0.9)
    network.add("Link", "back", bus0="c", bus1="a", p_nom=10, p_min_pu=-0.5)
    storage = {"max_hours": 3, "state_of_charge_initial": 12, "efficiency_dispatch": 0.8, "inflow": 1}
    network.add("StorageUnit", "dam", bus="d", p_nom=8, **storage)
    network.add("Store", "battery", bus="c", e_nom=10, e_initial=7, e_min_pu=0.2)
    network.add("Generator", ["c", "d"], suffix=" shed", bus=["c", "d"], carrier="load", p_nom=1e3, marginal_cost=1)
    network.optimize(log_to_console=False)
    imported = withstand.convert(network)
    assert "gen c shed, gen d shed" in imported.warnings[0]
    shed = 450 - simulated(imported, 3).served.iloc[:3].to_numpy().sum()
    assert 50 < shed == pytest.approx(network.objective)


def test_files_give_the_same_model_and_the_object_is_left_alone(network, tmp_path):
    lines = network.lines.copy()
    imported = withstand.convert(network, tmp_path / "mesh.yaml")
    pd.testing.assert_frame_equal(network.lines, lines)
    assert (imported.data["crs"], imported.data["nodes"]["gen plant"]["position"]) == ("EPSG:4326", [8, 50])
    assert withstand.load(tmp_path / "mesh.yaml").check()["links"] == 7
    network.export_to_netcdf(tmp_path / "mesh.nc")
    network.export_to_csv_folder(tmp_path / "mesh")
    assert vars(withstand.convert(tmp_path / "mesh.nc")) == vars(withstand.convert(tmp_path / "mesh")) == vars(imported)


def test_what_is_left_out_gets_a_warning(network):
    network.add("Bus", "heat", carrier="heat", x=10, y=49)
    network.add("Load", "radiators", bus="heat", p_set=70)
    network.add("Link", "heat pump", bus0="d", bus1="heat", p_nom=30, efficiency=3)
    network.add("Generator", "planned", bus="a", p_nom_extendable=True)
    network.lines.loc["1", "s_nom"] = 0
    imported = withstand.convert(network)
    for name, warning in zip(
        ("load radiators", "gen planned", "line 1", "link heat pump"), imported.warnings, strict=True
    ):
        assert name in warning
        assert name not in imported.data["nodes"] | imported.data["links"]


def test_a_network_made_for_power_flow_needs_no_ratings(network):
    network.lines["s_nom"], network.generators["p_nom"] = 0.0, 0.0
    assert simulated(withstand.convert(network), 3).outputs["total"] == pytest.approx(1)


def test_mistakes_are_named(network, tmp_path):
    (path := tmp_path / "broken.nc").write_text("not netCDF")
    with pytest.raises(InputError, match=r"broken\.nc cannot be read as a PyPSA network"):
        withstand.convert(path)
    network.loads.loc["works", "p_set"] = np.nan
    with pytest.raises(InputError, match="power of load works is missing"):
        withstand.convert(network)
    network.investment_periods = [2030, 2040]
    with pytest.raises(InputError, match="investment periods"):
        withstand.convert(network)
