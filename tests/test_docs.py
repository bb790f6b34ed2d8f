"""The manual's examples run, its links lead somewhere, and what it takes from the code is current."""

import json
import re
import shlex
import sys
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML
from running import cli

import withstand
from withstand.formats.examples import examples
from withstand.report.page import Page, Rendered

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
RUNNABLE = [page for page in PAGES if re.search("```(python|sh)\n", page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    """Blocks marked `text` need something that the reader must bring."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(Page, "render", lambda page: Rendered("", {}))
    names, ran = {}, 0
    for file, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, names)
            ran += 1
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("withstand "):
                result = cli(*shlex.split(line, comments=True)[1:])
                assert result.code == 0, (line, result.err)
                ran += 1
    assert ran


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^):#]+)(?:#([\w-]+))?\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", (page.parent / target).read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_reference_is_current(monkeypatch):
    monkeypatch.setattr(sys, "path", [str(ROOT / "scripts"), *sys.path])
    from reference import generated

    pages = {path: text for path, text in generated().items() if path.suffix == ".md"}
    assert [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text] == [], (
        "make reference"
    )


def test_the_json_schema_takes_the_examples_and_refuses_a_typo():
    validator = jsonschema.Draft202012Validator(json.loads((ROOT / "docs" / "model.schema.json").read_text("utf-8")))
    for path in examples().values():
        text = path.read_text(encoding="utf-8")
        validator.validate(YAML(typ="safe").load(text))
        if "include:" not in text:  # such a file is checked only once it has been merged
            assert not validator.is_valid(YAML(typ="safe").load(text.replace("demand:", "demnd:")))


def test_all_that_is_exported_is_in_the_manual():
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in withstand.__all__ if f"`{name}" not in manual] == ["__version__"]
    assert all(getattr(withstand, name) for name in withstand.__all__)


def test_results_show_in_a_notebook():
    model = withstand.load("town")
    assert "Expect to lose" in withstand.analyze(model, 64)._repr_html_()
    assert "loses 17.5%" in withstand.simulate(model)._repr_html_()
    assert "<table" in model.simulate()._repr_html_()
