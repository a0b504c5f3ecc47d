"""Shapes that public files have, and that could each be misread without a word."""

import json
import warnings

import pytest

from ibea_async import InputError, InputWarning, Instance, read_instance, vcg
from tests.support import SHARED, needs_shared

CASES = SHARED / "cases" / "more-files"
GRID = {"Ann": {"A": 5, "B": 6}, "Bob": {"A": 7, "B": 2}}


@needs_shared
@pytest.mark.parametrize("name", sorted(p.name for p in CASES.glob("*") if p.stem != "expected"))
def test_the_shared_cases(cli, name):
    expected = json.loads((CASES / "expected.json").read_text())[name]
    done = cli("vcg", CASES / name, "--json", *expected.get("options", ()))
    if "refuse" in expected or (done.status and expected.get("or_refuse")):
        assert done.refuses(*expected.get("refuse", ()))
    elif words := expected.get("warn", expected.get("or_warn") if done.err else None):
        assert done.status == 0 and all(word in done.err for word in words)
    else:
        assert (done.json["welfare"], done.err) == (expected["welfare"], "")
        rows = cli("vcg", CASES / name, "--csv", *expected.get("options", ())).out.splitlines()
        kept = {c[0]: float(c[2]) - float(c[3]) for c in (row.split(",") for row in rows[1:])}
        assert {who: gain for who, gain in kept.items() if gain} == pytest.approx(
            {who: float(gain) for who, gain in expected["payoffs"].items()}
        )


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Tenderer,Lots,Price\nAnn,A,5\nBob,A,4\n", "bidder=Tenderer"),
        ("supplier,lot,cost\nAnn,A,5\nBob,A,4\n", "bidder=supplier,value=cost"),
        ("firm,lot,Quoted Rate\nAnn,A,5\nBob,A,4\n", "value=Quoted Rate"),
        ("company,lot,price,supplier_no\nAnn,A,5,1\nBob,A,4,2\n", None),
        ("Haulier,North,South\nAnn,5,6\nBob,4,7\n", "bidder=Haulier"),
        ("Firm,North,South\nAnn,5,6\nBob,4,7\nRequired,1,1\n", None),
        ("firm,Lane 1 cost,Lane 2 cost\nAnn,5,6\nBob,4,7\n", None),
        ("firm,lot,price (cost)\nAnn,A,5\nBob,A,4\n", None),
        ("Invitation to Tender 17\nBidder,Lot,Amount\nAnn,A,5\nBob,A,4\n", None),
        ('{"tenders": [{"lot": "A", "price": 5}]}', None),
        ('{"demand": 1, "bidders": {"Ann": {"A": 5}, "Bob": {"A": 4}}}', None),
        ('[{"carrier": "Ann", "items": "A", "price": 5}]', "bidder=carrier"),
    ],
)
def test_a_tender_is_never_run_as_a_sale_in_silence(read, text, columns):
    assert "lowest" in read(text, columns=columns)[1]


def test_the_names_of_bidders_and_items_suggest_no_tender(read):
    assert not read("bidder,Fast lane,Slow lane\nNational carrier,5,6\nBob,4,7\n")[1]
    assert "lowest" not in read("item,National carrier,Bob\nA,5,6\nB,4,7\n")[1]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("bidder,A,B\nAnn,5,6\nBob,7,2\nRequired,9,9\n", ["Required"]),
        ("bidder,A,B\nAnn,5,6\nBob,7,2\nDemand,9,9\nGrand total,12,8\n", ["Demand", "Grand total"]),
        (
            "bidder,A,B\nRequired,9,9\nAnn,5,6\nBob,7,2\nTotal cost,12,8\n",
            ["Required", "Total cost"],
        ),
        ("bidder,A,B,Available\nAnn,5,6,9\nBob,7,2,9\n", ["Available"]),
        ("item,Ann,Bob,Needed\nA,5,7,9\nB,6,2,9\nBudget,8,8,\n", ["Needed", "Budget"]),
    ],
)
def test_a_grids_margins_are_neither_bidders_nor_items(read, text, named):
    sale, said = read(text)
    assert sale == Instance.of(GRID) and all(f"'{name}' is ignored" in said for name in named)


