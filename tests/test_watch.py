"""The live page, in Debian's headless Chromium."""

import contextlib
import http.client
import json
import os
import re
import shutil
import threading
from types import SimpleNamespace

import pytest
from selenium import webdriver
from support import free_ports, link, streams, wait_until

from modem.io.endpoints import endpoint
from modem.io.streams import Tap
from modem.watch import server as server_module
from modem.watch.server import Watch, serving
from modem.watch.views import Simulation

MARKUP = "<img src=x onerror=alert(1)> & <b>"
MENU = {MARKUP: link(description=MARKUP), "conventional": link(base="conventional")}
SHORT_CODED = link(14, "coded", frame__symbols=4096)


@contextlib.contextmanager
def running(menu=MENU, tap=None, kept=None, port=0):
    with serving(Watch(menu, tap, kept), port) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextlib.contextmanager
def served(tap=None, menu=MENU, **options):
    with running(menu, tap, **options) as server:
        yield server.server_port


def get(port, path, **headers):
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=200)) as client:
        client.request("GET", path, headers=headers)
        answer = client.getresponse()
        return answer.status, json.loads(answer.read())


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromedriver") or not shutil.which("chromium"):
        pytest.skip("needs Debian's chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = ["headless", "disable-gpu", "disable-background-networking", "disable-component-update"]
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*flags, "disable-quic", "disable-sync"] + ["no-sandbox"] * is_root:
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


@pytest.fixture
def page(browser):
    browser.set_window_size(1100, 900)
    yield browser
    browser.get("about:blank")


def text(page, name):
    return page.execute_script("return document.getElementById(arguments[0])?.innerText", name)


def visit(page, port):
    page.get(f"http://127.0.0.1:{port}/")
    wait_until(lambda: text(page, "levels"))


def slide(page, snr_db):
    page.execute_script(f"byId('snr').value = {snr_db}; byId('snr').oninput()")


def totals(page):
    """FER by link, once it has counted some frames."""
    script = (
        "return [...byId('totals').rows].map(row => [...row.cells].map(cell => cell.textContent))"
    )
    return {row[0]: float(row[3]) for row in page.execute_script(script) if int(row[1]) > 20}


def test_the_slider_and_the_menu_steer_the_link(page):
    with served() as port:
        page.get(f"http://127.0.0.1:{port}/")
        assert wait_until(lambda: totals(page)) == {"signal-time": 0, "conventional": 0}
        assert page.find_element("id", "description").text == MARKUP
        assert not page.find_elements("css selector", "img, b")
        pixels = "byId(arguments[0]).getContext('2d').getImageData(200, 0, 200, 150).data"
        painted = f"return {pixels}.some(x => x)"
        assert all(
            page.execute_script(painted, name) for name in ("senders", "energies", "at-relay")
        )
        page.find_element("id", "snr").send_keys(webdriver.Keys.LEFT * 18)
        wait_until(lambda: totals(page).get("signal-time", 0) > 0.9)
        assert page.find_element("id", "level").text == "11"
        assert page.find_element("id", "levels").text == "Es/N0 is 11 dB on both hops."
        page.find_element("id", "scenario").send_keys("conventional")
        wait_until(lambda: totals(page) == {"conventional": 0})
        loaded = page.execute_script(
            "return performance.getEntriesByType('resource').map(r => r.name)"
        )
        assert all(name.startswith(f"http://127.0.0.1:{port}/") for name in loaded)


def test_a_paused_page_shows_a_relay_that_sits_out_and_the_frames_lost_there(page):
    def painted(colour, canvas, top, height):
        area = f"byId('{canvas}').getContext('2d').getImageData(200, {top}, 1700, {height}).data"
        return page.execute_script(f"return {area}.some((x, i) => i % 4 == 0 && x == {colour})")

    def asked():
        script = "return performance.getEntriesByType('resource').map(r => r.name)"
        return sum("/state" in name for name in page.execute_script(script))

    relay_red = 0xD5
    with served(menu={"coded": SHORT_CODED}) as port:
        page.get(f"http://127.0.0.1:{port}/")
        wait_until(lambda: painted(relay_red, "senders", 60, 30))
        assert page.find_element("id", "where").text.startswith("At the destination")
        assert painted(relay_red, "energies", 0, 340)
        page.find_element("id", "pause").click()
        slide(page, 6)
        wait_until(lambda: "is 6 dB" in page.find_element("id", "levels").text)
        assert "sits this frame out" in page.find_element("id", "relay-state").text
        assert not painted(relay_red, "senders", 60, 30)
        assert "signal-time link has lost 13 at the relay and 0 at the" in text(page, "strips")
        assert "".join(page.find_element("css selector", ".strip").text.split()) == "R" * 13
        before = asked()
        page.execute_async_script("setTimeout(arguments[0], 900)")  # two turns of the page's loop
        assert asked() == before
        page.find_element("id", "pause").click()
        wait_until(lambda: asked() > before)


def test_each_link_is_adapted_for_itself_and_the_page_answers_meanwhile(page, monkeypatch):
    may_choose = threading.Event()

    def choose(scenario, *_):
        assert may_choose.wait(120)
        name = "8psk" if scenario.frame.scheme == "conventional" else "bpsk"
        is_strong = scenario.source_relay.snr_db > 25
        settings = {"modulation": "16qam" if is_strong else name}
        return SimpleNamespace(settings=settings, notes=lambda: ["a doubt"])

    monkeypatch.setattr(server_module, "choose", choose)
    with served(menu={"default": link()}, kept=[]) as port:
        page.get(f"http://127.0.0.1:{port}/")
        wait_until(lambda: "Choosing modulations and rates" in text(page, "status"))
        may_choose.set()
        wait_until(lambda: "source to relay BPSK, no code" in text(page, "settings"))
        assert "adapted for itself: source to relay 8PSK" in text(page, "baseline")
        assert "The conventional link: a doubt." in text(page, "notes")
        assert "QPSK" not in text(page, "view")
        slide(page, 30)
        wait_until(lambda: "source to relay 16QAM" in text(page, "settings"))
        assert "20 dB" not in text(page, "view")


