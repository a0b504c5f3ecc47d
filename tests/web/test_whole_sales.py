"""People in Chromium, through whole sales."""

import json
import re
import signal
import sys
from pathlib import Path

import msgpack
from playwright.sync_api import expect

import ibea_async as ibea
from ibea_async import Instance
from tests.support import ibea as command
from tests.web.served import Served, button, resume, says

MARKUP = "<img src=x onerror=alert(1)>&amp;"


def answer_to_the_end(page):
    """Take each suggestion, and count those that had to be confirmed."""
    confirmed = 0
    while True:
        says(page, re.compile("Your turn|You won"))
        if "You won" in page.inner_text("#headline"):
            return confirmed
        shown = page.inner_text("#draft") + page.inner_text("#lane-rows")
        has_last_offer = "last offer" in shown.lower()
        page.click("#send")
        if page.is_visible("dialog"):
            assert has_last_offer
            button(page, "Confirm").click()
            confirmed += 1


def assert_is_vcg(served, instance):
    found, sealed = served.audited(), ibea.vcg(instance).to_json()
    assert (found["allocation"], found["payments"]) == (sealed["allocation"], sealed["payments"])


def test_by_hand_with_a_reload_a_pause_and_a_killed_server(start, open_page, tmp_path):
    rivals = {"Bob": {"B": "4100.10"}, "Cy": {"B": "2050.55", "A+B": "5123.45"}}
    blank = Instance.of({"Ann": {}, **rivals}, ["A", "B"])
    served = Served(start, tmp_path, blank, rule="stride:40", increment="0.01", least_stride=900)
    sent, requests = [], []

    def listen(page):
        page.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: socket.on("framesent", sent.append))

    page, operator = open_page(served.links["Ann"], listen), open_page(served.operator)
    says(page, "yet to open")
    expect(button(page, "Bid for me")).to_be_disabled()
    for items, typed in (("A", "3,012.34"), ("AB", "7,77")):
        for item in items:
            page.locator("#new-items").get_by_label(item).check()
        page.fill("#new-value", typed)
        button(page, "Add").click()
    expect(operator.locator("#present")).to_have_text("1 of 3")
    served.start_programs("Bob", "Cy")
    says(page, "Your turn")
    assert re.search(r"[45]:\d\d left. If it runs out", page.inner_text("#time"))
    assert page.inner_text("#bundle-rows tr").split()[:4] == ["A", "3,012.34", "0.00", "3,012.34"]
    page.click("#send")

    # An edit is checked as it is typed, and outlives a reload.
    offer = page.get_by_label("Your offer").filter(visible=True).first
    suggested = offer.input_value()
    offer.fill("99999")
    expect(page.locator("#bundle-rows")).to_contain_text("This rises to")
    page.reload()
    expect(offer).to_have_value("99999")
    expect(page.locator("#send")).to_be_disabled()
    offer.fill("12.34")
    page.get_by_label("Last offer").filter(visible=True).check()
    expect(page.locator("#draft")).to_contain_text("at 12.34, your last offer")
    button(page, "Back to the suggestion").click()
    expect(offer).to_have_value(suggested)

    # The server holds a bid through a pause and loses it in a crash, so the page sends it again.
    button(operator, "Pause").click()
    says(page, "paused")
    page.reload()
    page.click("#send")
    served.kill()
    says(page, "Reconnecting")
    served.serve()
    says(page, "paused")
    page.reload()
    expect(page.locator("#explanation")).to_contain_text("Your bid counts once it resumes")
    resume(operator)
    assert answer_to_the_end(page) > 0

    assert_is_vcg(served, Instance.of({"Ann": {"A": "3012.34", "A+B": "7.77"}, **rivals}))
    sentence = "You won, and pay 1,023.35.*You bid 3,012.34 and get a discount of 1,988.99"
    assert re.search(sentence, page.inner_text("#state"), re.S)
    page.evaluate("localStorage.clear()")
    page.reload()
    expect(page.locator("#state")).to_contain_text(re.compile(sentence, re.S))
    operator.reload()
    expect(operator.locator("#outcome")).to_contain_text("1,023.35")
    assert operator.locator("#prices .winner").first.evaluate("path => path.getBBox().x") < 250

    messages = [msgpack.unpackb(frame) for frame in sent]
    assert {message["type"] for message in messages} <= {"hello", "bid", "ping", "receipt"}
    entries = [entry for message in messages for entry in message.get("entries", ())]
    assert {tuple(bundle) for bundle, _, _ in entries} == {(0,)}  # Nothing of A+B was sent.
    assert entries[1] == entries[2] == [[0], int(suggested.replace(".", "")), "ask"]
    assert not re.search(r"3,?012\.34|7[.,]77", str(messages))
    assert all(url.startswith(f"http://{served.web}/") for url in requests)