@pytest.mark.parametrize("dash", [*"-−–—‐―－", " $-  ", "- €"])
def test_a_lone_dash_is_an_empty_cell(read, dash):
    sale = Instance.of({"Ann": {"A": 5}, "Bob": {"A": 7, "B": 2}})
    assert read(f"bidder,A,B\nAnn,5,{dash}\nBob,7,2\n") == (sale, "")
    assert read(f"bidder,bid,A,B\nAnn,5,1,{dash}\nBob,7,1,0\nBob,2,{dash},1\n") == (sale, "")
    listing = f"bidder,item,bid,reserve,qty\nAnn,A,5,{dash},{dash}\nBob,A,7,,\nBob,B,2,,1\n"
    assert read(listing) == (sale, "")


@pytest.mark.parametrize("delimiter", ",;")
@pytest.mark.parametrize("sign", ["$", "£", "US$ ", "USD "])
def test_a_comma_after_a_dollar_sign_marks_thousands(read, sign, delimiter):
    text = f'bidder,item,bid\nAnn,A,"{sign}24_000"\nBob,A,"{sign}7_500"\n'
    sale = read(text.replace(",", delimiter).replace("_", ","))[0]
    assert sale == Instance.of({"Ann": {"A": 24000}, "Bob": {"A": 7500}})


@pytest.mark.parametrize("amount", ["€1,859", "R$1,859", "1,859 $"])
def test_other_money_may_have_a_decimal_comma(read, amount):
    with pytest.raises(InputError, match="ambiguous"):
        read(f'bidder,item,bid\nAnn,A,"{amount}"\n')


def test_names_may_stand_beside_flat_bids(read):
    bids = [{"bidder": name, "items": ["A"], "price": 5} for name in ("Bob", "Ann")]

    def beside(bidders):
        return read(json.dumps({"bidders": bidders, "bids": bids}))

    sale, said = beside(["Ann", "Bob", "Cy"])
    assert (list(sale.bidders), said) == (["Ann", "Bob", "Cy"], "")
    assert "does not list Bob" in beside(["Ann"])[1]
    for other in (2, [{"name": "Ann", "budget": 3}], {"Ann": {"budget": 3}}):
        sale, said = beside(other)
        assert list(sale.bidders) == ["Bob", "Ann"] and "'bidders' is ignored" in said


@pytest.mark.parametrize(
    "text", ['{"bidders": ["Ann"]}', "bidder,item,bid\nAnn,A,x\n", "goods 1\nbids 1\n0 -nan 0 #\n"]
)
def test_skipping_every_bid_is_an_error(read, text):
    with pytest.raises(InputError, match="none is left"):
        read(text, skip_bad_bids=True)


@pytest.mark.parametrize(
    "text",
    [
        "bidder,item,quantity,price per unit\nAnn,A,3,0.1\nBob,A,1,2\n",
        "bidder,qty,Unit Price (€)\nAnn,3,0.1\nBob,1,2\n",
        "bidder,items,Price (EUR/MWh)\nAnn,3×A,0.1\nBob,A,2\n",
        "bidder,bid each,A\nAnn,0.1,3\nBob,2,1\n",
        "bidder,item,qty,unit price,price\nAnn,A,3,0.1,0.3\nBob,A,1,2,2\n",
        '[{"bidder": "Ann", "items": {"A": 3}, "unitPrice": 0.1},'
        ' {"bidder": "Bob", "items": ["A"], "unitPrice": 2}]',
    ],
)
def test_a_price_for_each_unit_is_multiplied(read, text):
    sale = Instance.of({"Ann": {"3×A": "0.3"}, "Bob": {"A": 2}}, supply={"A": 4})
    assert read(text, supply={"A": 4})[0] == sale


@pytest.mark.parametrize("supply", [{"A": 4}, {"A": 4, "B": 2}])
def test_no_error_asks_for_a_supply_that_was_given(read, supply):
    with pytest.raises(InputError, match="no column has the items") as refusal:
        read("bidder,bid,Sought\nAnn,5,3\nBob,4,2\n", supply=supply)
    assert "--supply" not in str(refusal.value)


