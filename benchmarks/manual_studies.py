"""The manual's two studies, set up in a folder as their pages say. The tests use this too."""

import re
import shlex
import shutil
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1] / "docs"
SHARED = DOCS.parents[1] / "shared"
WIND = SHARED / "hazards" / "puerto-rico-wind"
DATA = {
    "memphis": {
        "shelby": SHARED / "networks" / "shelby-extended",
        "earthquakes": SHARED / "hazards" / "memphis-event-set",
    },
    "puerto-rico": {name: WIND / name for name in ("grid.gpkg", "wind_irma_2017.tif", "wind_29_storms.tif")},
}


def set_up(study: str, folder: Path) -> list[list[str]]:
    """Puts its data and model files into the folder, and returns the arguments of its page's commands."""
    page = (DOCS / f"{study}.md").read_text(encoding="utf-8")
    shutil.copy(DOCS / f"{study}.yaml", folder)
    for name, source in DATA[study].items():
        for file in source.glob("*.csv") if source.is_dir() else [source]:
            (copy := folder / name / file.relative_to(source)).parent.mkdir(exist_ok=True)
            shutil.copyfile(file, copy)
    for name, text in re.findall(r"<!-- file: (\S+) -->\n```yaml\n(.*?)```", page, re.DOTALL):
        (folder / name).write_text(text, encoding="utf-8")
    if shared := re.search(r"^columns=\((.*?)\)$", page, re.MULTILINE | re.DOTALL):
        page = page.replace('"${columns[@]}"', shared[1].replace("\n", " "))
    return [shlex.split(line) for line in re.findall(r"^withstand (.+)", page, re.MULTILINE)]
