"""The page in headless Chromium, against a real server."""

import json
import os
import re
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from cosim import load_results
from cosim.ui.workspace import Workspace
from tests.support.web_page import PATIENCE, serving

MARKUP = "<img src=x onerror=alert(1)> ${alert(2)}`</script>"


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("Chromium is not on the PATH")
    return path


@contextmanager
def browsing(chromium):
    """Yield a page. It must ask for nothing outside loopback, and raise no error or dialog."""
    flags = [
        *(
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-gpu",
            "--no-proxy-server",
        ),
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    asked, faults = [], []
    expect.set_options(timeout=1000 * PATIENCE)
    # Playwright holds an event loop while it lives, so it must not outlive the test.
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags, timeout=1000 * PATIENCE)
        page = browser.new_page(viewport={"width": 1400, "height": 900}, reduced_motion="reduce")
        page.set_default_timeout(1000 * PATIENCE)
        page.context.on("request", lambda request: asked.append(request.url))
        page.on("websocket", lambda websocket: asked.append(websocket.url))
        # What the page's own policy blocks never becomes a request.
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
        browser.close()
    assert any(url.startswith("ws://") for url in asked)
    assert [url for url in asked if not re.match(r"(http|ws)://127\.0\.0\.1:|data:|blob:", url)] == []
    # NiceGUI lets plotly say this of a plot that was replaced while plotly was still loading.
    assert [fault for fault in faults if "Resize must be passed a displayed plot" not in fault] == []


def arrive(page, url):
    page.wait_for_url(url)
    page.wait_for_function("window.did_handshake")


def visit(page, url):
    page.goto(url)
    arrive(page, url)


def field(page, name):
    return page.locator(f'[data-setting="{name}"]').first


def enter(page, name, text):
    field(page, name).locator("input").fill(text)
    expect(page.get_by_text(f"{name} = {text}", exact=True)).to_be_visible()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, control, option):
    control.click()
    page.get_by_role("option", name=option).click()


def cells(page, table, text):
    return page.locator(f".{table} tr", has_text=text).first.locator("td")


def test_changing_the_number_of_tanks_changes_the_result(chromium, tmp_path):
    with serving(tmp_path) as (_, address), browsing(chromium) as page:
        visit(page, f"{address}/")
        enter(page, "duration", "2 h")
        press(page, "Run")
        arrive(page, f"{address}/runs/1")
        expect(page.locator(".status")).to_have_text(re.compile("complete|failed"))

        press(page, "Edit these settings")
        arrive(page, f"{address}/")
        enter(page, "closed_loop.tanks", "99")
        expect(field(page, "closed_loop.tanks").get_by_role("alert")).to_contain_text("at most 64")
        press(page, "Run")
        expect(page.locator(".q-notification")).to_contain_text("out of range")
        press(page, "Reset closed_loop.tanks")
        expect(field(page, "closed_loop.tanks").locator("input")).to_have_value("2")
        enter(page, "closed_loop.tanks", "5")
        enter(page, "open_loop.tanks", "0")
        page.get_by_placeholder("Search by").fill("fuel cell rated power")
        twins = page.locator('[data-setting="fuel_cell.rated_power"] input')
        expect(twins).to_have_count(2)
        twins.last.fill("0.2 MW")
        expect(twins.first).to_have_value("0.2 MW")
        press(page, "Run")
        arrive(page, f"{address}/runs/2")
        expect(page.locator(".status")).to_have_text(re.compile("complete|failed"))
        expect(page.frame_locator("iframe").locator(".tiles")).to_contain_text("Hydrogen produced")

        # The tanks hold 200 kg and start half full; the gas in their pores counts.
        page.get_by_role("button", name="Download").click()
        with page.expect_download() as download:
            page.get_by_text("summary.json").click()
        signals = json.loads(download.value.path().read_text(encoding="utf-8"))["signals"]
        before = load_results(tmp_path / "page/runs/1").summary["signals"]
        stored = [
            run[f"{loop}_loop.stored"]["first"] for run in (before, signals) for loop in ("closed", "open")
        ]
        assert stored == pytest.approx([200, 300, 500, 0])

        page.get_by_role("link", name="Compare").last.click()
        arrive(page, f"{address}/compare?b=2")
        expect(cells(page, "settings", "closed_loop.tanks")).to_have_text(["closed_loop.tanks", "2", "5"])
        expect(cells(page, "settings", "fuel_cell.rated_power").last).to_have_text("200,000 W")
        expect(cells(page, "figures", "Renewable production").nth(4)).to_have_text("0")
        expect(cells(page, "figures", "Change in hydrogen stored").nth(4)).to_have_text(
            re.compile(r"^[-+]\d")
        )
        if not page.locator(".q-chip", has_text="closed_loop.stored").count():
            page.get_by_label("Overlay").fill("closed_loop.stored")
            page.get_by_role("option", name="closed_loop.stored", exact=True).click()
        starts = """() => [...document.querySelectorAll('.js-plotly-plot')].some(
            plot => plot.data?.map(line => Math.round(line.y[0])).join() === '200,500')"""
        page.wait_for_function(starts)