@pytest.mark.parametrize("joiner", [" and ", " & "])
def test_parts_that_recur_in_other_such_cells_are_items(read, joiner):
    cells = ["oak+elm", "elm+ash", "ash+oak"]
    rows = "".join(f"b{k},{cell.replace('+', joiner)},5\n" for k, cell in enumerate(cells))
    sale, said = read("bidder,items,value\n" + rows)
    assert sale == Instance.of({f"b{k}": {cell: 5} for k, cell in enumerate(cells)})
    assert "are taken to be joined by" in said


@pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")
@pytest.mark.parametrize("supply", [{}, {"A": 1}])
@pytest.mark.parametrize("text", ["A + B", " A+B ", "A,B", "A; B", "[A, B]", "A & B", "A and B"])
def test_python_and_json_read_a_bundle_alike(tmp_path, text, supply):
    bidders = {"Ann": {text: 50}, "Bob": {"A": 30, "B": 1}}
    (tmp_path / "sale.json").write_text(json.dumps({"bidders": bidders}))
    sale = Instance.of(bidders, supply=supply)
    assert sale == read_instance(tmp_path / "sale.json", supply=supply)
    assert vcg(sale).payments == {"Ann": 30}


def test_a_name_with_signs_stays_whole_if_it_is_listed_or_in_a_tuple():
    with warnings.catch_warnings(action="error"):
        for name in ("Paris, TX", "C++", "(A)"):
            assert Instance.of({"Ann": {name: 1}}, [name]) == Instance.of({"Ann": {(name,): 1}})
    with pytest.warns(InputWarning, match="'A' and 'A ' are taken as two"):
        Instance.of({"Ann": {("A ", "B"): 1}, "Bob": {"A": 1}})


@pytest.mark.parametrize("name", ["Paris, TX", "1,000 shares", "JFK|0900", "(0, 1)"])
def test_python_splits_a_name_on_other_signs_than_plus_only_with_a_warning(name):
    with pytest.warns(InputWarning, match="is taken to be"):
        Instance.of({"Ann": {name: 1}})


def test_the_rows_of_one_bid_may_each_have_their_own_unit_price(read):
    text = "id,bidder,item,quantity,unit price\n1,Ann,P,3,10\n1,Ann,Q,2,5\n2,Bob,P,2,12\n"
    supply = {"P": 4, "Q": 2}
    sale = Instance.of({"Ann": {"3P+2Q": 40}, "Bob": {"2P": 24}}, supply=supply)
    assert read(text, supply=supply)[0] == sale


def test_a_price_for_each_is_not_multiplied_where_nothing_counts_units(read):
    sale, said = read("bidder,lot,tonnes,bid per tonne\nAnn,A+B,100,5\nBob,A,100,6\n")
    assert sale == Instance.of({"Ann": {"A+B": 5}, "Bob": {"A": 6}})
    assert "'bid per tonne' is taken as the value of all" in said
    with pytest.raises(InputError, match="no column has the value"):
        read("bidder,items,reserve price per unit,most\nAnn,A,2,50\n")


@pytest.mark.parametrize(
    ("rows", "delimiter", "read_as"),
    [(["€24.000", "€950"], ",", "24:"), (["$1,250", "$2"], ";", "1250:")],
)
def test_money_whose_mark_is_in_doubt_gets_a_warning(read, rows, delimiter, read_as):
    text = "bidder,item,bid\nAnn,A,{}\nBob,A,{}\n".replace(",", delimiter).format(*rows)
    assert f"is read as {read_as}" in read(text)[1]
    with pytest.raises(InputError, match="ambiguous"):
        read('bidder,item,bid\nAnn,A,"$1,250"\nBob,A,$2.500\n')


def test_bundles_in_plain_english_are_read_or_warned_of(read):
    head = "bidder,items,value\nBob,Lot 1,8\nCy,Lot 2,7\n"
    assert read(head + 'Ann,"Lot 1, Lot 2, and Lot 3",9\n')[0].items == ("Lot 1", "Lot 2", "Lot 3")
    assert "'Lots 1 and 2' looks like a bundle" in read(head + "Ann,Lots 1 and 2,9\n")[1]
