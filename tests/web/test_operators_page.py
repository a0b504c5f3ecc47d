"""What could cost an operator the sale or the page, in Chromium on a phone's screen."""

import json
import re
import signal

from playwright.sync_api import expect

from ibea_async import Instance
from tests.support import ibea as command
from tests.web.served import Served, button, resume, says, shows

DUEL = Instance.of({"Ann": {"A": 900}, "Bob": {"A": 500}})


def confirm(page, agreement):
    page.locator("dialog").get_by_role("button", name=agreement).click()


def test_its_link_outlives_a_restart_until_it_is_replaced(start, open_page, tmp_path):
    served = Served(start, tmp_path, DUEL)
    assert f"ibea links {tmp_path} --at http://{served.web}/" in served.log
    operator = open_page(served.operator)
    button(operator, "Pause").dblclick()
    says(operator, "Paused before the opening")
    shows(operator, "#explanation", "Yet to join: Ann, Bob")

    button(operator, "Cancel the sale").click()
    served.kill(signal.SIGINT)
    says(operator, "Reconnecting")
    confirm(operator, "Cancel the sale")
    shows(operator, "#reply", "“Cancel the sale” was not sent")
    served.serve()
    says(operator, "Paused before the opening")

    served.server.send_signal(signal.SIGSTOP)
    resume(operator)
    shows(operator, "#reply", "“Resume” is waiting")
    served.kill()
    shows(operator, "#reply", "may or may not have been done")
    served.serve()
    says(operator, "Paused")

    links = command("links", tmp_path, f"--at=http://{served.web}", "--new-operator-link", "--json")
    says(operator, "This link does not work")
    operator = open_page(json.loads(links.stdout)["operator"])
    button(operator, "Cancel the sale").click()
    confirm(operator, "Cancel the sale")
    expect(operator.locator("#state")).to_have_class("cancelled")
    served.kill(signal.SIGINT)
    assert not (tmp_path / "auction.link").exists()


def test_orders_about_time_and_a_new_link(start, open_page, tmp_path):
    served = Served(start, tmp_path, DUEL, deadline=0)
    operator = open_page(served.operator)
    operator.context.grant_permissions(["clipboard-read", "clipboard-write"])
    served.start_programs("Bob")
    ann = open_page(served.links["Ann"])
    shows(operator, "#slowest", re.compile(r"0:0[1-9], Ann"))
    shows(operator, "#bidder-rows", re.compile(r"awaited for 0:\d\d"))
    button(operator, "Add time").click()
    shows(operator, "#reply", "did nothing")

    seconds = operator.locator("#new-deadline input")
    seconds.fill("5")
    seconds.press("Enter")
    shows(operator, "dialog", re.compile("only 5 seconds.*cuts short the time of 1 awaited"))
    operator.keyboard.press("Enter")  # A second one goes back.
    expect(operator.locator("dialog")).to_be_hidden()
    expect(operator.locator("#deadline")).to_have_text("no limit")

    operator.locator("#bidder-rows tr", has_text="Ann").get_by_text("New link").click()
    confirm(operator, "Replace the link")
    expect(button(operator, "Copy")).to_be_in_viewport()
    button(operator, "Copy").click()
    says(ann, "This link does not work")
    button(operator, "Add time").click()
    shows(operator, "#reply", "did nothing")
    button(operator, "Pause").click()  # So soon after another order, it still counts.
    says(operator, "Paused")
    expect(operator.locator("#bid-rate")).to_have_text("0")
    link = operator.evaluate("navigator.clipboard.readText()")
    assert link == operator.inner_text("#new-links code")
    shows(open_page(link), "#bundle-rows", "900")

    served.sale.bidder_files["Ann"].unlink()
    operator.locator("#bidder-rows tr", has_text="Ann").get_by_text("New link").click()
    confirm(operator, "Replace the link")
    shows(operator, "#new-links", "It has no values")


def test_phase_two_and_the_downloads(start, open_page, tmp_path):
    values = {"Ann": {"A": 30}, "Bob": {"B": 40}, "Cy": {"A+B": 45}}
    served = Served(start, tmp_path, Instance.of(values), rule="certain", increment=5)
    operator, bob = open_page(served.operator), open_page(served.links["Bob"])
    served.start_programs("Ann", "Cy")
    while "Phase II" not in operator.inner_text("#headline"):
        says(bob, "Your turn")
        operator.wait_for_timeout(300)
        if "Phase II" not in operator.inner_text("#headline"):
            bob.click("#send")
    rows = operator.locator("#bidder-rows .holds")
    expect(rows).to_contain_text(["Wins A", "Wins B", "without Ann: A, B"])
    bob.close()
    served.start_programs("Bob")
    says(operator, "closed")
    expect(operator.locator("#downloads")).to_be_visible()
    served.kill()
    for name, expected in (("the report", "Why each winner pays"), ("the result", "Ann,A,")):
        with operator.expect_download() as download:
            operator.get_by_text(f"Download {name}").click()
        assert expected in download.value.path().read_text()


def test_in_a_crowd_no_row_moves_and_the_slowest_is_found(start, open_page, tmp_path):
    values = {f"b{k}": {"A": 100 + k} for k in range(60)}
    served = Served(start, tmp_path, Instance.of({**values, "Slow": {"A": 1}}), deadline=0)
    operator, slow = open_page(served.operator), open_page(served.links["Slow"])
    places = """[...document.querySelectorAll("#bidder-rows th")]
        .map(name => [name.textContent, name.getBoundingClientRect().top + scrollY])"""
    shows(operator, "#shown", "50 shown of 61")
    before = operator.evaluate(places)
    served.start_programs(*values)
    says(slow, "Your turn")
    expect(operator.locator("#awaited")).to_have_text("1")
    shows(operator, "#slowest", "Slow")
    shows(operator, "#timeline", "Slow")
    assert operator.evaluate(places) == before
    shows(operator, "#shown", "of 61 who match")
    button(operator, "Sort again, slowest first").click()
    expect(operator.locator("#bidder-rows th").first).to_have_text("Slow")