def test_upload_cancel_and_a_server_that_stops(chromium, tmp_path, toy):
    table = f"time;a [kW];{MARKUP} [kW]\n2024-01-01 00:00;1;10\n2024-01-01 01:00;2;30\n"
    file = {"name": "../../my<b>load.csv", "mimeType": "text/csv", "buffer": table.encode()}
    runs = tmp_path / "page" / "runs"
    with serving(tmp_path) as (server, address), browsing(chromium) as page:
        visit(page, f"{address}/")
        choose(page, page.get_by_label("Scenario"), "toy")
        press(page, "Upload or inspect record")
        arrive(page, f"{address}/data?use=record")
        page.locator("input[type=file]").set_input_files(file)
        expect(page.get_by_role("alert")).to_contain_text("Several columns")
        choose(page, page.locator("[data-option=column] .q-field"), "onerror")
        choose(page, page.locator("[data-option=repeat] .q-field"), "true")
        zone = page.locator("[data-option=timezone] input")
        for _ in range(10):  # a menu that is closing takes the focus back, and with it what is typed
            zone.fill("+01:00")
            zone.blur()
            page.wait_for_timeout(700)
            if zone.input_value() == "+01:00":
                break
        expect(page.locator(".facts")).to_contain_text("2023-12-31 23:00 UTC to")
        expect(page.locator(".facts")).to_contain_text("2: mean 20, from 10 to 30")
        expect(page.locator(".main-svg").first).to_be_visible()
        assert [path.parent.name for path in tmp_path.rglob("*load.csv")] == ["uploads"]
        press(page, "Use this file")
        arrive(page, f"{address}/")
        enter(page, "duration", "11 d")
        page.get_by_label("Name of the run").fill(MARKUP)
        press(page, "Run")
        arrive(page, f"{address}/runs/1")
        page.reload()
        arrive(page, f"{address}/runs/1")
        expect(page.get_by_text(re.compile(r"^[1-9][\d,]* of 950,400 steps"))).to_be_visible()
        press(page, "Cancel")
        expect(page.get_by_role("alert")).to_contain_text("of 950,400 steps were kept")
        expect(page.frame_locator("iframe").locator("h1")).to_have_text(MARKUP)
        assert load_results(runs / "1").frame["record.value"][0] == 30

        visit(page, f"{address}/")
        press(page, "Run")
        arrive(page, f"{address}/runs/2")
        visit(page, f"{address}/runs")
        expect(page.locator(".status")).to_have_text(["running", "cancelled"])
        expect(page.get_by_role("link", name=f"Run 1: {MARKUP}")).to_be_visible()
        page.goto("about:blank")
    assert server.returncode == 0
    kept = Workspace(tmp_path / "page").runs.all()
    assert [(run.status, run.done > 0) for run in kept] == [("cancelled", True)] * 2
