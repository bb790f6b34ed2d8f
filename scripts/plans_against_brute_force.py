"""Compare `plan` with brute force on random models with rare damage:  python scripts/plans_against_brute_force.py"""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np

import withstand

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from rare_models import KINDS, verdicts

MODELS = 50  # of each of the six kinds

if __name__ == "__main__":
    warnings.simplefilter("ignore", withstand.Notice)
    for kind, uncertain in product(KINDS, (False, True)):
        runs = [verdicts(seed, kind, uncertain) for seed in range(MODELS)]
        for objective in ("mean", "worst"):
            good, held = np.sum([run[objective] for run in runs], axis=0)
            print(f"{kind}, {uncertain=}, {objective}: {good} winners and {held} intervals of {MODELS}", flush=True)