def test_a_direct_link_shows_no_relay(page):
    with served(menu={"direct": link(base="direct")}) as port:
        visit(page, port)
        pictures = page.find_elements("css selector", "canvas")
        assert [p.get_attribute("id") for p in pictures if p.is_displayed()] == ["at-destination"]
        assert "relay" not in text(page, "view").lower().replace("no relay", "")
        assert text(page, "sets") == "the direct path"


def test_a_phone_gets_full_size_pictures_that_are_explained_and_no_sideways_scroll(page):
    screen = {"width": 320, "height": 640, "deviceScaleFactor": 2, "mobile": False}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    with served() as port:
        visit(page, port)
        page.find_element("id", "pause").click()
        assert page.execute_script("return document.documentElement.scrollWidth") <= 320
        assert page.find_element("css selector", "table").rect["width"] <= 320 - 2 * 16  # margins
        for canvas in page.find_elements("css selector", "canvas"):  # so its text is 12 px high
            assert canvas.get_property("width") == 2 * canvas.get_property("clientWidth")
        pictures = page.find_elements("css selector", "canvas, .strip")
        assert len(pictures) == 6
        assert all(re.search(r"\d", picture.accessible_name) for picture in pictures)
        assert page.find_element("id", "snr").accessible_name.startswith("Es/N0 of both hops")
        for term in ("word", "snr", "conventional"):
            assert page.find_element("id", f"about-{term}").is_displayed()
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_three_tabs_keep_their_counts(page):
    def frames(tab):
        page.switch_to.window(tab)
        return page.execute_script("return +byId('totals').rows[0].cells[1].textContent")

    tabs = [page.current_window_handle]
    with served(menu={"conventional": link(base="conventional")}) as port:
        visit(page, port)
        for snr_db in (21, 22):
            page.switch_to.new_window("window")
            tabs.append(page.current_window_handle)
            visit(page, port)
            slide(page, snr_db)
            wait_until(lambda snr_db=snr_db: f"is {snr_db} dB" in text(page, "levels"))
        for tab in tabs:
            before = frames(tab)
            wait_until(lambda tab=tab, before=before: frames(tab) != before)
            assert frames(tab) > before
    for tab in tabs[1:]:
        page.switch_to.window(tab)
        page.close()
    page.switch_to.window(tabs[0])


def test_a_paused_page_tells_of_a_suspended_a_stopped_and_a_new_server(page):
    with running({"conventional": link(base="conventional")}) as server:
        visit(page, server.server_port)
        page.find_element("id", "pause").click()
        server.shutdown()  # it still takes connections, as a suspended process does
        wait_until(lambda: "may be suspended" in text(page, "status"))
    wait_until(lambda: "has stopped" in text(page, "status"))
    with served(menu={"new": link(17, "conventional")}, port=server.server_port):
        wait_until(lambda: text(page, "levels") == "Es/N0 is 17 dB on both hops.")
        assert (text(page, "scenario"), text(page, "status")) == ("new", "")


@pytest.mark.parametrize(
    ("hop", "node"), [("source_relay", "relay"), ("relay_destination", "destination")]
)
def test_a_loss_is_laid_on_the_node_behind_the_weak_hop(hop, node):
    for counts in Simulation(link(30, **{f"{hop}__snr_db": 5})).step()["totals"].values():
        assert counts[f"lost_at_{node}"] == counts["frames"] > 0


def test_the_subtitle_has_only_the_snr_in_use():
    state = Simulation(link(11, source_relay__snr_db=30)).step()
    assert state["description"] == "150 pairs of 12-bit QPSK slots, sensed in one symbol"
    assert state["levels"] == "Es/N0 is 30 dB on the first hop, 11 dB on the second."


@pytest.mark.parametrize(
    "scenario",
    [
        link(),
        link(base="conventional"),
        link(30, "conventional", relay_destination__modulation="256qam"),
    ],
)
def test_a_relay_that_works_is_shown_sending_the_frame_that_arrives(scenario):
    state = Simulation(scenario).step()
    assert state["relay_sends"]
    assert state["sent"] == state["relay"]["word"] == state["destination"]["word"]


def test_it_answers_only_to_its_own_name_and_menu():
    with served() as port:
        assert get(port, "/menu", Host=f"localhost:{port}")[0] == 200
        assert get(port, "/menu", Host=f"other.example:{port}")[0] == 403
        assert get(port, "/menu", **{"Sec-Fetch-Site": "cross-site"})[0] == 403
        assert "not on the menu" in get(port, "/state?scenario=radio")[1]["error"]
        assert "finite" in get(port, "/state?scenario=conventional&snr=nan")[1]["error"]


@pytest.mark.parametrize(("node", "name"), [(0, "relay"), (1, "destination")])
def test_it_shows_a_running_nodes_tap(node, name):
    address = str(free_ports(1)[0])
    heard = streams(link(), 3)[node]
    with Tap(endpoint(address, bind=True)) as tap, served(address) as port:

        def shown():
            tap.send(heard)
            return get(port, "/state")[1].get(name)

        assert wait_until(shown)["snr_db"] == pytest.approx(20, abs=2)
