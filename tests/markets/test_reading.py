"""Tenders and limits, as buyers and sellers keep them."""

import json
from decimal import Decimal

import openpyxl
import pytest

from ibea_async import InputError, InputWarning, Instance, read_instance
from ibea_async.files.formats.writing import write_json

COSTS = {"Alder": {"North": 300, "South": 350}, "Birch": {"South": 320}}
PRICES = {"North": 500, "South": 450}
ROWS = [("Alder", "North", 300), ("Alder", "South", 350), ("Birch", "South", 320)]
LISTED = "".join(f"{who},{lane},{cost}\n" for who, lane, cost in ROWS)


def tender(**terms):
    return Instance.of(COSTS, buy=True, **terms)


def assert_same(found, expected):
    assert (found.bidders, found.buy) == (expected.bidders, expected.buy)
    assert (found.reserves, found.supply) == (expected.reserves, expected.supply)
    assert set(found.limits) == set(expected.limits)


@pytest.mark.parametrize(
    "text",
    [
        f"carrier,lane,rate\n{LISTED}",
        f"Tenderer,Lots,Price\n{LISTED}",
        f"Vendor name,Route,Total cost (EUR)\n{LISTED}",
        "Supplier,North,South\nAlder,300,350\nBirch,,320\n",
        "Supplier,North,South\nAlder,300,350\nBirch,No bid,320\n",
        "Supplier,North,South\nAlder,300,350\nBirch,n/a,320\n",
        "Lane,Alder,Birch\nNorth,300,-\nSouth,350,320\n",
        json.dumps([{"carrier": who, "lane": lane, "rate": cost} for who, lane, cost in ROWS]),
    ],
)
def test_a_tenders_headings_need_no_columns(read, text):
    assert_same(read(text, buy=True)[0], tender())


@pytest.mark.parametrize(
    "text",
    [
        "Supplier,North,South\nAlder,300,350\nBirch,,320\nMax price,500,450\nRequired,1,2\n",
        "Lane,Alder,Birch,Maximum price,Need\nNorth,300,,500,1\nSouth,350,320,450,2\n",
        "carrier,lane,rate,max price,need\n"
        "Alder,North,300,500,1\nAlder,South,350,450,2\nBirch,South,320,450,2\n",
        json.dumps({"buy": True, "max_prices": PRICES, "need": {"South": 2}, "bidders": COSTS}),
    ],
)
def test_maximum_prices_and_needs_in_a_row_a_column_or_a_key(read, text):
    assert_same(read(text, buy=True)[0], tender(max_prices=PRICES, need={"South": 2}))


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
@pytest.mark.parametrize(
    "lots",
    [
        [("Lane", "Max price", "Required"), ("North", 500, 1), ("South", 450, 2)],
        [("Lane", "North", "South"), ("Max price", 500, 450), ("Required", 1, 2)],
    ],
)
@pytest.mark.parametrize("place", [0, 1])
def test_maximum_prices_and_needs_on_a_second_sheet(tmp_path, lots, place):
    book = openpyxl.Workbook()
    for sheet, rows in (
        (book.active, [("Carrier", "Lane", "Rate"), *ROWS]),
        (book.create_sheet("Lanes", place), lots),
    ):
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "tender.xlsx")
    found = read_instance(tmp_path / "tender.xlsx", buy=True)
    assert_same(found, tender(max_prices=PRICES, need={"South": 2}))


def test_a_folder_has_a_file_for_each_supplier(tmp_path):
    (tmp_path / "Alder.csv").write_text("lane,rate\nNorth,300\nSouth,350\n")
    (tmp_path / "Birch.csv").write_text("lane,rate\nSouth,320\n")
    with pytest.warns(InputWarning, match="--language or"):
        assert_same(read_instance(tmp_path, buy=True), tender())


def test_a_repeated_bundle_keeps_its_lower_cost(read):
    found, said = read("carrier,lane,rate\nAlder,North,300\nAlder,North,280\n", buy=True)
    assert found.bidders == {"Alder": {frozenset({"North"}): 280}} and "lower" in said


def test_zero_in_a_grid_is_no_free_offer(read):
    found, said = read("Supplier,North,South\nAlder,300,350\nBirch,0,320\n", buy=True)
    assert found.bidders == tender().bidders and "0" in said


def test_a_bid_over_the_maximum_price_is_warned_of(read):
    text = json.dumps({"buy": True, "max_prices": {"North": 299, "South": 450}, "bidders": COSTS})
    assert (
        "1 bid can never win, being over the maximum price: 'North' from 'Alder'" in read(text)[1]
    )


@pytest.mark.parametrize(
    "text",
    [
        "Bidder,North,South,Max lots\nAlder,300,350,1\nBirch,,320,\n",
        "bidder,items,value,cap\nAlder,North,300,1\nAlder,South,350,\nBirch,South,320,\n",
        json.dumps({"bidders": COSTS, "limits": [{"bidders": ["Alder"], "most": 1}]}),
        json.dumps({"bidders": COSTS | {"Alder": {"cap": 1, "bids": COSTS["Alder"]}}}),
    ],
)
def test_one_bidders_cap(read, text):
    assert_same(read(text)[0], Instance.of(COSTS, limits=[{"bidders": ["Alder"], "most": 1}]))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"limits": [{"bidders": ["Elm"], "most": 1}]}, "unknown bidder 'Elm'"),
        ({"limits": [{"items": ["East"], "most": 1}]}, "unknown item 'East'"),
        ({"limits": [{"bidders": [], "most": 1}]}, "must list some names"),
        ({"limits": [{"bidder": "Alder", "most": 1}]}, "the key 'bidder'"),
        ({"limits": [{"items": ["North"]}]}, "needs 'most'"),
        ({"limits": [{"most": -1}]}, "whole number"),
        ({"max_winners": 0}, "whole number from 1"),
        ({"max_winners": True}, "whole number"),
        ({"buy": "yes"}, "true or false"),
        ({"overlap": True}, "--buy"),
        ({"buy": True, "supply": {"North": 2}}, "'need'"),
    ],
)
def test_a_bad_term_is_refused(read, keys, cause):
    with pytest.raises(InputError, match=cause):
        read(json.dumps(keys | {"bidders": COSTS}))


def test_two_caps_for_one_bidder_are_refused(read):
    with pytest.raises(InputError, match="line 3"):
        read("bidder,items,value,cap\nAlder,North,300,1\nAlder,South,350,2\n")


def test_a_written_tender_reads_back(read):
    cap = {"bidders": ["Alder", "Birch"], "items": ["South"], "most": 1}
    terms = {"need": {"South": 2}, "max_winners": 2, "limits": [cap], "overlap": True}
    written = tender(max_prices=Decimal("500.5"), **terms)
    assert read(write_json(written))[0] == written
