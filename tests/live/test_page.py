import http.client
import re
import shutil
import socket
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

import blockcs
from blockcs.live.board import Board
from blockcs.live.server import Page
from tests.live.commands import VALUES, imported, lines, running, send

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<b>&amp;<img src=x>"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("the page's tests need Chromium on the PATH: apt-get install chromium")
    with sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield driver.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture
def served():
    """The address of a page without a run, its board, and the stops that it was asked for."""
    board, stops = Board(None, None, source=MARKUP, output=MARKUP), []
    with Page(board, {"stop": lambda: stops.append(1)}).served(0) as address:
        yield address, board, stops


def test_a_run_in_the_browser(browser, tmp_path):
    with running(tmp_path, "-", "--port", "0", "--until", "99") as process:
        address = re.search(r"http\S+", process.stderr.readline())[0]
        page, requests, errors = browser.new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        expect(page.locator("#waiting")).to_have_text("Waiting for readings")

        picture, pictures = page.locator("#picture"), set()
        for start, end in ((0, 200), (200, 600)):
            send(process, lines(VALUES[start:end]))
            expect(page.locator("#readings")).to_have_text(str(end // 2))
            pictures.add(picture.get_attribute("src"))
        assert len(pictures) == 2
        page.click("#errors")
        expect(page.locator("#caption")).to_contain_text("expected error")
        assert picture.get_attribute("src") not in pictures

        curve = page.locator("#psnr-chart").screenshot()
        page.reload()
        expect(page.locator("#readings")).to_have_text("300")
        assert page.locator("#psnr-chart").screenshot() == curve
        page.set_viewport_size({"width": 360, "height": 740})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

        page.click("#save")
        expect(page.locator("#saved")).to_contain_text("600 values are saved")
        send(process, lines(VALUES[600:700]))
        page.click("#stop")
        expect(page.locator("#status")).to_have_text("Stopped")
        assert process.wait(30) == 0
    saved = blockcs.load_measurements(tmp_path / "live.npz")
    np.testing.assert_array_equal(saved.values, imported(700).values)
    assert not errors
    assert all(url.startswith((address, "data:")) for url in requests)


def test_names_and_notes_stay_text_and_another_page_cannot_stop_the_run(browser, served):
    address, board, stops = served
    board.set_notes("import", [MARKUP])
    page = browser.new_page()
    page.goto(address)
    expect(page.locator("#source")).to_have_text(MARKUP)
    expect(page.locator("#notes li")).to_have_text(MARKUP)
    page.goto("about:blank")
    with page.expect_response(address + "stop") as answer:
        page.set_content(f'<form method="post" action="{address}stop"><button>go</button></form>')
        page.click("button")
    assert (answer.value.status, stops) == (403, [])


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {}, 204),
        ("POST", {"Host": "localhost:9", "Origin": "http://localhost:9"}, 204),
        ("POST", {"Origin": "http://other.example"}, 403),
        ("POST", {"Origin": "http://127.0.0.1:1"}, 403),
        ("POST", {"Host": "other.example", "Origin": "http://other.example"}, 403),
        ("GET", {"Host": "localhost.other.example"}, 403),
        ("GET", {}, 404),
    ],
)
def test_only_its_own_host_and_origin_are_heard(served, method, headers, status):
    address, _, stops = served
    assert urlsplit(address).hostname == "127.0.0.1"
    connection = http.client.HTTPConnection(urlsplit(address).netloc, timeout=30)
    connection.request(method, "/stop", headers=headers)
    assert (connection.getresponse().status, len(stops)) == (status, status == 204)
    connection.close()


def test_a_taken_port_gives_way_to_another():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port, page = taken.getsockname()[1], Page(Board(None, None), {})
        with pytest.warns(blockcs.BlockcsWarning, match="is taken"), page.served(port) as address:
            assert urlsplit(address).port != port
