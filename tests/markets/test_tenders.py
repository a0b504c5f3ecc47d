"""Tenders and limits through the commands, on cases that can be worked by hand."""

import io
import json
import re
from pathlib import Path

import pytest

from bidders import Terminal
from bidders import words as terminal_words
from ibea_async import InputError, Instance, read_instance, run, vcg
from ibea_async.market.model import words
from tests.support import ROOT, SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

LANES = """Supplier,Lanes,Cost
Alder,North,300
Birch,South,320
Cedar,North,380
Cedar,North+South,690
"""
TENDER = ("lanes.csv", "--buy", "--max-price", 500)
SELLING = re.compile(
    r"\b(revenue|welfare|values?|reserves?|discounts?|surplus|seller|sold|unsold|sale|rises?"
    r"|raised?|(you|they|winner) pays?)\b",
    re.I,
)


@pytest.fixture
def lanes(cli):
    Path("lanes.csv").write_text(LANES)


def exactly(sale, **options):
    """By sealed bids and by auction, which must agree."""
    sealed, ascending = vcg(sale, **options), run(sale, exact=True, rule="stride", **options)
    assert (sealed.allocation, sealed.payments) == (ascending.allocation, ascending.payments)
    return sealed


@pytest.mark.parametrize("command", [["vcg"], ["run", "--exact", "--verify"]])
def test_a_winner_is_paid_its_cost_and_what_it_saves(cli, lanes, command):
    found = cli(*command, *TENDER, "--json").json
    assert found["payments"] == {"Alder": "370", "Birch": "390"}
    assert (found["spend"], found["total_cost"], found["unbought"]) == ("760", "620", {})
    assert not found.keys() & {"revenue", "welfare"}
    alone = cli(*command, *TENDER, "--max-winners", 1, "--json").json
    assert alone["payments"] == {"Cedar": "800"}
    assert (alone["bare_cost"], alone["lot_by_lot"]) == ("690", "620")
    assert alone["limits_reached"] == ["at most 1 winner"]


def test_analyze_prices_a_limit(cli, lanes):
    found = cli("analyze", *TENDER, "--max-winners", 1, "--cap", 2, "--json").json
    assert found["limit_costs"] == {
        "at most 1 winner": "70",
        "at most 2 units for each bidder": "0",
    }


def test_core_payments_hold_two_winners_to_their_rivals_bundle(cli, lanes):
    found = cli("run", *TENDER, "--exact", "--payments", "core", "--json").json
    assert found["spend"] == "690"


def test_with_no_maximum_price_a_sole_supplier_has_no_payment(cli):
    Path("lots.csv").write_text("supplier,lot,cost\nAlder,A,5\nBirch,A,7\nCedar,B,9\n")
    done = cli("vcg", "lots.csv", "--buy", "--need", "C=1", "--json")
    assert done.json["allocation"] == {"Alder": ["A"], "Cedar": ["B"]}
    assert (done.json["payments"], done.json["unbought"]) == ({"Alder": "7"}, {"C": 1})
    assert "spend" not in done.json and "Cedar" in done.err and "--max-price" in done.err
    assert cli("run", "lots.csv", "--buy").refuses("--max-price")


def test_overlap_pays_for_an_item_twice_if_that_is_cheaper():
    bids = {"Alder": {"A+B": 10}, "Birch": {"B+C": 11}, "Cedar": {"C": 14}}
    assert exactly(Instance.of(bids, buy=True, max_prices=20)).total_cost == 24
    result = exactly(Instance.of(bids, buy=True, max_prices=20, overlap=True))
    assert (result.total_cost, result.payments) == (21, {"Alder": 20, "Birch": 14})


@pytest.mark.parametrize("solver", ["auto", "maxsat", "search", "mip"])
def test_offers_of_zero_are_not_added_past_a_limit(solver):
    bids = {"Ann": {"A": 9}, "Bob": {"B": 5}, "Cy": {"C": 5}}
    sale = Instance.of(bids, reserves=5, max_winners=1)
    assert exactly(sale, solver=solver).payments == {"Ann": 5}


def test_a_bidder_whose_only_bundle_is_over_its_cap_is_warned_of_and_drops_out(cli):
    Path("bids.csv").write_text("bidder,items,value\nAnn,A+B,900000\nBob,A,7\nCy,A,5\n")
    done = cli("run", "bids.csv", "--cap", "Ann=1", "--rule", "stride", "--exact", "--json")
    assert done.json["payments"] == {"Bob": "5"} and done.json["stats"]["queries"] < 900
    assert "can never win" in done.err and "Ann" in done.err


@pytest.mark.parametrize("solver", ["auto", "search"])
def test_the_shortcuts_for_crowds_and_few_items_keep_a_limit(solver):
    """Thinning would keep only the best few on each item, and those share one cap."""
    bids = {f"b{k}": {"AB"[k % 2]: 1000 - k} for k in range(300)}
    cap = {"bidders": [f"b{k}" for k in range(200)], "most": 1}
    result = vcg(Instance.of(bids, limits=[cap]), solver=solver)
    assert result.welfare == 1000 + 799


@pytest.mark.parametrize("solver", ["auto", "search"])
def test_the_clique_search_keeps_a_limit(solver):
    items = [f"i{k}" for k in range(60)]
    bids = {f"wide{k}": {tuple(items[k : k + 35]): 10 + k} for k in range(25)}
    bids |= {"left": {("i0",): 30}, "right": {("i59",): 31}}
    assert vcg(Instance.of(bids, max_winners=2), solver=solver).welfare == 34 + 31


