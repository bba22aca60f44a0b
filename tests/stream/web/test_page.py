"""The live page, in Chromium."""

import pytest

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import until
from tests.stream.web.browser import chromium
from tests.stream.web.serving import command, note

pytestmark = pytest.mark.xdist_group("page")  # for one browser

MARKUP = '<img src=x onerror="document.title=1"><a href="/x">link</a> https://site.example'


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        yield driver


def texts(browser, selector):
    """Of the elements that can be seen."""
    script = """return [...document.querySelectorAll(arguments[0])]
        .filter((one) => one.checkVisibility()).map((one) => one.textContent)"""
    return browser.execute_script(script, selector)


def shows(browser, selector, *wanted):
    try:
        until(lambda: texts(browser, selector) == list(wanted), selector)
    finally:
        assert texts(browser, selector) == list(wanted)


def test_an_event_on_the_broker_changes_the_page(browser, group):
    group.create(1)
    group.send([add("a", [0], data={"title": "Storm"}), add("b", [1], data="Election")])
    worker = group.worker("--k", 2)
    with command("serve", "--bootstrap", group.address, "--notifications", group.sets) as server:
        browser.get(f"http://{server.address}/")
        until(lambda: sorted(texts(browser, ".title")) == ["Election", "Storm"], "the set")
        group.send([remove("b"), add("c", [9], data={"by": "Ann", "title": "Cup final"})])
        shows(browser, ".title", "Cup final", "Storm")
        assert texts(browser, "#members li:first-child :is(.badge, dd)") == ["new", "Ann", "c"]
        assert texts(browser, "#left li, section b, .similar") == ["9", "2", "Election"]
        shows(browser, "#state", "Live")

        worker.kill()
        group.delete(group.sets)
        until(lambda: "no topic" in "".join(texts(browser, "#warning")), "the warning")
        assert texts(browser, "#state") == ["Stale"]
        group.create(1, group.sets)
        shows(browser, "#state, #warning, .title", "Live")
    shows(browser, "#state", "Offline")


def test_on_a_phone_with_a_token_and_text_that_looks_like_markup(browser, tmp_path):
    phone = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    (tmp_path / "token").write_text("secret\n")
    items = {MARKUP: None, "b": {"text": "w" * 300, MARKUP: "LONG"}, "c": MARKUP + "!"}
    popular = {"similar": [10, 40, 0], "radius": 0.5, "added": ["b", "c"], "fresh": ["b"]}
    lines = [note("..", items={"dots": None}), *(note(MARKUP, seq) for seq in range(1, 30))]
    lines += [note(MARKUP, 30, items, **popular), *(note(f"user {n:02}") for n in range(60))]
    with command("serve", "-", "--token-file", tmp_path / "token") as server:
        server.stdin.write(b"\n".join(lines).replace(b'"LONG"', b"1" * 21) + b"\n")
        browser.get("about:blank")
        browser.get_log("browser")
        browser.get(f"http://anyone:secret@{server.address}/")
        shows(browser, "h1, .title", "..", "dots")
        shows(browser, "#next", "Next")
        browser.find_element("id", "next").click()
        shows(browser, "#pools bdi", *(f"user {number}" for number in range(48, 60)))
        browser.find_element("id", "search").send_keys("<IMG")
        shows(browser, "#pools bdi", MARKUP)
        browser.find_element("css selector", "#pools a").click()

        shows(browser, "h1, .title", MARKUP, "w" * 300, MARKUP, MARKUP + "!")
        assert texts(browser, "#members li:first-child dl div") == [f"{MARKUP} {'1' * 21}", "id b"]
        assert texts(browser, ".badge") == ["fresh", "told before"]
        assert not browser.find_elements("css selector", "main img, main a, nav img")
        bars = browser.find_elements("css selector", ".bar i")
        assert [bar.get_attribute("style") for bar in bars] == [
            f"width: {n}%;" for n in (100, 25, 0)
        ]
        shows(browser, "#size .range span", "300", "10")  # from before the page was opened
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        assert browser.get_log("browser") == []

        server.terminate()  # while it waits for more of its pipe
        assert server.wait(10) == 0
