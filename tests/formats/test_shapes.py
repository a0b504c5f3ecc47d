"""Bids in the shapes that people keep them in."""

import csv
import io
import json
import zipfile
from decimal import Decimal
from itertools import combinations
from pathlib import Path
from random import Random

import openpyxl
import pytest

from ibea_async import InputError, InputWarning, Instance, read_instance
from ibea_async.files.formats import read_values, source
from tests.support import SHARED, needs_shared, outcome_of

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

CASES = SHARED / "cases" / "files"
HEAD = "bidder,items,value\n"


def as_csv(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def as_workbook(*sheets):
    book = openpyxl.Workbook()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet() if number else book.active
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def bids_of(sale):
    return [
        (name, sorted(b), v) for name, values in sale.bidders.items() for b, v in values.items()
    ]


def listing(sale, cell, header=("Buyer", "Package", "bid_amount")):
    return [header, *((name, cell(items), value) for name, items, value in bids_of(sale))]


def by_item(sale, repeats):
    rows = [("Bid ID", "bidder_id", "lot", "Price", "qty")]
    for number, (name, items, value) in enumerate(bids_of(sale)):
        rows += [
            (number, name, item, value if repeats or not k else "", 1)
            for k, item in enumerate(items)
        ]
    return rows


def flags(sale):
    rows = (
        (name, value, *(int(i in items) for i in sale.items))
        for name, items, value in bids_of(sale)
    )
    return [("Bidder", "Bid", *sale.items), *rows]


def grid(sale, corner="bidder", blank=""):
    bundles = list(dict.fromkeys(b for values in sale.bidders.values() for b in values))
    rows = (
        (name, *(values.get(b, blank) for b in bundles)) for name, values in sale.bidders.items()
    )
    return [(corner, *("+".join(sorted(b)) for b in bundles)), *rows]


def objects(sale, items_key):
    return [{"buyer": name, items_key: items, "price": str(v)} for name, items, v in bids_of(sale)]


SHAPES = {
    **{
        f"cells as {name}": lambda sale, cell=cell: as_csv(listing(sale, cell))
        for name, cell in {
            "lists": repr,
            "tuples": lambda items: repr(tuple(items)),
            "frozensets": lambda items: repr(frozenset(items)),
            "JSON": json.dumps,
            "arrays": lambda items: f"[{' '.join(map(repr, items))}]",
            "braces": lambda items: "{" + ", ".join(items) + "}",
            "spaces": " ".join,
            "ampersands": " & ".join,
            "tight ampersands": "&".join,
        }.items()
    },
    "a row for each item": lambda sale: as_csv(by_item(sale, repeats=True)),
    "the value on the first row": lambda sale: as_csv(by_item(sale, repeats=False)),
    "flags": lambda sale: as_csv(flags(sale)),
    "a grid": lambda sale: as_csv(grid(sale)),
    "a grid with zeros and no corner": lambda sale: as_csv(grid(sale, "", 0)),
    "a grid on its side": lambda sale: as_csv(zip(*grid(sale, "bundle"), strict=True)),
    "a flat list": lambda sale: json.dumps({"bids": objects(sale, "items")}),
    "a bare list": lambda sale: json.dumps(objects(sale, "lots")),
    "a mapping": lambda sale: json.dumps(
        {n: {"+".join(b): str(v) for b, v in t.items()} for n, t in sale.bidders.items()}
    ),
    "a list of bidders": lambda sale: json.dumps(
        {
            "bidders": [
                {"name": n, "bids": [{"items": list(b), "value": str(v)} for b, v in t.items()]}
                for n, t in sale.bidders.items()
            ]
        }
    ),
    "a workbook": lambda sale: as_workbook(
        [["Notes"]], [["A title"], [], *listing(sale, "+".join)]
    ),
    "a workbook of flags": lambda sale: as_workbook(flags(sale)),
}


def random_sale(random):
    items = random.choice([["north", "south", "east", "west"], list("1234"), list("PQRS")])
    bundles = [[item] for item in items] + [
        random.sample(items, random.randint(2, 4)) for _ in range(6)
    ]
    tables = {name: {} for name in ("Ada", "Zoë B", "7")}
    for number, bundle in enumerate(bundles):
        value = Decimal(random.randint(200, 99_999)) / 100
        tables[list(tables)[number % 3]][frozenset(bundle)] = value
    return Instance.of(tables)


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_reads_back(read, shape):
    for seed in range(25):
        sale = random_sale(Random(seed))
        assert read(SHAPES[shape](sale))[0].bidders == sale.bidders, seed


@pytest.mark.parametrize("header", ["{goods} {bids}\n", "  {goods}\t99 \n\n", ""])
@pytest.mark.parametrize("filler", ["", " -1", " 0"])
def test_plain_files_and_cats_from_one_read_back(read, header, filler):
    for seed in range(25):
        random = Random(seed)
        bids = [
            (random.randint(20, 99), random.sample(range(1, 7), random.randint(1, 6)))
            for _ in range(8)
        ]
        bids.append((50, list(range(1, 7))))
        expected = Instance.of({f"b{k}": {tuple(map(str, b)): v} for k, (v, b) in enumerate(bids)})
        lines = [f"{value:5} {' '.join(map(str, goods))}" for value, goods in bids]
        padded = (
            line + filler * (6 - len(goods)) for line, (_, goods) in zip(lines, bids, strict=True)
        )
        assert (
            read(header.format(goods=6, bids=9) + "\n".join(padded))[0].bidders == expected.bidders
        )
        cats = "goods 6\ndummy 0\n" + "".join(f"{k} {line} #\n" for k, line in enumerate(lines))
        assert read(cats) == (Instance(tuple("123456"), expected.bidders), "")


def test_a_folder_of_sats_files_is_one_instance(tmp_path):
    (tmp_path / "b10.json").write_text(
        '[{"licenses": [0], "value": "5"}, {"licenses": [1], "value": 6}]'
    )
    (tmp_path / "b9.txt").write_text(
        "goods 2\ndummy 0\n%% File generated by SATS\n0 3 0#\n1 4 1#\n"
    )
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    assert read_instance(tmp_path) == Instance.of({"b9": {"0": 3, "1": 4}, "b10": {"0": 5, "1": 6}})


@pytest.mark.parametrize(
    ("rows", "table"),
    [
        ("x,New York,1\nx,AT&T,2\nx,York,3", {"New York": 1, "AT&T": 2, "York": 3}),
        (
            "x,New York & AT&T,1\nx,AT&T,2\nx,New York,3",
            {"New York+AT&T": 1, "AT&T": 2, "New York": 3},
        ),
        ("x,1 2,1\nx,2 3,2", {"1+2": 1, "2+3": 2}),
        ("x,Lot 1,1\nx,Lot 2,2\nx,Lot (3),4", {"Lot 1": 1, "Lot 2": 2, "Lot (3)": 4}),
        ("x,a b,1\nx,a+b,2", {"a b": 1, "a+b": 2}),
        ("x,∅,0\nx,set(),0\nx,[],0\nx,frozenset(),0\nx,(a)+(b),2", {"(a)+(b)": 2}),
        (
            'x,"[np.int64(1), np.int64(2)]",1\nx,"[""it\'s"", \'a, b\']",2',
            {"1+2": 1, ("it's", "a, b"): 2},
        ),
    ],
)
def test_where_a_name_ends(read, rows, table):
    assert read(HEAD + rows)[0].bidders == Instance.of({"x": table}).bidders


@pytest.mark.parametrize(
    ("cell", "separator", "items"),
    [
        ("a b", "space", "a+b"),
        ("PQ", "letters", "P+Q"),
        ("a/b", "/", "a+b"),
        ("[a, b]", "none", "[a, b]"),
    ],
)
def test_an_option_decides_where_names_end(read, cell, separator, items):
    found = read(f'{HEAD}x,"{cell}",1', item_separator=separator)[0]
    assert found == Instance.of({"x": {tuple(items.split("+")): 1}})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD + "x,P,1\nx,Q,1\ny,PQ,3\ny,P,1", "'PQ' looks like 'P' and 'Q'"),
        (HEAD + "x,A,1\ny,A,1\ny,ABC,3", "'ABC' looks like a bundle"),
        (HEAD + "x,North,1\ny,north,1", "'North' and 'north'"),
        (HEAD + "Ada,A,1\nADA.,A,2", "'Ada' and 'ADA.'"),
        (HEAD + "x,1,1\ny,1.0,2", "'1' and '1.0'"),
        (HEAD + "x,a,1\nx,b,1\ny,a/b,3", "'a/b' looks like a bundle"),
        (HEAD + "x,stool,1\ny,2x stool,3", "several 'stool'"),
        (HEAD + "x,110,1\ny,011,3", "'110' looks like a bundle"),
        (HEAD + "x,a,1\ny,b,3", "no two bidders want the same item"),
        (HEAD + "x,a,1\nx,a,3", "two values for one bundle"),
        (HEAD + "x,a,1\nx,b,1\ny,a b,3", "joined by spaces"),
        ("bidder,items,value,Budget (€)\nx,a,1,5", "'Budget (€)' is ignored"),
        ("bidder,items,value,price\nx,a,1,5", "'price' is ignored"),
        ("id,bidder,items,value\n1,x,a,1\n1,x,b,2", "a bid of its own"),
        ("id,bidder,items,value\n1,x,a,1\n1,x,b,1", "if it numbers the bidders"),
        ("items,value\na,1\na,2", "its own bidder"),
        ('{"budgets": {}, "bidders": {"x": {"a": 1}}}', "'budgets' is ignored"),
        (
            '{"bidders": {"x": [{"bundle": ["a"], "value": 1, "maxSpend": 2}]}}',
            "'maxSpend' is ignored",
        ),
        ('[{"bidder": 1, "budget": 3, "bids": []}]', "'budget' is ignored"),
        ("goods 2\ndummy 0\n0 5 0 2 #\n1 5 1 #", "2 is beyond"),
        ("3 9\n5 1 2\n6 3\n", "says 3 goods and 9 bids"),
    ],
)
def test_what_deserves_a_look_gets_a_warning(read, text, words):
    assert words in read(text)[1]


