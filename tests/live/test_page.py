import http.client
import mimetypes
import re
import shutil
import signal
import socket
import time
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from scipy.ndimage import gaussian_filter

import blockcs
from blockcs.live import board as boards
from blockcs.live import server
from blockcs.live.board import Board
from tests.live.commands import SCENE, VALUES, imported, lines, running, send, wait_until
from tests.live.runs import shown

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "<b>&amp;<img src=x>"
COLOUR = "getComputedStyle(document.getElementById('status')).color"
IMPATIENT = (
    "() => { const A = AbortSignal, real = A.timeout; A.timeout = ms => real.call(A, ms / 4) }"
)
CURVE = "document.getElementById('psnr-chart').toDataURL()"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("the page's tests need Chromium on the PATH: apt-get install chromium")
    with sync_playwright() as driver:
        quiet = ["--disable-background-networking", "--disable-component-update"]
        yield driver.chromium.launch(executable_path=CHROMIUM, args=quiet)


@pytest.fixture(scope="module")
def pages(browser):
    """Two tabs for all the tests, since a new one is slow to open."""
    return [browser.new_page(), browser.new_page()]


@pytest.fixture
def tab(pages):
    """Opens an address in the next tab. A script's error fails the test."""
    errors, used = [], []

    def opened(address):
        used.append(page := pages[len(used)])
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(address)
        wait_for_text(page, "#saved", " in ")
        return page

    yield opened
    for page in used:
        page.unroute_all(behavior="wait")
        page.goto("about:blank")
    assert not errors


@pytest.fixture
def served(monkeypatch):
    """The address of a page without a run, its board, and the stops that it was asked for."""
    monkeypatch.setattr(server, "_LAST_LOOK", 0)
    board, stops = Board(None, None, source=MARKUP, output=MARKUP, total=9), []
    with server.served(board, {"stop": lambda: stops.append(1)}, 0) as address:
        yield address, board, stops


def wait_for_text(page, selector, text):
    """Looks more often than `expect`, whose pauses grow."""
    wait_until(lambda: text in page.text_content(selector))


def address_of(process):
    return re.search(r"http\S+", process.stderr.readline())[0]


def test_a_run_in_the_browser(pages, tab, tmp_path):
    with running(tmp_path, "-", "--port", "0", "--until", "99") as process:
        address, requests = address_of(process), []
        pages[0].on("request", listener := lambda request: requests.append(request.url))
        page = tab(address)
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

        page.click("#save")
        expect(page.locator("#saved")).to_contain_text("Saved 300 of 1,024 patterns")
        send(process, lines(VALUES[600:700]))
        page.click("#stop")
        expect(page.locator("#status")).to_have_text("Stopped")
        assert process.wait(30) == 0
        page.remove_listener("request", listener)
    saved = blockcs.load_measurements(tmp_path / "live.npz")
    np.testing.assert_array_equal(saved.values, imported(700).values)
    assert all(url.startswith((address, "data:")) for url in requests)


@pytest.mark.parametrize(
    ("arguments", "count", "status", "sentence"),
    [
        ("--measurements 100", 200, "Complete", "after 100 of 100 patterns."),
        ("--measurements 900", 200, "Source ended", "after 100 of 900 patterns."),
        ("--measurements 100 --until 99", 200, "Target missed", "100 patterns, short of 99 dB."),
        ("--until 15", 600, "Target reached", "after 300 of 1,024 patterns."),
        ("--repeat 64", 300, "Source ended", "after 2 frames."),
    ],
)
def test_an_ending_says_how_far_the_run_got(tab, tmp_path, arguments, count, status, sentence):
    with shown(tmp_path, arguments) as run:
        page = tab(run.address)
        run.send(lines(np.resize(VALUES[: 128 if "repeat" in arguments else None], count)))
    expect(page.locator("#status")).to_have_text(status)
    expect(page.locator("#ending")).to_contain_text(sentence)
    amount = re.search(r"Saved (.*) at .* in (.*)", page.inner_text("#saved"))
    assert f"after {amount[1]}" in page.inner_text("#ending")
    assert amount[2] == str(tmp_path / "live.npz")
    is_green = page.evaluate(COLOUR) == "rgb(125, 187, 142)"
    assert is_green == (status in ("Complete", "Target reached"))


def test_a_failed_last_save_shows_its_reason_in_every_tab(tab, tmp_path):
    (folder := tmp_path / "only").mkdir()
    with shown(folder, "--measurements 100") as run:
        pages = [tab(run.address) for _ in range(2)]
        pages[0].route("**/state?*", lambda route: time.sleep(0.2) or route.continue_())
        shutil.rmtree(folder)
        run.send(lines(VALUES[:200]))
        for page in pages:
            expect(page.locator("#status")).to_have_text("Failed")
    for page in pages:
        expect(page.locator("#ending")).to_contain_text("100 of 100 patterns: cannot write")
        expect(page.locator("#saved")).to_contain_text("Nothing is saved")


def test_a_reload_after_the_end_gets_a_warning(tab, tmp_path):
    with shown(tmp_path) as run:
        page = tab(run.address)
        page.click("#stop")
    expect(page.locator("#ending")).to_contain_text("cannot be reloaded")
    with page.expect_event("dialog") as asked:
        page.evaluate("setTimeout(() => location.reload())")
    assert asked.value.type == "beforeunload"
    asked.value.dismiss()


