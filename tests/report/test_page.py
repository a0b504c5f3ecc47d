import json
import re
from pathlib import Path

import pytest

from ibea_async import Instance, run
from ibea_async.api.running import Experiment
from ibea_async.charts.drawing import Charts
from ibea_async.charts.history import History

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
    assert {name for name, _, _ in charts.holdings().paths} >= {"Ann", "Bob", "Cy"}


def test_each_unit_has_a_row():
    values = {"Ann": {"2xA": 9}, "Bob": {"A+B": 7}, "Cy": {"A": 2}}
    rows = charted(Instance.of(values, supply={"A": 3, "B": 2})).holdings().rows
    assert [row.holder for row in rows] == ["Ann", "Ann", "Bob", "Bob", None]


@pytest.mark.parametrize("think", [0.011, 0.7, 0])
def test_the_last_column_has_the_last_step(think):
    charts = charted(Instance.of({"Ann": {"A": "1e-13"}, "Bob": {"B": "3e-13"}}), think=think)
    assert [line.last for line in charts.prices().lines] == [500, 500]
    assert charts.time.count(range(len(charts.history.times)))[-1] == len(charts.history.times)
