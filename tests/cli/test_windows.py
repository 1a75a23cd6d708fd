"""The parts of the commands that only Windows needs; `make windows` runs them there."""

import os
import subprocess

import pytest

from host.cli.windows import _stand_in, expand_wildcards
from tests.support.cli import YURE


def test_wildcards_expand_in_order_and_nothing_else_changes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site [2]").mkdir()
    for name in ("b_1.NS", "a_1.EW", "a_2.EW"):
        (tmp_path / "site [2]" / name).touch()
    others = ["--json", "sim://quiet?state=site", "none*.csv", "site [2]", "%PATH%", "~"]
    assert expand_wildcards(["site [2]/*_1.??", *others]) == [
        "site [2]/a_1.EW",
        "site [2]/b_1.NS",
        *others,
    ]


def test_signs_have_plain_stand_ins():
    assert "".join(map(_stand_in, "5–75% cm/s² σ λ Kōbe ■■□ 東")) == (
        "5-75% cm/s2 sigma lambda Kobe ##. ?"
    )


@pytest.mark.parametrize(("encoding", "shown"), [("cp932", "東京-2"), ("cp1252", "??–²")])
def test_a_message_keeps_what_its_code_page_has(encoding, shown):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([YURE, "東京–²"], capture_output=True, env=environment)
    assert shown in done.stderr.decode(encoding)