def test_automatically_over_tls_with_units_reserves_and_markup(start, open_page, tmp_path):
    values = {
        MARKUP: {(MARKUP, MARKUP): "90.10", (MARKUP, "B"): 70},
        "Bob": {(MARKUP,): "41.55", ("B",): 30},
        "Cy": {(MARKUP, MARKUP, "B"): "81.01"},
    }
    instance = Instance.of(values, supply={MARKUP: 3}).with_reserves({MARKUP: 5, "B": "0.5"})
    served = Served(start, tmp_path, instance, scheme="https")
    first, second, operator = map(open_page, (*list(served.links.values())[:2], served.operator))
    button(first, "Bid for me").click()
    served.start_programs("Cy")
    says(second, "Your turn")
    assert "41.55\t5.00\t36.55" in re.sub(r"\s+", "\t", second.inner_text("#bundle-rows"))
    served.kill()
    served.serve()
    first.reload()
    expect(button(first, "Bid for me")).to_have_attribute("aria-pressed", "true")
    button(second, "Bid for me").click()
    for page in (first, second):
        says(page, "You won")
    expect(operator.locator("#outcome")).to_contain_text(f"2 × {MARKUP}")
    assert first.inner_text("h1") == MARKUP and f"2 × {MARKUP}" in first.inner_text("#holding")
    for page in (first, second, operator):
        assert page.locator("img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert_is_vcg(served, instance)


def test_the_operators_verbs(start, open_page, tmp_path):
    served = Served(start, tmp_path, Instance.of({"Ann": {"A": 9}, "Bob": {"A": 5}, "Cy": {}}))
    operator, ann = open_page(served.operator), open_page(served.links["Ann"])
    assert "secret" not in operator.url

    def order(name, verb, agreement):
        operator.locator("#bidder-rows tr", has_text=name).get_by_text(verb).click()
        operator.locator("dialog").get_by_role("button", name=agreement).click()

    order("Cy", "Silence", "Silence")
    expect(operator.locator("#bidder-rows")).to_contain_text("Absent, silenced")
    bob = open_page(served.links["Bob"])
    says(ann, "Your turn")
    operator.locator("#new-deadline input").fill("600")
    button(operator, "Set time to answer").click()
    expect(ann.locator("#time-left")).to_contain_text("9:")
    button(operator, "Add time").click()
    expect(ann.locator("#time-left")).to_contain_text("10:")

    order("Ann", "New link", "Replace")
    says(ann, "This link does not work")
    ann.goto(operator.inner_text("#new-links code"))
    expect(ann.locator("#draft")).to_contain_text("A at 0")  # Her values are still there.
    open_page(served.links["Bob"])
    says(bob, "somewhere else")
    says(open_page(served.links["Bob"][:-60]), "needs your own link")
    says(open_page(served.operator[:-1]), "This link does not work")

    button(operator, "Cancel the sale").click()
    operator.locator("dialog").get_by_role("button", name="Cancel the sale").click()
    for page in (ann, operator):
        says(page, "The sale was cancelled")
    assert served.audited()["cancelled"]
    assert command("audit", tmp_path, "--report", tmp_path / "report.html").returncode == 0


def test_a_bid_is_in_only_once_it_has_arrived(start, open_page, tmp_path):
    served = Served(start, tmp_path, Instance.of({"Ann": {"A": 900}, "Bob": {"A": 500}}))
    operator, page = open_page(served.operator), open_page(served.links["Ann"])
    served.start_programs("Bob")
    says(page, "Your turn")
    served.server.send_signal(signal.SIGSTOP)
    expect(page.locator("#send")).to_be_enabled()
    # The second half of a double tap lands on the button that has moved up.
    page.evaluate("for (const id of ['send', 'automatic']) document.getElementById(id).click()")
    says(page, "Sending")
    expect(page.locator("#time")).to_be_visible()
    expect(page.locator("#standing")).to_be_hidden()
    served.server.send_signal(signal.SIGCONT)
    says(page, "Your turn")
    expect(page.locator("#automatic")).to_have_attribute("aria-pressed", "false")

    button(operator, "Pause").click()
    says(page, "paused")
    page.click("#send")
    page.reload()
    says(page, "paused")
    assert command("admin", tmp_path, "silence", "Ann").returncode == 0
    expect(page.locator("#standing")).to_contain_text("A at 0")
    resume(operator)
    expect(page.locator("#state")).to_contain_text(re.compile("won nothing.*operator ended", re.S))


def test_a_page_that_wakes_gives_way_to_a_later_one(start, open_page, tmp_path):
    served = Served(start, tmp_path, Instance.of({"Ann": {"A": 900}, "Bob": {"A": 500}}))
    asleep = open_page(served.links["Ann"])
    button(asleep, "Bid for me").click()
    asleep.context.set_offline(True)
    says(asleep, "Reconnecting")
    later = open_page(served.links["Ann"])
    later.get_by_text("Edit your values").click()
    button(later, "Remove").click()
    button(later, "Restore the values in my link").click()
    button(later, "Restore").click()
    expect(later.get_by_label("Your value for A")).to_have_value("900")
    later.get_by_label("Your value for A").fill("100")
    asleep.context.set_offline(False)
    says(asleep, "somewhere else")
    button(later, "Bid for me").click()
    served.start_programs("Bob")
    says(later, "You won nothing")
    assert served.audited()["payments"] == {"Bob": "100"}


def test_play_opens_the_browser_and_ends_at_vcg(start, open_page, tmp_path, monkeypatch):
    opened, script = tmp_path / "opened", tmp_path / "browser.py"
    script.write_text(f"import sys; open({str(opened)!r}, 'w').write(sys.argv[1])")
    monkeypatch.setenv("BROWSER", f"{sys.executable} {script} %s")
    options = ["--as", "City fibre", "--think", 0, "--keep", tmp_path / "sale", "--linger", 0]
    process = start("play", "example:spectrum", *options)
    heading, link = (process.stdout.readline().strip() for _ in range(2))
    operator = open_page([process.stdout.readline() for _ in range(2)][1].strip())
    says(operator, "Waiting")
    page = open_page(link)
    button(page, "Bid for me").click()
    says(page, "You won, and pay 139.60")
    expect(operator.locator("#outcome")).to_contain_text("139.60")
    assert "139.60" in process.communicate(timeout=60)[0] and process.returncode == 0
    assert heading == "Bidder City fibre:" and Path(opened).read_text() == link
    audited = json.loads(command("audit", tmp_path / "sale", "--json").stdout)
    sealed = ibea.vcg(ibea.read_instance("example:spectrum"))
    assert audited["payments"] == sealed.to_json()["payments"]
