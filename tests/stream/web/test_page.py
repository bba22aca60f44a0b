"""The live page, in Chromium."""

import socket
import time

import pytest
from selenium.webdriver import ActionChains, Keys

from benchmarks.harness.deployment import add, remove
from benchmarks.harness.processes import until
from tests.stream.web.browser import chromium
from tests.stream.web.serving import command, note, story, story_note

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


def use_screen(browser, width):
    screen = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": width < 500}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


def send(server, *lines):
    server.stdin.write(b"\n".join(lines) + b"\n")


def press(browser, *keys):
    ActionChains(browser).send_keys(*keys).perform()


def faint_texts(browser):
    """Those with a contrast under 4.5, by WCAG's formula, in the light or the dark scheme."""
    script = """
      const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
      const paint = (colour) => {
        pen.fillStyle = colour;
        pen.fillRect(0, 0, 1, 1);
        const [r, g, b] = [...pen.getImageData(0, 0, 1, 1).data].map((byte) => byte / 255)
          .map((part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4));
        return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
      };
      const ground = (one) => {
        if (one.parentElement) ground(one.parentElement);
        return paint(getComputedStyle(one).backgroundColor);
      };
      document.getAnimations().forEach((animation) => animation.finish());
      return [...document.querySelectorAll("body *")]
        .filter((one) => one.checkVisibility() && one.firstChild?.nodeType === Node.TEXT_NODE)
        .filter((one) => {
          const ratio = ground(one) / paint(getComputedStyle(one).color);
          return Math.max(ratio, 1 / ratio) < 4.5;
        }).map((one) => one.textContent)"""
    found = []
    for scheme in ("dark", "light"):
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        found += browser.execute_script(script)
    return found


def test_an_event_on_the_broker_changes_the_page(browser, group):
    group.create(1)
    group.send([add("a", [0], data={"title": "Storm"}), add("b", [1], data="Election")])
    worker = group.worker("--k", 2)
    where = ["--bootstrap", group.address, "--notifications", group.sets]
    with command("serve", *where, ICT_METRIC="euclidean") as server:
        browser.get(f"http://{server.address}/")
        until(lambda: sorted(texts(browser, ".title")) == ["Election", "Storm"], "the set")
        group.send([remove("b"), add("c", [9], data={"by": "Ann", "title": "Cup final"})])
        shows(browser, "[data-badge=new] :is(.title, dd)", "Cup final", "Ann", "c")
        assert texts(browser, "#left li, section b, .similar") == ["2", "9", "Election"]
        bound = group.notifications()[-1]["upper_bound"]
        assert texts(browser, "#diversity p span, #diversity .note") == [
            "in Euclidean distance",
            "How far apart the two closest members are. "
            f"No set of this size could exceed {bound:g}.",
        ]
        shows(browser, "#state", "Live")

        worker.kill()
        group.delete(group.sets)
        until(lambda: "no topic" in "".join(texts(browser, "#warning")), "the warning")
        assert texts(browser, "#state") == ["Stale"]
        group.create(1, group.sets)
        shows(browser, "#state, #warning, .title", "Waiting")
        old = round(1000 * (time.time() - 3 * 3600))
        group.send([("default", note())], group.sets, timestamp=old)
        shows(browser, "#state, .title", "No update for 3 hours", "a")
        assert texts(browser, "#facts")[0].startswith("Updated 3 hours ago.")
        assert faint_texts(browser) == []
    shows(browser, "#state", "Offline")
    assert faint_texts(browser) == []


def test_on_a_phone_with_a_token_and_text_that_looks_like_markup(browser, tmp_path):
    use_screen(browser, 360)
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
        assert faint_texts(browser) == []
        shows(browser, "#size .range span", "300", "10")  # from before the page was opened
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        assert browser.get_log("browser") == []

        server.terminate()  # while it waits for more of its pipe
        assert server.wait(10) == 0


