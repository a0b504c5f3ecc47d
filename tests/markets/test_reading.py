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


@pytest.mark.parametrize("text", ['{"bidders": ]}', "[bidders]\nAnn = ?"])
def test_a_parsers_words_stay_as_they_are(read, text):
    with pytest.raises(InputError, match=r"not valid .* value"):
        read(text, buy=True, format="json" if text[0] == "{" else "toml")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (
            "Supplier,North,South,Total\nAlder,300,350,650\nBirch,,320,320\nRequired,1,1,2\n",
            "Total",
        ),
        ("Lot,Alder,Birch,Need\nNorth,300,,1\nSouth,350,320,1\nTotal,650,320,2\n", "Total"),
        ("Supplier,North,South\nAlder,300,350\nBirch,,320\nLowest,300,320\n", "Lowest"),
        ("Supplier,North,South\nAlder,300,350\nBirch,,320\nBest price,300,320\n", "Best price"),
        ("Supplier,North,South\nAlder,300,350\nBirch,,320\nCap,2,2\n", "Cap"),
        ("Supplier,North,South\nAlder,300,350\nBirch,,320\nMax winners,1,1\n", "Max winners"),
        ("Supplier,North,South,Lead time\nAlder,300,350,5\nBirch,,320,7\n", "Lead time"),
        (f"carrier,lane,rate\n{LISTED}Total,,970\n", "Total"),
    ],
)
def test_what_is_no_bid_is_left_out_by_name(read, text, named):
    found, said = read(text, buy=True)
    assert_same(found, tender())
    assert f"'{named}' is ignored" in said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Supplier,North,South\nAlder,300,350\nTarget,280,300\n", "'Target' are taken as bids"),
        ('carrier,lane,rate\nAlder,"Chicago, IL - Dallas, TX",9\n', "3 items, at its commas"),
        ('carrier,lane,rate\nAlder,"Lyon, France to Turin, Italy",9\n', "--item-separator none"),
        ("carrier,lane,rate\nAlder,North,€300\nBirch,North,£290\n", "one currency"),
        ("carrier,lane,rate\nAlder,North,300 EUR\nBirch,North,290 CHF\n", "one currency"),
    ],
)
def test_a_doubtful_reading_is_warned_of(read, text, cause):
    assert cause in read(text, buy=True)[1]


def test_one_currency_may_be_written_in_two_ways(read):
    assert not read("carrier,lane,rate\nAlder,North,€300\nBirch,North,290 EUR\n", buy=True)[1]


def test_a_lane_may_be_given_by_its_ends(read):
    text = 'Carrier,Origin,Destination,Rate,Ceiling\nAlder,"Gary, IN",York,5,9\nBirch,York,Hull,6,8'
    costs = {"Alder": {("Gary, IN - York",): 5}, "Birch": {("York - Hull",): 6}}
    prices = {"Gary, IN - York": 9, "York - Hull": 8}
    assert_same(read(text, buy=True)[0], Instance.of(costs, buy=True, max_prices=prices))
    with pytest.raises(InputError, match="line 2: a lane needs both"):
        read("Carrier,From,To,Rate\nAlder,York,,5\n", buy=True)


def test_a_quantity_beside_a_grid_of_lots_is_the_need(read):
    found, _ = read("Lot,Alder,Birch,Qty\nNorth,300,,1\nSouth,350,320,2\n", buy=True)
    assert_same(found, tender(need={"South": 2}))


def test_what_a_workbook_has_beside_its_bids_is_named(tmp_path):
    book = openpyxl.Workbook()
    for sheet, rows in (
        (book.active, [("Carrier", "Lane", "Rate"), *ROWS]),
        (book.create_sheet("Lanes"), [("Lane", "Max price", "Trucks"), ("North", "n/a", 2)]),
        (book.create_sheet("History"), [("Lane", "Volume"), ("South", 40)]),
        (book.create_sheet("Settings"), [("Winners", 1)]),
    ):
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "tender.xlsx")
    with pytest.warns(InputWarning) as caught:
        read_instance(tmp_path / "tender.xlsx", buy=True, language="or")
    said = " ".join(str(warning.message) for warning in caught)
    assert "'Trucks' is ignored" in said and "Settings" in said and "'Volume' is taken" in said


def test_a_term_under_a_bidders_table_is_refused(read):
    with pytest.raises(InputError, match="line 4: 'max_winners' is among the bids of 'Birch'"):
        read("buy = true\n[bidders.Birch]\nSouth = 320\nmax_winners = 1\n", format="toml")


@pytest.mark.parametrize("more", [{"settings": {"max_winners": 1}}, {"limits": {"seconds": 60}}])
def test_a_table_that_may_hold_limits_is_named(read, more):
    found, said = read(json.dumps(more | {"bidders": COSTS}))
    assert not found.limits and f"'{min(more)}' is ignored" in said


def test_the_tighter_of_a_files_two_caps_holds_and_an_option_replaces_it(read):
    bidders = COSTS | {"Alder": {"cap": 1, "bids": COSTS["Alder"]}}
    looser = [{"bidders": ["Alder"], "most": 2}]
    found, _ = read(json.dumps({"bidders": bidders, "limits": looser}))
    assert [limit.most for limit in found.limits] == [1]
    assert [limit.most for limit in found.with_limits(None, looser).limits] == [2]


def test_the_fewest_winners_that_a_folders_files_allow(tmp_path):
    for (name, bids), most in zip(COSTS.items(), (2, 1), strict=True):
        (tmp_path / f"{name}.json").write_text(json.dumps({"max_winners": most, name: bids}))
    assert list(map(str, read_instance(tmp_path).limits)) == ["at most 1 winner"]


def test_a_cap_and_a_need_may_be_an_item_and_a_bidder(read):
    found, said = read("item,Ann,Bob\nHat,5,4\nCap,9,7\n")
    assert found.items == ("Hat", "Cap") and "'Cap' is taken as an item" in said
    assert "'Cap' is taken as a limit" in read("bidder,Hat,Scarf,Cap\nAnn,5,4,9\nBob,4,3,7\n")[1]
    assert "Need" in read('{"Ann": {"A": 3}, "Need": {"A": 5}}')[0].bidders


def test_a_maximum_price_of_zero_is_kept(read):
    found, _ = read("Supplier,North,South\nAlder,300,350\nMax price,0,500\n", buy=True)
    assert found.reserves == {"North": 0, "South": 500}


def test_a_dummy_good_is_never_bought(read):
    with pytest.raises(InputError, match="only one dummy"):
        read("goods 1\nbids 1\ndummy 2\n0 5 0 1 2 #\n", buy=True)
