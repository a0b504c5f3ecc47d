"""A tender on the pages."""

from playwright.sync_api import expect

import ibea_async as ibea
from tests.markets.test_tenders import SELLING
from tests.web.served import Served, button, says, shows
from tests.web.test_whole_sales import answer_to_the_end, assert_is_vcg


def all_text(page):
    """Folded parts too."""
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    return page.inner_text("body")


def test_a_carrier_bids_down_and_is_paid(start, open_page, tmp_path):
    tender = ibea.read_instance("example:freight").with_limits(3, [{"most": 3}])
    served = Served(start, tmp_path, tender, rule="stride:40")
    page, operator = open_page(served.links["Birch"]), open_page(served.operator)
    served.start_programs("Alder", "Cedar", "Elm", "Fir")
    says(page, "Your turn")
    shows(page, "#limits", "at most 3 winners; you may win at most 3 units")
    row = page.locator("#bundle-rows tr", has_text="805.75")
    expect(row).to_contain_text("980.00")
    expect(row).to_contain_text("174.25")
    expect(button(operator, "Cancel the tender")).to_be_visible()
    assert not SELLING.findall(all_text(page) + all_text(operator))
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

    answer_to_the_end(page)
    says(page, "You won, and are paid 1,425.00")
    shows(page, "body", "Your profit is 114.60")
    shows(operator, "body", "Depot-Quarry")
    assert not SELLING.findall(all_text(page) + all_text(operator))
    assert_is_vcg(served, tender)