def test_a_pause_shows_the_age_of_the_last_reading(tab, served):
    address, board, _ = served
    page = tab(address)
    expect(page.locator("#status")).to_have_text("Running")
    board.heard = time.monotonic() - 600
    expect(page.locator("#status")).to_have_text("Paused")
    expect(page.locator("#age")).to_have_text("Last reading 10 min ago")
    expect(page.locator("#stop")).to_be_enabled()


@pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs job control")
def test_a_suspended_run_shows_and_the_next_does_not_get_its_picture(tab, tmp_path):
    with running(tmp_path, "-", "--port", "0") as process:
        page = tab(address := address_of(process))
        send(process, lines(VALUES[:100]))
        expect(page.locator("#picture")).to_be_visible()
        with page.expect_request("**/state?*"):
            page.evaluate(IMPATIENT)
        process.send_signal(signal.SIGSTOP)
        wait_for_text(page, "#status", "No answer")
    with shown(tmp_path, f"--port {urlsplit(address).port}", last_look=0):
        wait_for_text(page, "#saved", "live-2.npz")
        expect(page.locator("#picture")).to_be_hidden()
        expect(page.locator("#readings")).to_have_text("–")  # noqa: RUF001


def test_the_peak_outlasts_faults_and_the_history_until_it_is_reset(tab, tmp_path, monkeypatch):
    monkeypatch.setattr(boards, "_HISTORY", 3)
    monkeypatch.setattr(server, "_PACE", 0.02)
    masks = np.asarray(blockcs.masks("walsh", SCENE.shape, measurements=256, pairs="interleaved"))
    sharp, blurred = (np.tensordot(masks, gaussian_filter(SCENE, blur)) for blur in (0, 2))
    dark = np.random.default_rng(0).normal(0, 0.02, (3, 512))
    with shown(tmp_path, "--repeat 256") as run:
        page, numbers = tab(run.address), iter(range(1, 99))

        def share_after(*frames):
            for frame in frames:
                run.send(lines(frame.round(3)))
                wait_for_text(page, "#caption", f"frame {next(numbers)} ")
            return int(page.inner_text("#peak").partition("%")[0])

        assert 90 < share_after(sharp, sharp, sharp) < 110
        # A value comes twice, and is later made up for, so that each frame is whole at once.
        doubled = np.insert(sharp, 64, sharp[64])
        assert 90 < share_after(*dark, sharp, np.delete(doubled, 400), sharp) < 110
        assert share_after(*[blurred] * 3) < 70
        page.click("#reset")
        expect(page.locator("#peak")).to_be_empty()
        assert 90 < share_after(*[blurred] * 3) < 110


def test_a_reload_keeps_the_curves(tab, tmp_path):
    with shown(tmp_path, last_look=0) as run:
        page = tab(run.address)
        for end in (100, 200):
            run.send(lines(VALUES[end - 100 : end]))
            wait_for_text(page, "#caption", f"{end // 2} of")
        curve = page.evaluate(CURVE)
        page.reload()
        wait_for_text(page, "#caption", "100 of")
        assert page.evaluate(CURVE) == curve


def test_a_slow_bench_shows_and_all_messages_are_in_view(tab, tmp_path):
    with shown(tmp_path) as run:
        page = tab(run.address)
        run.send(lines(VALUES[:3]))
        expect(page.locator("#waiting")).to_contain_text("3 lines")
        expect(page.locator("#age")).to_contain_text("Last reading")
        page.click("#save")
        expect(page.locator("#notes")).to_contain_text("not saved: no pattern has been read")
        run.send(lines(VALUES[3:200]))
        expect(page.locator("#readings")).to_have_text("100")
        run.send("1.2.3\n" + lines(VALUES[201:300]))
        expect(page.locator("#readings")).to_have_text("150")
        page.click("#save")
        expect(page.locator("#save")).to_have_text("Saved")
        expect(page.locator("#notes")).not_to_contain_text("not saved")
        for width, height in ((360, 640), (1366, 625)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            for name in ("#notes li >> nth=0", "#saved", "#save", "#status", "#picture"):
                expect(page.locator(name)).to_be_in_viewport(ratio=0.99)


def test_the_script_is_javascript_whatever_the_system_says(tab, monkeypatch):
    monkeypatch.setattr(server, "_LAST_LOOK", 0)
    with ExitStack() as stack:
        stack.callback(mimetypes.init)
        mimetypes.add_type("text/plain", ".js")
        page = tab(stack.enter_context(server.served(Board(None, None, total=9), {}, 0)))
        expect(page.locator("#status")).to_have_text("Running")


@pytest.mark.skipif(not shutil.which("touch"), reason="needs a command to stand for a browser")
def test_opening_the_browser_runs_nothing_from_the_users_folder(tmp_path):
    (tmp_path / "signal.py").write_text("open('ran', 'w').close()")
    opened, ran = tmp_path / "opened", tmp_path / "ran"
    with running(tmp_path, "-", "--port", "0", BROWSER="touch -- opened %s"):
        wait_until(lambda: opened.exists() or ran.exists())
    assert not ran.exists()


def test_names_and_notes_stay_text_and_another_page_cannot_stop_the_run(tab, served):
    address, board, stops = served
    board.notes["import"] = [MARKUP]
    page = tab(address)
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
        port = taken.getsockname()[1]
        page = server.served(Board(None, None), {}, port)
        with pytest.warns(blockcs.BlockcsWarning, match="is taken"), page as address:
            assert urlsplit(address).port != port
