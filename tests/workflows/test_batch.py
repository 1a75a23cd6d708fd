"""Many records at once, with a row for each."""

import csv
import shutil
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

import host
from host.formats import write
from tests.support.cli import yure
from tests.support.parts import record_path
from tests.support.signals import quake, save_record


def rows_of(table):
    with table.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_a_folder_of_public_records_is_grouped(tmp_path):
    for name in ("knet", "peer", "film"):
        shutil.copytree(record_path(name), tmp_path / "all", dirs_exist_ok=True)
    (tmp_path / "all").chmod(0o755)
    results = yure("analyze", tmp_path / "all", "--table", tmp_path / "t.csv", "--json").json
    assert sorted(len(result["files"]) for result in results["records"]) == [1, 3, 3, 3, 3, 3]
    row = next(row for row in rows_of(tmp_path / "t.csv") if row["station"] == "AICH04")
    assert (row["long_period_class"], row["intensity"], row["error"]) == ("1", "2.3", "")
    assert float(row["ew_pga_gal"]) == approx(3.896, rel=1e-3)


def test_bad_files_do_not_stop_the_rest(tmp_path):
    save_record(tmp_path / "b.csv", quake())
    (tmp_path / "a.csv").write_text("time_s,acc_gal\n0,1\n0.01,nan\n0.02,3\n")
    (tmp_path / "c.bin").write_bytes(bytes(range(256)))
    table = tmp_path / "table.csv"
    for _ in ("first", "again, with the table among the records"):
        outcome = yure("analyze", tmp_path, tmp_path / "gone.csv", "--table", table)
        assert (outcome.status, outcome.stdout) == (2, f"{table}: 1 analysed, 3 failed\n")
        assert [bool(row["error"]) for row in rows_of(table)] == [True, False, True, True]
    assert all(name in outcome.stderr for name in ("a.csv", "c.bin", "gone.csv"))


def test_plain_files_are_grouped_only_by_their_names(tmp_path):
    acc = {name: each.acc_gal for name, each in quake().components.items()}
    for stem in ("a_ew", "a_ns", "a_ud", "b_ns", "c_ew", "d_ns", "d_ud"):
        np.savetxt(tmp_path / f"{stem}.txt", acc[stem[2:]])
    results = host.analyze_files(tmp_path, rate_hz=100, units="gal")
    assert [len(result["files"]) for result in results] == [3, 1, 1, 2]
    assert results[3]["missing_components"] == ["ew"]
    assert results[0]["pga_gal"] == host.analyze(quake())["pga_gal"]


@pytest.mark.parametrize(("name", "cell"), [("輪島市", "輪島市"), ("=1+1", "'=1+1")])
def test_station_names_stay_text_in_the_table(tmp_path, name, cell):
    record = replace(quake(), station_name=name, start_utc=datetime(2024, 1, 1, tzinfo=UTC))
    files = write(record, tmp_path, "event", "csv")
    assert yure("analyze", *files, "--table", tmp_path / "t.csv").status == 0
    assert rows_of(tmp_path / "t.csv")[0]["station_name"] == cell
