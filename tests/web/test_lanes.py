"""OR bids on the bidder's page."""

from attrs import evolve
from playwright.sync_api import expect

import ibea_async as ibea
from ibea_async.lab import generate
from tests.markets.test_tenders import SELLING
from tests.seats.test_mechanism import SECOND_CHOICE
from tests.seats.test_terminal import tender
from tests.support import ibea as command
from tests.web.served import Served, button, says, shows
from tests.web.test_tender import all_text
from tests.web.test_whole_sales import answer_to_the_end, assert_is_vcg


def paste(page, text, is_or=True):
    page.evaluate("document.getElementById('paste').open = true")
    if is_or and page.locator("#is-or").is_enabled():
        page.locator("#is-or").check()
    page.locator("#pasted").fill(text)
    button(page, "Read these rows").click()


def test_a_carrier_answers_for_all_its_lanes_at_once(start, open_page, tmp_path):
    served = Served(start, tmp_path, whole := tender(), rule="stride:40")
    page, operator = open_page(served.links["Ann"]), open_page(served.operator)
    served.start_programs("Bob")
    says(page, "Your turn")
    expect(page.locator("#lane-rows tr")).to_have_count(3)
    assert not SELLING.findall(all_text(page))
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    cost = page.get_by_label("Your cost for X")
    cost.fill("6o")
    expect(button(page, "Send this bid")).to_be_disabled()
    cost.fill("60")
    button(page, "Send this bid").click()
    expect(page.locator("#is-or")).to_be_disabled()
    served.kill()
    served.serve()
    page.reload()
    answer_to_the_end(page)
    says(page, "You won, and are paid 150")
    expect(operator.locator("#bidder-rows tr")).to_have_count(2)
    assert_is_vcg(served, whole)


def test_five_hundred_rows_are_pasted_and_marked_as_or(start, open_page, tmp_path):
    whole = generate("freight", items=1250, bidders=2, bundles=0)
    blank = evolve(whole, bidders={**whole.bidders, "C1": {}})
    served = Served(start, tmp_path, blank, rule="stride:40", increment="0.01")
    page = open_page(served.links["C1"])
    served.start_programs("C2")
    says(page, "Your turn")
    own = [bid for group in whole.bidders["C1"].groups for bid in group.items()]
    rows = "".join(f"{min(bundle)}\t${cost:,}\n" for bundle, cost in own)
    paste(page, f"Lane\tRate\n{rows}")
    shows(page, "#paste-result", "500 bids were read. You can win any number")
    expect(page.locator("#lane-rows tr:visible")).to_have_count(50)
    page.locator("#lane-filter").fill(min(own[-1][0]).lower())
    expect(page.locator("#lane-rows tr:visible")).to_have_count(1)
    button(page, "Send this bid").click()
    shows(page, "#explanation", "need an answer")

    elsewhere = open_page(served.links["C1"])
    elsewhere.evaluate("localStorage.clear()")
    elsewhere.reload()
    shows(elsewhere, "#obstacle", "Correct the costs")
    paste(elsewhere, "".join(reversed(rows.splitlines(keepends=True))))
    button(elsewhere, "Bid for me").click()
    expect(elsewhere.locator("#headline")).to_contain_text("You won", timeout=30_000)
    assert served.audited()["payments"] == ibea.vcg(whole).to_json()["payments"]


def test_a_paste_is_read_rightly_or_refused_by_its_line(start, open_page, tmp_path):
    served = Served(start, tmp_path, tender({"Ann": {}, "Bob": {"X": 9}}), increment=1)
    page = open_page(served.links["Ann"])
    served.start_programs("Bob")
    says(page, "Your turn")
    for text, cause in [
        ("X\t5\nW\t6", "Line 2: There is no “W”"),
        ("X\t5\nx\t6", "Line 2: That bundle is on an earlier line"),
        ("X\t5\nY\tsix", "Line 2: Type an amount"),
        ("X\t1,234", "could be read in two ways"),
        ("X\t1.5\nY\t2,5", "mix decimal points and commas"),
        ("X\t$5\nY\t€6", "more than one currency"),
        ("X\t5\tDallas", "just two columns"),
    ]:
        paste(page, text)
        shows(page, "#paste-mistake", cause)
    button(page, "Stop bidding").click()
    shows(page, "#notice", "read the rows that you pasted")
    paste(page, "Lane\tCost\tGroup\nx\t1.234\ta\n\t\nY\t7,25 €\ta\nZ\t\nX + Z\t9")
    typed = page.locator("#lane-rows input")
    assert [field.input_value() for field in typed.all()] == ["1234", "7.25", "9"]
    shows(page, "#lane-rows tr:first-child", "Out of reach")
    paste(page, "X 5\nY 6")
    page.locator("#is-or").uncheck()
    expect(page.locator("#bundle-rows tr")).to_have_count(2)
    expect(page.locator("#lanes")).to_be_hidden()


def test_tiers_are_left_to_the_command_and_it_says_so(tmp_path):
    ibea.init(tmp_path, ibea.Instance.of(SECOND_CHOICE), prices="personal", no_tls=True)
    printed = command("links", tmp_path, "--at=http://localhost:1")
    assert "leaves to 'ibea bid'" in printed.stderr and "Bidder Ann" not in printed.stdout