def test_a_clean_file_gets_no_warning(read):
    items = ["1", "2", "12", "A-1", "New York", "1+2"]
    rows = [
        (f"b{k}", item, 5, "a note", k * 9 + n) for k in (1, 2, 12) for n, item in enumerate(items)
    ]
    assert read(as_csv([("bidder", "items", "value", "comment", "id"), *rows]))[1] == ""


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEAD + "x,stool+stool,1", "'stool'.*multi-unit"),
        (HEAD + "x,\"{'a': 2}\",1", "multi-unit"),
        (HEAD + 'x,"[1, 0, 1]",1', "0/1 vector"),
        (HEAD + "x,∅,4", "no items"),
        ("bidder,item,Qty,value\nx,a,2,1", "'Qty'.*multi-unit"),
        ('{"bids": [{"items": ["a"], "value": 1, "quantity": 3}]}', "multi-unit"),
        ('{"bids": [{"items": ["a", "a"], "value": 1}]}', "multi-unit"),
        ("bidder,bid,a,b\nx,5,2,1", "'a' has '2'.*multi-unit"),
        ("bidder,lot,bid,price\nx,a,1,2", "'bid' or 'price'.*--columns"),
        ("bid_id,bidder,item,value\n1,x,a,1\n1,x,b,2", "line 3: .*different values"),
        ("who,items,value\nx,a,1\nx,b,2", "'who' names the bidders"),
        ("bidder,thing,worth\nx,a,1\ny,b,2", "--columns"),
        ("bidder,a,b\nx,tbc,1\ny,,2", "line 2: .*'tbc' is not a number"),
        ("vendor,items,price\nx,a,1", "procurement"),
        ("bidder,items,cost\nx,a,1", "'cost'.*procurement"),
        ("p wcnf 2 2 9\n9 1 0\n3 -1 2 0", "WCNF"),
        ("9 1 0\nh -1 -2 0", "WCNF"),
        ("bidder,item,value,reserve\nx,a,5,1\ny,a,5,2", "two different reserves"),
        ("bidder,item,value,reserve\nx,a,5,1\ny,a+b,5,3", "not the sum"),
        ('{"items": ["a"], "reserves": {"b": 1}, "bidders": {}}', "unknown item 'b'"),
        ("5000 1\n1 " + " ".join(map(str, range(5000))), "more than 4096 items"),
        (as_workbook([["bidder", "a", "b"], ["x", "=1+1", 3]]), "B2 has no saved result"),
        (as_workbook(*[[["bidder", "items", "value"], ["x", "a", 1]]] * 2), "--sheet"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_refusals_name_their_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_multi_unit_bids_are_never_skipped(read):
    with pytest.raises(InputError, match="multi-unit"):
        read(HEAD + "x,a+a,1\ny,a,1", skip_bad_bids=True)


def test_columns_decide(read):
    text = "who,what,bid,price,qty\nx,a,1,2,7"
    expected = Instance.of({"x": {"a": 2}})
    assert read(text, columns="bidder=who, items=What,value=price,ignore=qty,ignore=bid") == (
        expected,
        "",
    )


@pytest.mark.parametrize(
    "text",
    [
        "bidder,items,value,Reserve price\nx,a+b,9,3.5\ny,a,5,1\n,b,,2.5",
        "bidder,a,b,a+b\nx,,,9\ny,5,,\nreserve,1,2.5,",
        '{"reserve_prices": {"a": 1, "b": 2.5}, "x": {"a+b": 9}, "y": {"a": 5}}',
        '[reserves]\na = 1\nb = 2.5\n[bidders]\nx = {"a+b" = 9}\ny = {a = 5}',
    ],
)
def test_reserves_in_files(read, text):
    assert read(text)[0] == Instance.of(
        {"x": {"a+b": 9}, "y": {"a": 5}}, reserves={"a": 1, "b": "2.5"}
    )


@pytest.mark.parametrize(
    "text",
    [
        "lots,bid\na b,9\nb,2",
        HEAD + "me,a+b,9\nyou,a,1\nme,b,2",
        '{"a+b": 9, "b": 2}',
        "a,b,price\n1,1,9\n0,1,2",
    ],
)
def test_a_bidders_own_sheet(tmp_path, text):
    (tmp_path / "mine").write_text(text)
    assert read_values(tmp_path / "mine", "me", "ab") == {frozenset("ab"): 9, frozenset("b"): 2}
    with pytest.raises(InputError, match="item"):
        read_values(tmp_path / "mine", "me", "ac")


def test_a_workbook_that_would_swell_is_refused(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 100_000)
    with zipfile.ZipFile(
        data := io.BytesIO(as_workbook([["a"]])), "a", zipfile.ZIP_DEFLATED
    ) as archive:
        archive.writestr("xl/more.xml", bytes(10**6))
    with pytest.raises(InputError, match="unpacked, is over the size limit"):
        read(data.getvalue())


@needs_shared
@pytest.mark.parametrize(
    "name", sorted(p.name for p in CASES.glob("*") if p.name != "expected.json")
)
def test_the_shared_cases(cli, name):
    expected = json.loads(Path(CASES, "expected.json").read_text())[name]
    done = cli("vcg", CASES / name, "--json")
    assert done.status == (2 if "refuse" in expected else 0)
    assert all(word in done.err for word in expected.get("refuse", expected.get("warn", ())))
    if "welfare" in expected:
        welfare, payoffs = outcome_of(
            read_instance(CASES / name), done.json["allocation"], done.json["payments"]
        )
        assert str(welfare) == done.json["welfare"] == expected["welfare"]
        assert {who: str(payoff) for who, payoff in payoffs.items() if payoff} == expected[
            "payoffs"
        ]


MANY = range(12_000)
TOO_MANY_ITEMS = {
    "listing": HEAD + "".join(f"b,lot {k},5\n" for k in MANY) + "b,a,5,stray",
    "ids": "bid_id,buyer,lot,bid\n" + "".join(f"{k // 3},b,{k},5\n" for k in MANY) + "1,b",
    "grid": "items,Ann,Bob\n" + "".join(f"i{k},5,6\n" for k in MANY) + "a,5",
    "flags": ",".join(["bidder,bid", *map(str, MANY)]) + ("\nb,5" + ",1" * 12_000) * 20 + "\nb",
    "plain": "".join(f"5 {k}\n" for k in MANY),
    "json": json.dumps([*({"items": [k], "value": 5} for k in MANY), {"items": [1]}]),
}


@pytest.mark.parametrize("shape", TOO_MANY_ITEMS)
def test_too_many_items_are_refused_before_the_end_is_read(read, shape):
    with pytest.raises(InputError, match=r"line \d+: there are more than 4096 items$"):
        read(TOO_MANY_ITEMS[shape])


def test_many_joined_names_are_few_items_though_only_the_last_rows_show_it(tmp_path):
    items = [f"lot{k}" for k in range(16)]
    bundles = [*combinations(items, 7), *combinations(items, 1)]
    (tmp_path / "bids").write_text(HEAD + "".join(f"b,{' '.join(b)},5\n" for b in bundles))
    with pytest.warns(InputWarning, match="joined by spaces") as said:
        instance = read_instance(tmp_path / "bids")
    assert (sorted(instance.items), len(said)) == (sorted(items), 1)
    assert instance.bidders["b"].keys() == set(map(frozenset, bundles))


def test_long_runs_of_line_ends_are_read_once(read):
    """A pattern that started again at each of these would take hours."""
    with pytest.raises(InputError, match="this is not CATS"):
        read("\n" * 300_000 + "x")
    with pytest.raises(InputError, match="line 300002: "):
        read(HEAD + "\r" * 300_000 + "b,a,-1")
