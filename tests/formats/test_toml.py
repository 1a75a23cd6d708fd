"""Every reader of users' TOML refuses quickly what would exhaust the parser."""

import tracemalloc

import pytest

import yure
from host.service.settings import read_settings


@pytest.mark.parametrize("read", [yure.read_settings_file, yure.load_scenario, read_settings])
@pytest.mark.parametrize("line", ["a{} = 1", "[a{}]", "b = {{a{} = 1}}"])
@pytest.mark.parametrize("part", [".a", " . 'a'", '."\\""'])
def test_a_key_of_thousands_of_parts(tmp_path, read, line, part):
    path = tmp_path / "long.toml"
    path.write_text("version = 1\n" + line.format(part * 8000))
    with pytest.raises(ValueError, match=r"long\.toml: line 2: a key has more than 32 parts"):
        read(path)
    tracemalloc.start()
    with pytest.raises(ValueError):
        read(path)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 10e6


def test_a_row_of_dots_in_a_comment_is_no_key(tmp_path):
    (tmp_path / "s.toml").write_text(f"# Relays {'.' * 70}\nrelay.1.latch = true\n")
    assert yure.read_settings_file(tmp_path / "s.toml") == {"relay.1.latch": True}