def test_stories_have_a_rank_and_a_size_and_open_on_a_click(browser):
    use_screen(browser, 1200)
    storm = {"id": "a", "data": "Storm", "story": "s", "similar": 40, "heat": 9.0}
    cup = {"id": "b", "data": "Cup", "story": "c", "similar": 99, "heat": 4.5}
    reworded = storm | {"id": "d", "data": "Gale"}
    with command("serve", "-") as server:
        send(server, story("s", items={"a": "Storm", "d": MARKUP}, size=41, heat=9))
        send(server, story("c", heat=4.5), story("t", items={"e": "Tram"}))
        browser.get(f"http://{server.address}/")
        shows(browser, ".rank, h3 .title", "1", "Storm", "2", "c", "3", "Tram")  # with no set yet

        send(server, story_note(1, [storm]), story_note(2, [storm, cup], added=["b"]))
        send(server, story_note(3, [reworded, cup], added=["d"]))
        browser.refresh()  # so that it has seen none of them come
        shows(browser, ".rank, h3 .title, .badge", "1", "Gale", "2", "Cup", "new")
        assert texts(browser, ".opener") == ["41 items", "100 items"]
        assert "Jan" in texts(browser, ".began")[0]
        browser.find_element("css selector", "h3").click()
        listed = ["Storm", MARKUP, "A sample of 2, spread over the story."]
        shows(browser, ".items :is(.title, .note)", *listed)
        send(server, story_note(4, [cup, storm], added=["a"]))
        shows(browser, "h3 .title, .items .note", "Cup", "Storm", listed[-1])  # it stays open
        browser.find_element("id", "more").click()
        shows(browser, "#others :is(.rank, .title), #more", "3", "Tram")
        assert texts(browser, "#left li, main img, main a") == []
        assert faint_texts(browser) == []


def test_the_keyboard_finds_a_pool_and_reaches_its_set(browser):
    use_screen(browser, 1200)
    long = "customers/" * 8 + "Müller"
    hebrew = "\N{HEBREW LETTER SHIN}\N{HEBREW LETTER LAMED}!"
    items = {"a": "   ", " ": {"title": "\N{ZERO WIDTH SPACE}"}, "c": {"title": "x", "by": hebrew}}
    with command("serve", "-") as server:
        send(server, *(note(f"Aaron Mariann Lee {number}") for number in range(60)))
        send(server, note(long, items=items), note("Ann Lee "))
        browser.get(f"http://{server.address}/")
        shows(browser, "#next", "Next")
        shows(browser, "h1", "Aaron Mariann Lee 0")
        press(browser, Keys.TAB, Keys.TAB, Keys.DOWN, Keys.ENTER)
        shows(browser, "h1", "Aaron Mariann Lee 1")
        press(browser, Keys.TAB, Keys.TAB)
        assert browser.switch_to.active_element.tag_name == "main"

        search = browser.find_element("id", "search")
        search.send_keys("Ann Lee\n")
        shows(browser, "h1", "Ann Lee ")
        search.clear()
        search.send_keys("muller \n")
        shows(browser, "h1, .title", long, "a", "“␣”", "x")
        shows(browser, "#pools bdi", long)
        name = browser.find_element("css selector", "#pools bdi")
        assert name.get_property("scrollWidth") <= name.get_property("clientWidth")
        assert texts(browser, "main :dir(rtl)") == [hebrew]


def test_nothing_is_promised_after_the_end_of_a_pipe_or_without_a_broker(browser):
    with command("serve", "-") as server:
        server.stdin.close()
        ended = "The input ended without a set, so none will come."
        for address in ("/", "/#pool=a"):
            browser.get(f"http://{server.address}{address}")
            shows(browser, "#state, #pools p, #about", "Ended", "No pools.", ended)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        where = ["--bootstrap", f"127.0.0.1:{deaf.getsockname()[1]}", "--notifications", "sets"]
        with command("serve", *where) as server:
            browser.get(f"http://{server.address}/")
            banner = "Nothing can be shown: the server cannot read from Kafka."
            unread = ["Cannot be read now.", "The sets cannot be read now."]
            shows(browser, "#warning, #pools p, #about", banner, *unread)
