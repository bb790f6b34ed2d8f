"""Run benchmarks and rewrite their sections of docs/performance.md:  python benchmarks/run.py [NAME...]

A benchmark is a module `bench_<name>.py` in this folder whose `section()` returns Markdown, heading included.
"""

import importlib
import os
import platform
import re
import sys
from pathlib import Path

from measuring import AbsentData

FOLDER = Path(__file__).resolve().parent
PAGE = FOLDER.parent / "docs" / "performance.md"


def hardware() -> str:
    details = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.+)", details.read_text()) if details.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def with_section(page: str, name: str, section: str) -> str:
    start, end = f"<!-- bench: {name} -->", "<!-- end -->"
    before, _, rest = page.partition(start)
    after = rest.partition(end)[2] or "\n"
    return f"{before.rstrip()}\n\n{start}\n{section}\n{end}{after}"


def main(names: list[str]) -> None:
    known = sorted(path.stem.removeprefix("bench_") for path in FOLDER.glob("bench_*.py"))
    if strangers := [name for name in names if name not in known]:
        sys.exit(f"Unknown benchmark '{strangers[0]}'. Use one of: {', '.join(known)}.")
    for name in names or known:
        try:
            section = importlib.import_module(f"bench_{name}").section().strip()
        except AbsentData as absent:
            print(f"Skipped '{name}', whose figures stay as they are: {absent}", file=sys.stderr)
            continue
        section += f"\n\nMeasured by `python benchmarks/run.py {name}` on {hardware()}."
        print(section, end="\n\n", flush=True)
        PAGE.write_text(with_section(PAGE.read_text(encoding="utf-8"), name, section), encoding="utf-8")


if __name__ == "__main__":
    main(sys.argv[1:])
