import json
import math
import re
from itertools import combinations
from pathlib import Path

import pytest

from ibea_async import Instance, run
from ibea_async.api.running import Experiment
from ibea_async.web.charts.drawing import Charts
from ibea_async.web.charts.history import History
from ibea_async.web.charts.shapes import colour

HOSTILE = ["<script>document.title='owned'</script>", '"><img src=x>', "</title></svg>"]

MEASURE = """() => {
  const all = query => [...document.querySelectorAll(query)];
  const seen = all('body *').filter(e => e.checkVisibility() && !e.closest('svg, .unseen'));
  const tops = all('#prices .label').map(e => e.getBoundingClientRect().top).sort((a, b) => a - b);
  return {
    active: all('script, img').length,
    winners: all('#outcome tbody th').map(cell => cell.textContent),
    discounts: all('#outcome [data-heading=Discount]').filter(e => e.checkVisibility()).length,
    lanes: all('#timeline .label').length,
    hasSmallText: seen.some(e => parseFloat(getComputedStyle(e).fontSize) < 12),
    labelsTouch: tops.slice(1).some((top, k) => top - tops[k] < 15),
    overflow: document.documentElement.scrollWidth > innerWidth,
  };
}"""


@pytest.fixture
def html(cli):
    bidders = {name: [{"bundle": [f"<{k}>"], "value": 200}] for k, name in enumerate(HOSTILE)}
    bidders |= {f"b{k}": [{"bundle": [f"<{k % 3}>"], "value": f"{k}.000001"}] for k in range(97)}
    Path("bids.json").write_text(json.dumps({"bidders": bidders}))
    options = ["--increment", 5, "--virtual-time", "--think", "lognormal:1,1"]
    assert cli("run", "bids.json", *options, "--report", "report.html").status == 0
    return Path("report.html").read_text()


def test_the_page_is_self_contained_and_in_plain_words(html):
    assert "&lt;script&gt;" in html and "simulated seconds" in html
    assert not re.search(r"<script|<img|<link|https?:", html)
    assert not re.search(r"rc2|\bCE\b|Theorem|Payoff error|\.000000", html)


def test_it_reads_well_on_any_screen(html, open_page):
    page = open_page(Path("report.html").resolve().as_uri())
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate(MEASURE) == {
            "active": 0,
            "winners": HOSTILE,
            "discounts": 4,
            "lanes": 100,
            **dict.fromkeys(("hasSmallText", "labelsTouch", "overflow"), False),
        }


def charted(instance, **options):
    history, options = History(True), {"virtual_time": True, "think": 1, "exact": True} | options
    return Charts(history, Experiment(instance, options).run([history]))


def test_the_charts_end_at_the_outcome():
    values = {"Ann": {"A": 30}, "Bob": {"B": 40}, "Cy": {"B": 20, "A+B": 40}, "Dee": {"A": 12}}
    instance = Instance.of(values).with_reserves(2)
    charts, result = charted(instance), run(instance, exact=True)
    ends = {line.name: line.last for line in charts.prices().lines}
    assert ends["Ann"] == ends["Bob"] == 500 > ends["Dee"] and "Cy" in ends
    bids, revenue = charts.revenue().lines
    assert (bids.amount, revenue.amount) == (sum(charts.result.prices.values()), result.revenue)
    assert [(row.item, row.holder) for row in charts.holdings().rows] == [
        ("A", "Ann"),
        ("B", "Bob"),
    ]
    assert {holder.name for holder in charts.holdings().holders} >= {"Ann", "Bob", "Cy"}


def test_each_unit_has_a_row():
    values = {"Ann": {"2xA": 9}, "Bob": {"A+B": 7}, "Cy": {"A": 2}}
    rows = charted(Instance.of(values, supply={"A": 3, "B": 2})).holdings().rows
    assert [row.holder for row in rows] == ["Ann", "Ann", "Bob", "Bob", None]


