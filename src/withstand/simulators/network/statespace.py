"""A network in the state-space form of Liu, Ferrario and Zio (2019, equation 1).

    x(t + 1) = A x(t) + B u(t) + d(t)        y(t) = C x(t)

The states are each buffer's stock, the amount at each stage of each delayed link, and what each user
received in the step just ended. The controls are the levels of all activities but storing. The disturbance
d is what a buffer loses: its failure's `loss`, and what it spills. All are in the model file's units.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from withstand.core.quantities import typical
from withstand.simulators.network.layout import Activity, Layout, Role


@dataclass(frozen=True)
class StateSpace:
    """A network as ``x(t + 1) = A x(t) + B u(t) + d(t)`` and ``y(t) = C x(t)``.

    Attributes
    ----------
    A, B, C : DataFrame
        The matrices, labelled with the names of states, controls and users.
    """

    A: pd.DataFrame
    B: pd.DataFrame
    C: pd.DataFrame


Entries = dict[tuple[str, str], float]


def state_space(layout: Layout) -> StateSpace:
    """The matrices, with uncertain efficiencies at their means."""
    holds = [layout.activities[buffer] for buffer in layout.in_file_order(layout.buffers)]
    stock_at = {hold.takes[0].port: f"stock:{hold.element}" for hold in holds}
    states, controls = list(stock_at.values()), []
    entrances = (layout.activities[index] for index in layout.having(Role.ADMIT))
    stock_at |= {
        each.takes[0].port: stock_at[each.gives[0].port] for each in entrances if each.gives[0].port in stock_at
    }
    a: Entries = {(stock, stock): 1.0 for stock in states}
    b: Entries = {}
    c: Entries = {}
    for activity in (layout.activities[index] for index in layout.in_file_order(range(len(layout.activities)))):
        if activity.role in (Role.HOLD, Role.ARRIVE, Role.ADMIT, Role.RESERVE):
            continue
        controls.append(control := _control_name(activity))
        if activity.role is Role.SERVE:
            states.append(received := f"received:{activity.element}")
            b[received, control] = c[activity.element, received] = 1.0
        if not activity.moves:
            continue
        if stock := stock_at.get(activity.takes[0].port):
            b[stock, control] = -1.0
        entries, previous = b, control
        for stage in range(1, activity.delay + 1):
            states.append(state := f"transit:{control}:{stage}")
            entries[state, previous] = 1.0
            entries, previous = a, state
        if stock := stock_at.get(activity.gives[0].port):
            entries[stock, previous] = typical(activity.gives[0].amount)
    users = [layout.activities[user].element for user in layout.in_file_order(layout.users)]
    return StateSpace(_matrix(a, states, states), _matrix(b, states, controls), _matrix(c, users, states))


def _control_name(activity: Activity) -> str:
    return f"{activity.element}:return" if activity.role is Role.CARRY_BACK else activity.element


def _matrix(entries: Entries, rows: list[str], columns: list[str]) -> pd.DataFrame:
    matrix = pd.DataFrame(np.zeros((len(rows), len(columns))), rows, columns)
    for (row, column), value in entries.items():
        matrix.at[row, column] = value
    return matrix
