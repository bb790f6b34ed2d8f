"""DC power flow in one step, by eliminating the buses one after another (Kron reduction).

A bus's pivot is the sum of its couplings to the buses that are left. Nothing is subtracted, so the last bus of each
island is left with exactly none. That bus is the island's ground, and what reaches it is the island's imbalance.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Floats, Ints
from withstand.core.compiled import inlined
from withstand.simulators.network.solvers.grid.ordering import Pattern

LEAST_PIVOT = 1e-6  # of the couplings' sizes; only negative reactances bring a pivot below 1


class Factors(NamedTuple):
    """With a row for each step of the plan."""

    susceptance: Floats
    share: Floats
    """Per coupling, in the order of a sweep: the part of the earlier bus's injection that goes to the later."""
    reciprocal: Floats
    """Per bus: 1 over its pivot, or 0 for a ground."""
    island: Ints
    """Per node, all steps in one row: its island's ground. A port that is no bus is an island by itself."""
    strength: Floats
    spread: Floats
    """Work space: `strength` per coupling, and `spread` per neighbour of one bus. The latter is all 0 between uses."""


def new_factors(pattern: Pattern, steps: int, ports: int) -> Factors:
    buses, couplings = len(pattern.start) - 1, len(pattern.later)
    return Factors(
        np.zeros((steps, len(pattern.coupling))),
        np.zeros((steps, couplings)),
        np.zeros((steps, buses)),
        np.arange(steps * buses + ports, dtype=np.uint32),
        np.zeros(couplings),
        np.zeros(buses),
    )


@inlined
def factorise(pattern: Pattern, factors: Factors, step: int) -> bool:
    """Factorise one step after its susceptances have changed. Returns False if reactances cancel, or one is 0."""
    start, later, strength, spread = pattern.start, pattern.later, factors.strength, factors.spread
    susceptance, share, buses = factors.susceptance[step], factors.share[step], len(spread)
    ground = factors.island[step * buses : (step + 1) * buses]
    for coupling in range(len(strength)):
        strength[coupling] = 0.0
    for line in range(len(susceptance)):
        strength[pattern.coupling[line]] += susceptance[line]
    sound = True
    for bus in range(len(ground)):
        first, last = np.uint64(start[bus]), np.uint64(start[bus + 1])
        pivot, size, parent = 0.0, 0.0, np.uint32(bus)
        for coupling in range(first, last):
            spread[later[coupling]] = value = strength[coupling]
            pivot, size, parent = pivot + value, size + abs(value), later[coupling] if value else parent
        sound &= size == 0 or abs(pivot) > LEAST_PIVOT * size
        factors.reciprocal[step, bus] = reciprocal = 1 / pivot if pivot else 0.0
        ground[bus] = parent
        for coupling in range(first, last):
            other = np.uint64(later[coupling])
            share[pattern.turn[coupling]] = part = strength[coupling] * reciprocal
            spread[other] = 0.0
            if part and coupling + np.uint64(1) < last:
                for onward in range(np.uint64(start[other]), np.uint64(start[other + np.uint64(1)])):
                    strength[onward] += part * spread[later[onward]]
    for bus in range(len(ground) - 1, -1, -1):
        ground[bus] = step * buses + bus if ground[bus] == bus else ground[ground[bus]]
    for line in range(len(susceptance)):
        sound &= (susceptance[line] == 0) | (ground[pattern.ends[0, line]] == ground[pattern.ends[1, line]])
    return sound


@inlined
def gather(pattern: Pattern, share: Floats, injection: Floats) -> None:
    """Pass each bus's injection on towards its ground."""
    for turn in range(len(share)):
        injection[pattern.sweep_later[turn]] += share[turn] * injection[pattern.sweep_earlier[turn]]


@inlined
def find_angles(pattern: Pattern, factors: Factors, step: int, gathered: Floats, angle: Floats) -> None:
    share, reciprocal = factors.share[step], factors.reciprocal[step]
    for bus in range(len(reciprocal)):
        angle[bus] = gathered[bus] * reciprocal[bus]
    for back in range(len(share)):
        turn = np.uint64(len(share) - 1 - back)
        angle[pattern.sweep_earlier[turn]] += share[turn] * angle[pattern.sweep_later[turn]]


@inlined
def transfer_factors(pattern: Pattern, factors: Factors, step: int, line: int, row: Floats, room: Floats) -> None:
    """Write the line's PTDFs into `row`: its flow per unit sent from each bus to the ground."""
    source, target, share = pattern.ends[0, line], pattern.ends[1, line], factors.share[step]
    for bus in range(len(room)):
        room[bus] = 0.0
    room[source], room[target] = factors.susceptance[step, line], -factors.susceptance[step, line]
    # Only the buses on one chain of first neighbours receive anything.
    on_chain = min(source, target)
    while pattern.start[on_chain] < pattern.start[on_chain + 1]:
        for coupling in range(pattern.start[on_chain], pattern.start[on_chain + 1]):
            room[pattern.later[coupling]] += share[pattern.turn[coupling]] * room[on_chain]
        on_chain = pattern.later[pattern.start[on_chain]]
    find_angles(pattern, factors, step, room, row)