@pytest.mark.parametrize("think", [0.011, 0.7, 0])
def test_the_last_column_has_the_last_step(think):
    charts = charted(Instance.of({"Ann": {"A": "1e-13"}, "Bob": {"B": "3e-13"}}), think=think)
    assert [line.last for line in charts.prices().lines] == [500, 500]
    assert charts.time.count(range(len(charts.history.times)))[-1] == len(charts.history.times)


def report_of(cli, text, *options):
    Path("sale.csv").write_text("bidder,items,value\n" + text)
    assert cli("run", "sale.csv", "--exact", *options, "--report", "report.html").status == 0
    body = Path("report.html").read_text().partition("<body>")[2]
    return " ".join(re.sub("<[^>]*>", "", body).split())


def test_each_payment_is_explained_and_the_losers_offers_are_shown(cli):
    text = report_of(cli, "Ann,A,30\nBob,B,40\nCy,A+B,45\nDee,A,0\n")
    pattern = r"Without (\w+), the best total of bids is (\d+), by Cy. With it, the other winners "
    found = re.findall(pattern + r"bid (\d+). So it pays the difference, (\d+)", text)
    assert [(name, best, paid) for name, best, _, paid in found] == [
        ("Ann", "45", "5"),
        ("Bob", "45", "15"),
    ]
    assert all(int(best) - int(others) == int(paid) for _, best, others, paid in found)
    assert re.search("losers offered.*Cy A, B at 45 Dee nothing", text)


@pytest.mark.parametrize(
    ("rows", "options", "sentence"),
    [
        ("Ann,A,30\n", ["--reserve", 8], "nothing would be sold. So it pays just the reserve, 8."),
        (
            "Ann,A,30\nBob,A,20\n",
            ["--reserve", 8],
            "12 above the reserves, by Bob. So it pays that, 12, plus its reserve of 8: 20.",
        ),
        ("Ann,A,30\nBob,B,30\nCy,A+B,40\n", ["--payments", "core"], "10. It pays 20, so that no"),
    ],
)
def test_reserves_and_core_payments_are_explained_too(cli, rows, options, sentence):
    assert sentence in report_of(cli, rows, *options)


def test_under_ibundle_nothing_speaks_of_discounts(cli):
    text = report_of(cli, "Ann,A,30\nBob,A,20\n", "--mechanism", "ibundle")
    assert "Each winner pays its bid." in text
    assert not re.search("iscount|Phase II|[Ww]ithout", text)


def test_who_held_what_says_who_is_left_out_and_ends_on_the_outcome(cli, open_page):
    assert cli("run", "example:spectrum", "--exact", "--report", "report.html").status == 0
    page = open_page(Path("report.html").resolve().as_uri())
    winners = page.locator("#outcome tbody th").all_inner_texts()
    labels = ["Phase I", *(f"without {name}" for name in winners), "Outcome"]
    is_cut = "e => e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1"
    for width in (390, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.locator(".stretches > * > span").all_text_contents() == labels
        for text in page.locator(".stretches > * > span, .key li").all():
            assert not text.evaluate(is_cut), text.inner_text()
    key = page.locator(".key li").all_inner_texts()
    assert sorted(key[:3]) == sorted(winners) and all("(lost)" in name for name in key[3:])


def test_names_that_differ_only_at_the_end_keep_their_ends(cli, open_page):
    report_of(cli, "".join(f"Company number {k},i{k},9\nb{k},i{k},5\n" for k in range(12)))
    page = open_page(Path("report.html").resolve().as_uri())
    is_seen = """end => {
      const label = end.closest('.label, .without');
      const [own, room] = [end, label].map(part => part.getBoundingClientRect());
      return own.top >= room.top - 1 && own.right <= room.right + 1;
    }"""
    ends = page.locator("#holdings .clipped > :last-child").all()
    assert len(ends) == 8 + 12 and all(end.evaluate(is_seen) for end in ends)


def test_a_dozen_bidders_have_colours_that_are_far_apart():
    colours = [tuple(bytes.fromhex(colour(bidder)[1:])) for bidder in range(12)]
    assert min(math.dist(*pair) for pair in combinations(colours, 2)) > 45