@pytest.mark.parametrize(
    ("key", "cause"), [("min_winners", "least number"), ("budget", "budget cannot be kept")]
)
def test_what_is_no_limit_is_named(cli, key, cause):
    Path("bids.json").write_text(json.dumps({key: 2, "bidders": {"Ann": {"A": 5}, "Bo": {"A": 4}}}))
    assert re.search(f"{key}.*{cause}", cli("vcg", "bids.json").err)
    with pytest.raises(InputError, match=cause):
        Instance.of({"Ann": {"A": 5}}, limits=[{"most": 1, key: 2}])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("vcg", "lanes.csv"), "--buy"),
        (("vcg", *TENDER, "--cap", "Elder=1"), "unknown bidder 'Elder'"),
        (("vcg", *TENDER, "--cap", "1.5"), "whole number"),
        (("vcg", *TENDER, "--reserve", 3), "give --max-price"),
        (("vcg", *TENDER, "--supply", "North=2"), "give --need"),
        (("vcg", *TENDER, "--max-price", "East=3"), "'East'"),
        (("vcg", "example:spectrum", "--max-price", 3), "give --buy"),
        (("vcg", "example:spectrum", "--overlap"), "give --buy"),
        (("clock", *TENDER), "--buy"),
        (("clock", "example:spectrum", "--max-winners", 2), "limit"),
        (("init", "sale", "--from", "lanes.csv", "--buy"), "--max-price"),
    ],
)
def test_slips(cli, lanes, arguments, cause):
    assert cli(*arguments).refuses(cause)


@needs_shared
@pytest.mark.parametrize(
    ("name", "options", "key", "total"),
    [
        ("tender-heading.csv", ["--buy"], "total_cost", "615"),
        ("freight-rates.csv", ["--buy", "--language", "or"], "total_cost", "6314"),
        ("lot-cap.csv", ["--language", "or"], "welfare", "280"),
    ],
)
def test_the_shared_cases(cli, name, options, key, total):
    assert cli("vcg", SHARED / "cases" / "more-files" / name, *options, "--json").json[key] == total


@pytest.mark.parametrize(
    "command", [["vcg"], ["analyze"], ["run", "--exact", "--verify", "--trace"]], ids=str
)
def test_no_table_speaks_of_selling(cli, command):
    done = cli(*command, "example:freight", "--max-winners", 2)
    assert "Unbought: Depot-Quarry" in done.out
    assert not SELLING.findall(done.out + done.err)


def test_the_report_speaks_of_buying(cli):
    cli("run", "example:freight", "--exact", "--max-winners", 2, "--report", "award.html")
    text = re.sub(r"<style.*?</style>|<.*?>", " ", Path("award.html").read_text(), flags=re.S)
    assert "at most 2 winners" in text and "Depot-Quarry" in text
    assert not SELLING.findall(text)


def test_a_person_at_the_terminal_is_paid_for_going_down_to_a_limit():
    screen, keyboard = io.StringIO(), io.StringIO("East\nup to 420\ndown to 420\n")

    def person(values, terms):
        return Terminal(values, terms, keyboard, screen)

    bids = {"Alder": {"North": 300}, "Cedar": {"North": 380}}
    sale = Instance.of(bids, buy=True, max_prices=500)
    assert run(sale, exact=True, rule="stride", strategy={"Cedar": person}).payments == {
        "Alder": 420
    }
    shown = " ".join(screen.getvalue().split())
    assert "1 North 500 380" in shown and "'East' is not in the tender" in shown
    assert not SELLING.findall(shown)


def test_bench_and_check_rule_take_a_tender(cli, lanes):
    limited = (*TENDER, "--max-winners", 1)
    runs = cli("bench", *limited, "--rule", "stride", "--exact", "--seeds", 1, "--json").json[
        "runs"
    ]
    assert [(r["efficiency"], r["payoff_error"]) for r in runs if r["rule"] == "stride"] == [(1, 0)]
    assert "passed" in cli("check-rule", "sync", "--instance", *limited, "--trials", 0).out


def test_each_direction_has_all_its_words():
    for module in (words, terminal_words):
        selling = {name for name in vars(module.Selling) if name[0] != "_"}
        assert selling - vars(module.Buying).keys() <= {"reworded"}
    script = (ROOT / "ibea_async/web/pages/static/words.js").read_text()
    selling, buying = re.findall(r"^const \w+ = {(.*?)^};", script, re.M | re.S)
    assert re.findall(r"^  (\w+)[:(]", selling, re.M) == re.findall(r"^  (\w+)[:(]", buying, re.M)


def test_the_example_reads_alike_with_and_without_the_flag():
    assert read_instance("example:freight") == read_instance("example:freight", buy=True)


def test_a_maximum_price_that_makes_the_increment_coarse_is_warned_of(cli, lanes):
    assert "large beside their costs" in cli("run", *TENDER[:-1], 100_000).err
    assert not cli("run", *TENDER).err


def test_a_need_is_by_item():
    with pytest.raises(InputError, match="the need as a number for each item"):
        Instance.of({"Alder": {"North": 300}}, buy=True, need=2)
