"""Write docs/validation.md: our figures beside the papers'.

Each module `validation_*.py` in this folder gives one part of the page from its `sections()`.
"""

import importlib
import warnings
from pathlib import Path

from withstand import Notice

PARTS = ("dispatch", "screening", "surrogate", "community", "decisions", "coverage")

INTRODUCTION = """\
# Validation

Our figures beside the papers', differences included. `make validation` writes this page. No method, seed or
tolerance was chosen to make them agree, but the example `gas-power` was fitted.

**`gas-power` is a reconstruction.** The papers give its elements, demands, capacities and factor ranges, but
not its topology, delays, storage rates or priorities. Those were fitted, once, to Table 5 of Liu et al. (2021),
Table 3 of Liu, Zio, Borgonovo and Plischke (2024) and Table 6 of Liu, Ferrario and Zio (2019), with a look at their
rankings. Agreement with those is calibration and not independent confirmation. One gap is known: supplier S2 and
link E1-G1 matter less for recovery here than in the papers.

The papers also differ among themselves. The horizon ends at 120 h in Liu, Ferrario and Zio (2019) and in
Turati, Pedroni and Zio (2016); the latter has other storage ranges and halves `mu7` and `mu8`; Liu et al.
(2021) fix the response time and the horizon. The example follows Liu, Zio, Borgonovo and Plischke (2024).
"""


def main() -> None:
    warnings.simplefilter("ignore", Notice)
    parts = [importlib.import_module(f"validation_{name}").sections() for name in PARTS]
    page = Path(__file__).parent.parent / "docs" / "validation.md"
    page.write_text("\n".join([INTRODUCTION, *(section for part in parts for section in part)]), encoding="utf-8")
    print(f"Wrote {page}")


if __name__ == "__main__":
    main()
