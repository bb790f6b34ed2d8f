"""Comparing a converted grid with the power flow of the tool that it came from."""

import copy

import pandas as pd

import withstand


def simulated(imported, horizon=1, out=()):
    failures = {name: {"damage": 1} for name in out}
    data = copy.deepcopy(imported.data) | {"disruption": {"horizon": horizon, "failures": failures}}
    return withstand.load(data).simulate()


def signed_flows(simulation) -> pd.DataFrame:
    return simulation.flows.sub(simulation.return_flows, fill_value=0)
