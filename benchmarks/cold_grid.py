"""The peer for grids: one sparse linear program of a damaged state, which shares no code with the package."""

from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import bmat, csr_array, diags_array, eye_array

METHODS = ("highs-ds", "highs-ipm")


class ColdGrid:
    def __init__(self, data: dict[str, Any]) -> None:
        """`data` is a model as the MATPOWER importer writes it."""
        nodes, links = data["nodes"], data["links"]
        self.lines = {name: link for name, link in links.items() if "reactance" in link}
        buses = {name: index for index, name in enumerate(n for n in nodes if nodes[n]["kind"] != "supplier")}
        ties = [link for link in links.values() if link["from"] not in buses]
        self.demand = np.array([nodes[name].get("demand", 0.0) for name in buses])
        self.capacity = np.array([nodes[tie["from"]]["capacity"] for tie in ties])

        def at(names: list[str]) -> csr_array:
            places = (np.arange(len(names)), [buses[name] for name in names])
            return csr_array((np.ones(len(names)), places), (len(names), len(buses)))

        self.generators = at([tie["to"] for tie in ties]).T
        self.incidence = at([each["from"] for each in self.lines.values()]) - at([e["to"] for e in self.lines.values()])
        self.rating, self.reactance, self.shift = (
            np.array([line.get(key, 0.0) for line in self.lines.values()])
            for key in ("capacity", "reactance", "phase_shift")
        )

    def program(self, out: np.ndarray) -> dict[str, Any]:
        """The arguments of `linprog`. Its columns are loads served, generators, flows and angles."""
        incidence, rating, buses = self.incidence[np.flatnonzero(~out)], self.rating[~out], len(self.demand)
        matrix = bmat(
            [
                [eye_array(buses), -self.generators, incidence.T, None],
                [None, None, -diags_array(self.reactance[~out]), incidence],
            ]
        )
        upper = np.concatenate([self.demand, self.capacity, rating, np.full(buses, np.inf)])
        lower = np.where(np.arange(len(upper)) < buses + len(self.capacity), 0.0, -upper)
        return {
            "c": -1.0 * (np.arange(len(upper)) < buses),
            "A_eq": matrix.tocsc(),
            "b_eq": np.concatenate([np.zeros(buses), self.shift[~out]]),
            "bounds": np.column_stack([lower, upper]),
        }

    def share_served(self, program: dict[str, Any], method: str) -> float:
        """NaN if the method fails."""
        result = linprog(**program, method=method)
        return -result.fun / self.demand.sum() if result.success else np.nan
