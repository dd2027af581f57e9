"""The dashboard and the report, in a real browser, against real daemons."""

import io
import re
import zipfile
from urllib.parse import quote

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from gearwatch.monitor.daemon import Daemon
from gearwatch.web.server import serving
from tests.host.web.browsing import chromium, watched_page
from tests.host.web.daemons import MARKUP, bare_bench, command_serving, damaged_daemon
from tests.support import free_port, wait_until


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with damaged_daemon(tmp_path_factory.mktemp("page")) as running:
        yield running


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def visit(page, view):
    page.get_by_role("navigation").get_by_role("link", name=view).click()


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def download(page, button, path):
    with page.expect_download() as saving:
        press(page, button)
    saving.value.save_as(path)
    return path


def test_a_newcomer_breaks_a_tooth_sees_it_caught_acknowledges_and_gets_the_report(browser, tmp_path):
    with (
        command_serving("demo", "--no-browser", "--data", tmp_path / "data") as url,
        watched_page(browser, url) as page,
    ):
        headline = page.get_by_role("heading", level=1)
        expect(headline).to_have_text("Healthy")
        expect(card(page, "Spectrum").get_by_text("stage1 mesh 1×", exact=True)).to_be_visible()
        page.get_by_role("slider", name="Load").fill("35")  # where nothing was learnt, so the fault must bring it back
        expect(page.get_by_role("button", name="Back to the learnt speed and load")).to_be_visible()
        page.get_by_role("spinbutton", name="Tooth").fill("12")
        press(page, "Inject fault")
        expect(headline).to_have_text("Alarm · Tooth damage")
        expect(page.locator('.gear.suspect[data-shaft="input"] .tooth')).to_have_text("12")
        press(page, re.compile("^Acknowledge"))
        visit(page, "Alarms")
        expect(card(page, "Present alarms")).to_contain_text("Acknowledged by operator")
        report = download(page, "Report", tmp_path / "report.html")
        assert page.faults == []
    with watched_page(browser, report.as_uri()) as page:
        expect(page.locator(".conclusion")).to_contain_text(re.compile("Alarm.*tooth 12", re.IGNORECASE))
        expect(page.get_by_role("figure", name="One turn, by tooth").first.locator(".polarlayer")).to_be_visible()
        assert page.faults == []


def test_a_real_recording_shows_its_speed_and_peaks_on_the_mesh_lines(browser, shared, tmp_path):
    recording, rig = shared / "data/phm2009/spur 1_30hz_High_1.zip", shared / "rigs/phm-spur.toml"
    with (
        command_serving("replay", recording, "--rig", rig, "--loop", "--data", tmp_path) as url,
        watched_page(browser, url) as page,
    ):
        expect(page.locator(".gauges")).to_contain_text(re.compile(r"29\.(8[5-9]|9[0-5])Hz"))
        press(page, "Orders")
        for label in ("stage2 mesh 1× (16)", "stage1 mesh 1× (32)"):
            expect(card(page, "Spectrum").get_by_text(label)).to_be_visible()

        def whole_spectrum():
            found = page.request.get(url + "api/spectrum?channel=output_side").json()
            return found if found and found["resolution_hz"] < 2.0 and found["speed_hz"] else None

        spectrum = wait_until(whole_spectrum)
        amplitude = np.array(spectrum["amplitude"])
        orders = np.arange(len(amplitude)) * spectrum["resolution_hz"] / spectrum["speed_hz"]
        for order in (16, 32):
            distance = np.abs(orders - order)
            assert amplitude[distance < 0.1].max() > 2 * np.median(amplitude[distance < 4])
        assert page.faults == []


