"""Print pip constraints that hold each dependency at the lowest version that pyproject.toml declares."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [each for requirements in project["optional-dependencies"].values() for each in requirements]
for requirement in (*project["dependencies"], *extras):
    if found := re.match(r"([\w.-]+).*?>=\s*([\w.]+)", requirement):
        print(f"{found[1]}=={found[2]}")
