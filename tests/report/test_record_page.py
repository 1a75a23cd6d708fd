"""The page, in a real browser."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

import host
from host.report import render
from host.report.canvas import envelope
from tests.support.browser import browser_page, english_words, faults_of_layout
from tests.support.cli import yure
from tests.support.parts import record_path
from tests.support.signals import quake, record_of


def test_the_page_of_a_real_record(tmp_path):
    output = tmp_path / "report.html"
    assert yure("report", record_path("jma/acc20240101000141329.csv"), "-o", output).status == 0
    with browser_page() as page:
        page.goto(output.as_uri())
        assert (page.problems, page.requested) == ([], [output.as_uri()])
        assert page.inner_text("h1") == "糸魚川市一の宮 (41329)"
        assert page.inner_text("#verdict > p").startswith("JMA intensity 5+, long-period class 3.")
        assert "2.2% above the start of class 3" in page.inner_text("#verdict > p")
        sections = page.eval_on_selector_all("section", "all => all.map(each => each.id)")
        assert sections == [
            "verdict",
            "waveforms",
            "class",
            "spectra",
            "displacement",
            "processing",
        ]
        for section, labels in {
            "waveforms": {"peak 186.0 gal at 58.24 s"},
            "class": {"5", "15", "50", "100", "class 4", "51.1 cm/s at 3.0 s"},
            "spectra": {"Tripartite spectrum", "100 gal", "10 cm", "Frequency (Hz)"},
            "displacement": {"beam", "band-pass", "polynomial"},
        }.items():
            assert labels <= set(page.locator(f"#{section} svg text").all_text_contents())
        assert all(plot.bounding_box()["height"] > 150 for plot in page.locator(".broad svg").all())
        ids = page.eval_on_selector_all("[id]", "all => all.map(each => each.id)")
        assert len(ids) == len(set(ids))
        assert set(re.findall(r'(?:url\(|href=")#([^)"]+)', page.content())) <= set(ids)
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 3
        page.set_viewport_size({"width": 320, "height": 700})
        assert faults_of_layout(page) == []


@pytest.mark.slow
def test_a_recorders_page_in_japanese_names_its_site_and_its_alert():
    record = replace(quake(names=["ns", "ew"]), start_utc=datetime(2024, 1, 1, 15, tzinfo=UTC))
    site = host.Site("港タワー", "ja", "Asia/Tokyo")
    facts = {"alert_level": 3, "height_m": 120, "recorder_pga_gal": 4.5}
    with browser_page(width=320) as page:
        page.set_content(render(record, title="屋上", site=site, **facts))
        header = page.inner_text("header")
        assert all(each in header for each in ("屋上", "港タワー", "2024-01-02 00:00:00 JST"))
        verdict = page.inner_text("#verdict")
        assert all(each in verdict for each in ("レベル3", "地盤の揺れではありません", "4.50 gal"))
        assert english_words(page) == {"Asia", "Tokyo"}
        assert faults_of_layout(page) == []


@pytest.mark.slow
def test_notes_and_a_long_title_add_no_sheet():
    record = replace(quake(), notes=("a remark",) * 4)
    with browser_page() as page:
        page.set_content(host.render_report(record, title="A long title " * 6))
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format="Letter"))) == 3


@pytest.mark.slow
def test_users_text_stays_text_and_a_lower_bound_is_called_one():
    text = '</title><img src=x onerror="alert(1)"> & {{ 7*7 }} $x^$'
    record = replace(quake(names=["ns"]), station_name=text, notes=(text,))
    with browser_page() as page:
        page.set_content(host.render_report(record))
        assert (page.inner_text("h1"), page.inner_text("#notes li")) == (text, f"Note: {text}")
        assert (page.locator("img").count(), page.problems) == (0, [])
        assert page.inner_text("#verdict > p").count("at least") == 2
        assert all("at least" in value for value in page.locator(".value").all_inner_texts())


@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_records_with_little_to_show_render_side_by_side():
    still = record_of(20, ns=np.zeros(100), ew=np.zeros(100), ud=np.zeros(100))
    still = replace(still, latitude_deg=0.0, longitude_deg=0.0)  # As StationXML has for none.
    with ThreadPoolExecutor() as pool:
        flat, brief = pool.map(host.render_report, [still, record_of(1000, ud=[0, 1])])
    assert "no horizontal motion" in flat
    assert "Coordinates: Not set" in flat and "° N" not in flat
    assert "Too short for an intensity" in brief
    assert "polynomial: left out" in brief
    assert not re.search(r"\b(nan|inf)\b|>None<", flat + brief)


def test_a_plot_of_a_long_record_keeps_every_peak():
    values = np.random.default_rng(0).normal(size=1_000_777)
    values[[123_456, 1_000_700]] = -50, 60
    times_s, kept = envelope(np.arange(len(values)), values)
    assert len(kept) < 2100
    assert (times_s[kept.argmin()], times_s[kept.argmax()]) == (123_456, 1_000_700)