def test_markup_in_names_and_notes_stays_text_in_every_view(browser, served, tmp_path):
    photo = io.BytesIO()
    Image.new("RGB", (40, 30), "grey").save(photo, "PNG")
    with watched_page(browser, served.url) as page:

        def stays_text(where):
            expect(where.get_by_text(MARKUP).first).to_be_visible()
            assert page.locator('img[src="x"]').count() == 0

        expect(page.locator(".tile .train")).to_contain_text(MARKUP)
        stays_text(page.locator(".tile"))
        page.locator(".tile").first.click()
        stays_text(card(page, "Spectrum").locator(".plot"))
        visit(page, "Gears")
        press(page, f"{MARKUP} · 37 teeth")
        stays_text(card(page, "Sidebands"))
        visit(page, "Models")
        stays_text(card(page, "Campbell diagram"))
        stays_text(card(page, "Stiffness calculator"))
        visit(page, "History")
        stays_text(card(page, "Trends").locator(".trends"))
        visit(page, "Alarms")
        press(page, "Shelve…")
        page.get_by_label("Reason").fill(MARKUP)
        press(page, "Shelve")
        stays_text(card(page, "Log"))
        visit(page, "Runs")
        card(page, "New run").get_by_label("Name").fill(MARKUP)
        page.get_by_label("Notes").fill(MARKUP)
        press(page, "Start the run")
        press(page, "Add a photo")
        page.get_by_label("Photo (").set_input_files(
            {"name": "a.png", "mimeType": "image/png", "buffer": photo.getvalue()}
        )
        page.get_by_label("Caption").fill(MARKUP)
        press(page, "Add")
        stays_text(page.locator("figure"))
        press(page, "Stop the run")
        expect(page.get_by_title("The run in progress")).to_have_count(0)
        page.goto(download(page, "Report", tmp_path / "report.html").as_uri())
        stays_text(page.locator(".plot"))
        assert [fault for fault in page.faults if "report.html" not in fault] == []


def test_history_is_zoomed_to_the_samples_measured_and_exported_by_keyboard(browser, served, tmp_path):
    with watched_page(browser, f"{served.url}#/rig/{quote(MARKUP)}") as page:
        expect(card(page, "Waveforms").locator("canvas")).to_be_visible()
        page.keyboard.press("4")
        signal = card(page, "Signal")
        expect(signal).to_contain_text("least and greatest")
        signal.get_by_role("application").focus()
        for key in ["+"] * 11:
            page.keyboard.press(key)
        expect(signal).to_contain_text("11.2 ms, every sample")
        for key in ("Enter", "Enter", "Shift+ArrowRight"):
            page.keyboard.press(key)
        expect(signal.locator(".readout")).to_contain_text(re.compile("B − A: 4(49|50) µs"))
        press(page, "Export…")
        page.get_by_label("Format").select_option("npz")
        assert "torque.npy" in zipfile.ZipFile(download(page, "Export", tmp_path / "signal.npz")).namelist()
        assert page.faults == []


def test_a_bare_rig_explains_itself_after_a_sign_in_and_outlasts_a_restart(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("GEARWATCH_TOKEN", "correct-horse-battery-staple")
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    with Daemon([bare_bench(tmp_path)], tmp_path) as daemon, watched_page(browser, "about:blank") as page:
        with serving(daemon, "127.0.0.1", port):
            page.goto(url)
            page.get_by_label("Token").fill("a guess")
            press(page, "Sign in")
            expect(page.get_by_role("alert")).to_contain_text("not the token")
            page.get_by_label("Token").fill("correct-horse-battery-staple")
            press(page, "Sign in")
            expect(card(page, "Waveforms")).to_contain_text("No signal yet")
            expect(card(page, "Gear train")).to_contain_text("Add a [[mesh]]")
            visit(page, "Models")
            press(page, "Try it on the paper's machine")
            expect(card(page, "Stiffness calculator")).to_contain_text("381.7")
            page.get_by_role("slider", name="Mesh: mesh").fill("1")
            expect(card(page, "Stiffness calculator")).not_to_contain_text("381.7")
        expect(page.get_by_role("heading", level=1)).to_have_text("No connection")
        with serving(daemon, "127.0.0.1", port):
            expect(page.get_by_role("heading", level=1)).to_have_text("No signal")
        assert [fault for fault in page.faults if fault.startswith("exception")] == []
