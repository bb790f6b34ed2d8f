"""The cache of compiled kernels, on a small package of its own."""

import importlib
import sys

import pytest
from numba.core import caching, config

from withstand.core import compiled

SOURCES = {
    "__init__.py": "",
    "units.py": "BASE = 2\n",
    "constants.py": "from toy import units as known\n\nFACTOR = known.BASE * 10\n",
    "kernels.py": "from toy.constants import (\n    FACTOR,\n)\nfrom withstand.core.compiled import kernel\n\n"
    "@kernel\ndef scaled(x):\n    return FACTOR * x\n",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))

    def start():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        compiled._read.cache_clear()
        return importlib.import_module("toy.kernels").scaled

    return start


def is_cached(kernel, expected=20):
    assert kernel(1) == expected
    return bool(kernel.stats.cache_hits)


def test_a_constant_from_another_file_is_never_stale(start, tmp_path):
    assert not is_cached(start())
    assert is_cached(start())
    (tmp_path / "toy" / "units.py").write_text("BASE = 3\n")
    assert not is_cached(start(), 30)


def flipped(content):
    at = content.find(b"ELF") + 100 if b"ELF" in content else len(content) // 2
    return content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("damage", [lambda content: b"", lambda content: content[:-50], flipped])
def test_a_damaged_cache_is_made_again(start, tmp_path, files, damage):
    start()(1)
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert not is_cached(start())
    assert is_cached(start())


def test_a_cache_that_cannot_be_written_stops_nothing(start, monkeypatch, caplog):
    def full(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(caching.IndexDataCacheFile, "_open_for_write", full)
    assert not is_cached(start())
    assert "No space left on device" in caplog.text
