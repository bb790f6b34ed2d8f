"""The search for the best set of candidates, when each set costs a trial and trials bring up further candidates.

The empty set is tried first, and the set of all candidates whenever it has grown. With few candidates, every other
subset follows. With more, candidates are added to or removed from the best set, one at a time and, unless there are
many, in pairs. The search always ends by trying the best set again.
"""

from typing import NamedTuple

import numpy as np

from withstand.core.arrays import Bools, Ints
from withstand.core.compiled import inlined
from withstand.core.references import by_reference

MOST_EXHAUSTIVE = 8
MOST_PAIRED = 20
MOST_PASSES = 4
SAME_SCORE = 1e-9

PROGRESS = np.dtype(
    [
        ("best_score", "f8"),
        ("trials", "i8"),
        ("candidates", "i8"),
        ("tried_together", "i8"),
        ("turn", "i8"),
        ("last_gain", "i8"),
        ("wins_ties", "?"),
        ("is_last", "?"),
        ("removes", "?"),
        ("unproven", "?"),
    ],
    align=True,
)


@by_reference
class Selection(NamedTuple):
    progress: np.ndarray
    taken: Bools
    """The set to try."""
    best: Bools
    is_candidate: Bools
    candidates: Ints


def new_selection(size: int) -> Selection:
    return Selection(np.zeros(1, PROGRESS), *np.zeros((3, size), bool), np.zeros(size, np.int64))  # type: ignore[call-arg]


@inlined
def begin_selection(selection: Selection) -> None:
    progress = selection.progress[0]
    progress.trials = progress.candidates = progress.tried_together = progress.turn = progress.last_gain = 0
    progress.best_score, progress.wins_ties, progress.is_last, progress.removes = 0.0, True, False, False
    for item in range(len(selection.taken)):
        selection.taken[item] = selection.is_candidate[item] = False


@inlined
def nominate(selection: Selection, item: int) -> None:
    progress = selection.progress[0]
    if not selection.is_candidate[item]:
        selection.is_candidate[item], selection.candidates[progress.candidates] = True, item
        progress.candidates += 1


@inlined
def select_next(selection: Selection, score: float, bound: float) -> bool:
    """Take the score of the set just tried, and choose the next. False when that set is the answer.

    No set scores more than `bound`.
    """
    progress = selection.progress[0]
    if progress.is_last:
        return False
    progress.trials += 1
    is_better = score > progress.best_score * (1 + SAME_SCORE)
    is_best = is_better or (
        (progress.wins_ties or progress.removes) and score >= progress.best_score * (1 - SAME_SCORE)
    )
    if is_best:
        progress.best_score, progress.last_gain = score, progress.turn
        _copy(selection.taken, selection.best)
    is_proven = progress.best_score >= bound * (1 - SAME_SCORE) and progress.candidates == progress.tried_together
    if not is_proven and _choose(selection):
        return True
    progress.is_last = True
    _copy(selection.best, selection.taken)
    return not is_best


@inlined
def _choose(selection: Selection) -> bool:
    progress = selection.progress[0]
    count = progress.candidates
    progress.removes = False
    progress.wins_ties = count > progress.tried_together  # among equal plans, prefer the one that keeps nodes up
    if progress.wins_ties:
        progress.tried_together, progress.last_gain = count, progress.turn
        _copy(selection.is_candidate, selection.taken)
        return True
    progress.turn += 1
    if count <= MOST_EXHAUSTIVE:
        for place in range(count):
            selection.taken[selection.candidates[place]] = progress.turn >> place & 1
        return progress.turn < (1 << count) - 1
    _copy(selection.best, selection.taken)
    moves = count * (1 + count // 2 if count <= MOST_PAIRED else 1)
    distance, place = divmod(progress.turn % moves, count)
    first, second = selection.candidates[place], selection.candidates[(place + distance) % count]
    selection.taken[first], selection.taken[second] = not selection.best[first], not selection.best[second]
    # Accept a removal that changes nothing, because removing one more may then help.
    progress.removes, progress.unproven = selection.best[first] and selection.best[second], True
    return progress.turn <= min(progress.last_gain + moves, 2**MOST_EXHAUSTIVE + MOST_PASSES * moves)


@inlined
def _copy(source: Bools, target: Bools) -> None:
    for item in range(len(source)):
        target[item] = source[item]
