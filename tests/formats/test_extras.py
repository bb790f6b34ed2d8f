import pytest

from withstand import InputError
from withstand.formats.imported import optional_module


@pytest.mark.parametrize(
    ("source", "cause"),
    [("import its_own_need", "No module named 'its_own_need'"), ("raise ValueError('dtype size')", "dtype size")],
)
def test_an_extra_that_fails_to_import_shows_the_cause(source, cause, tmp_path, monkeypatch):
    (tmp_path / "broken_extra.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=f"installed but fails to import .*{cause}"):
        optional_module("broken_extra", "epanet", "Reading")
