"""What could mislead a person who bids, in Chromium on a phone's screen."""

import re
import signal

from playwright.sync_api import expect

from ibea_async import Instance
from tests.support import ibea as command
from tests.web.served import Served, button, says, shows

DUEL = Instance.of({"Ann": {"A": 900}, "Bob": {"A": 500}})


def send_turn(page):
    """Send the suggestion, and wait for the next turn."""
    before = page.inner_text("#bundle-rows")
    page.click("#send")
    expect(page.locator("#bundle-rows")).not_to_have_text(before, use_inner_text=True)
    says(page, "Your turn")


def test_editing_an_offer(start, open_page, tmp_path):
    sale = Instance.of({"Ann": {"Lamp": 58, "Lamp+Rug": 60}, "Bob": {"Lamp+Rug": 90}})
    served = Served(start, tmp_path, sale, least_stride=10, increment="0.01")
    page = open_page(served.links["Ann"])
    page.set_viewport_size({"width": 390, "height": 500})
    served.start_programs("Bob")
    row = page.locator("#bundle-rows tr", has_text="Rug")
    row.get_by_label("Last offer").check()
    shows(page, "#bundle-rows", "Untick “Last offer”: you can stop on a later turn")
    button(page, "Back to the suggestion").click()
    send_turn(page)
    send_turn(page)

    row.get_by_label("Last offer").check()
    expect(row).to_contain_text("from 27.99 to 29.99")
    for typed, is_accepted in (("27.98", 0), ("27.99", 1), ("30", 0), ("۲۹٫۹۹", 1)):
        row.get_by_label("Your offer").fill(typed)
        expect(page.locator("#send")).to_be_enabled(enabled=bool(is_accepted))
        expect(row).to_contain_text("It can be from" if is_accepted else "Type a price from 27.99")
    expect(row.locator("[data-heading=Surplus]")).to_have_text("30.01")
    page.click("#send")
    shows(page, "dialog", re.compile("stops these parts too.*Lamp at 58.00"))
    button(page, "Go back").click()
    row.get_by_label("Your offer").fill("9" * 20)
    expect(row).to_contain_text("Type a smaller amount")
    page.mouse.wheel(0, 2000)
    for part in ("#send", "#clock"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)
    expect(page.locator("#state")).not_to_be_in_viewport()


def test_a_typed_value_is_never_lost_and_reserves_are_explained(start, open_page, tmp_path):
    sale = Instance.of({"Ann": {"B": 5}}, ["A", "B"]).with_reserves(20)
    served = Served(start, tmp_path, sale, increment=1, least_stride=5)
    page = open_page(served.links["Ann"])
    shows(page, "#bundles", "includes the seller's reserve")
    button(page, "Bid for me").click()
    shows(page, "#notice", re.compile("has stopped.*under the seller's reserve"))
    expect(page.locator("#automatic")).to_have_attribute("aria-pressed", "false")

    page.fill("#new-value", "50")
    page.click("#send")
    shows(page, "#new-mistake", "Choose the bundle's items first")
    page.locator("#new-items").get_by_label("A").check()
    page.click("#send")
    shows(page, "#notice", "Nothing is sent yet")
    shows(page, "#draft", "A at 20")
    page.click("#send")
    says(page, "You won, and pay 20")
    shows(page, "#explanation", "just the seller's reserve")
    assert "costs the others" not in page.inner_text("#state")


def test_the_clock_through_an_outage_and_a_sleep(start, open_page, tmp_path):
    served, sockets = Served(start, tmp_path, DUEL), []

    def prepare(page):
        page.on("websocket", sockets.append)
        page.add_init_script("const now = Date.now; Date.now = () => now() + (window.slept ?? 0)")

    page = open_page(served.links["Ann"], prepare)
    served.start_programs("Bob")
    shows(page, "#time-left", re.compile(r"4:5\d left"))

    # While the server is stopped it cannot correct the page, which must count the sleep itself.
    served.server.send_signal(signal.SIGSTOP)
    countdown = """async () => {
      const left = new (await import('/static/countdown.js')).Countdown(300);
      window.slept = 100_000;
      return Math.ceil(left.left);
    }"""
    assert page.evaluate(countdown) == 200
    shows(page, "#time-left", "not known")
    served.server.send_signal(signal.SIGCONT)
    shows(page, "#time-left", re.compile(r"4:[45]\d left"))

    dialled = len(sockets)
    served.kill()
    shows(page, "#time", "No deadline runs while the server is away")
    assert not page.locator("#time .failed").count()
    with page.expect_event("requestfailed"):
        pass
    assert len(sockets) == dialled  # A socket that failed would make Firefox wait.
    served.serve()
    shows(page, "#time-left", re.compile(r"[45]:\d\d left"))


def test_the_page_says_who_ended_the_bidding_and_whether_anything_can_win(
    start, open_page, tmp_path
):
    served = Served(start, tmp_path, Instance.of({**DUEL.bidders, "Cy": {"A": 7}}), deadline=0)
    ann, bob, cy = map(open_page, served.links.values())
    ann.click("#send")
    says(ann, "Waiting for the others")
    for name in ("Ann", "Bob"):
        assert command("admin", tmp_path, "silence", name).returncode == 0
    shows(ann, "#explanation", "The operator ended your bidding. Any offer that you made can")
    shows(bob, "#explanation", "The operator ended your bidding. You made no offer")
    assert command("admin", tmp_path, "deadline", "0.1").returncode == 0
    shows(cy, "#explanation", "Your time to answer ran out")
