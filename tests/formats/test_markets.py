"""Several units of an item, and OR bids, as files and options give them."""

import csv
import io
import json
import warnings
from collections import Counter
from fractions import Fraction
from itertools import combinations
from random import Random

import pytest

from ibea_async import InputError, InputWarning, Instance, read_instance, vcg
from ibea_async.files.formats import read_values
from ibea_async.market.model.or_bids import OrBids
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

CASES = SHARED / "cases" / "markets"
HEAD = "bidder,items,value\n"
SUPPLY = {"P": 3, "Q": 2, "R": 1}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / f"bids{len(list(tmp_path.iterdir()))}"
        if isinstance(content, dict):
            path.mkdir()
            for name, text in content.items():
                (path / name).write_text(text)
        else:
            path.write_text(content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", InputWarning)
            instance = read_instance(path, **options)
        return instance, "\n".join(str(warning.message) for warning in caught)

    return write_and_read


def payoffs_in(instance, allocation, payments):
    worth = {name: instance.welfare({name: items}) for name, items in allocation.items()}
    left = {name: value - Fraction(payments.get(name, 0)) for name, value in worth.items()}
    return {name: payoff for name, payoff in left.items() if payoff}


@needs_shared
@pytest.mark.parametrize(
    "name", sorted(p.name for p in CASES.glob("*") if p.name != "expected.json")
)
def test_the_shared_cases(cli, name):
    expected = json.loads((CASES / "expected.json").read_text())[name]
    options = expected.get("options", [])
    done = cli("vcg", CASES / name, "--json", *options)
    said = done.err.replace(name, "")
    if "welfare" not in expected:
        assert done.status == 2 if "refuse" in expected else done.status in (0, 2)
        assert all(word in said for word in expected.get("refuse") or expected["warn"])
    elif done.status == 2 and expected.get("or_refuse"):
        assert done.err.count("\n") == 1
    elif not ("or_warn" in expected and all(word in said for word in expected["or_warn"])):
        assert done.status == 0, done.err
        instance = read_instance(CASES / name, language="or" if "or" in options else None)
        payoffs = payoffs_in(instance, done.json["allocation"], done.json["payments"])
        assert done.json["welfare"] == expected["welfare"]
        assert {who: str(payoff) for who, payoff in payoffs.items()} == expected["payoffs"]


def random_bids(random):
    """Each is a bidder, the units that it wants of each item, a value, and a group or none."""
    bids = []
    while len(bids) < 7:
        if wanted := +Counter({item: random.randint(0, most) for item, most in SUPPLY.items()}):
            group = random.choice(["", "g1", "g2"])
            bids.append((f"b{len(bids) % 3}", wanted, random.randint(5, 99), group))
    return bids


def best_welfare(bids, exclusive):
    """By trying every set of bids. No two winners may share what ``exclusive`` gives them."""
    return max(
        sum(bids[k][2] for k in won)
        for size in range(len(bids) + 1)
        for won in combinations(range(len(bids)), size)
        if len({exclusive(k, bids[k]) for k in won}) == size
        and sum((bids[k][1] for k in won), Counter()) <= Counter(SUPPLY)
    )


def assert_is_vickrey(instance, bids, exclusive):
    result, best = vcg(instance), best_welfare(bids, exclusive)
    gains = {
        name: best - best_welfare([bid for bid in bids if bid[0] != name], exclusive)
        for name in {bid[0] for bid in bids}
    }
    assert instance.welfare(result.allocation) == best
    assert payoffs_in(instance, result.allocation, result.payments) == +Counter(gains)


def as_csv(*rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue()


def cells(write, *last):
    return lambda bids: HEAD + as_csv(*((n, write(w), v) for n, w, v, _ in bids), *last)


def joined(form, joiner="+"):
    return lambda wanted: joiner.join(form.format(item, n) for item, n in wanted.items())


def documents(write, **top):
    return lambda bids: json.dumps(
        top | {"bids": [{"bidder": n, "value": v, **write(w)} for n, w, v, _ in bids]}
    )


def by_item(bids):
    rows = (
        (k, name, item, n, value, SUPPLY[item])
        for k, (name, wanted, value, _) in enumerate(bids)
        for item, n in wanted.items()
    )
    return as_csv(("bid_id", "bidder", "lot", "Volume", "value", "Stock"), *rows)


def count_columns(bids):
    rows = ((name, *(wanted[item] for item in SUPPLY), value) for name, wanted, value, _ in bids)
    return as_csv(("bidder", *SUPPLY, "bid"), *rows, ("Capacity", *SUPPLY.values(), ""))


def grid(bids):
    columns = [*SUPPLY, *(joined("{1}×{0}")(bid[1]) for bid in bids)]
    rows = (
        (name, "", "", "", *(value if who == name else "" for who, _, value, _ in bids))
        for name in ("b0", "b1", "b2")
    )
    return as_csv(("bidder", *columns), *rows, ("supply", *SUPPLY.values(), *[""] * len(bids)))


def cats(write, dummy):
    return lambda bids: (
        "goods 3\ndummy 3\nmaximums\n3 2 1\n"
        + "".join(
            f"{k} {value} {write({'PQR'.index(i): n for i, n in wanted.items()})} "
            f"{3 + int(name[1])}{dummy} #\n"
            for k, (name, wanted, value, _) in enumerate(bids)
        )
    )


def folder(supplier, supply):
    def write(bids):
        tables = {name: [] for name in ("b0", "b1", "b2")}
        for name, wanted, value, _ in bids:
            tables[name].append({"items": joined("{1}{0}")(wanted), "value": value})
        files = {f"{name}.json": json.dumps({"bids": own}) for name, own in tables.items()}
        return files | {supplier: supply(tables)}

    return write


NEED_THE_OPTION = {
    "repeats": cells(lambda wanted: "+".join(wanted.elements())),
    "2×P": cells(joined("{1}×{0}", " + ")),
    "2P": cells(joined("{1}{0}")),
    "2P and spaces": cells(joined("{1}{0}", " ")),
    "P:2": cells(joined("{0}:{1}", ";")),
    "2x P": cells(joined("{1}x {0}", ", ")),
    "a dict": cells(lambda wanted: repr(dict(wanted))),
    "vectors": cells(lambda wanted: tuple(wanted[item] for item in SUPPLY)),
}
HAVE_THE_SUPPLY = {
    "last rows": cells(joined("{1} {0}"), *(("supply", *pair) for pair in SUPPLY.items())),
    "a row for each item": by_item,
    "count columns": count_columns,
    "a grid": grid,
    "JSON lists": documents(lambda w: {"items": list(w.elements())}, supply=SUPPLY),
    "JSON counts": documents(lambda w: {"items": w}, items=SUPPLY),
    "JSON quantities": documents(
        lambda w: {"items": list(w), "quantities": list(w.values())},
        items=list(SUPPLY),
        capacities=list(SUPPLY.values()),
    ),
    "JSON objects": documents(
        lambda w: {"quantities": [{"definition": {"band": i}, "quantity": w[i]} for i in w]},
        items=[{"name": item, "stock": n} for item, n in SUPPLY.items()],
    ),
    "CATS with repeats": cats(lambda w: " ".join(map(str, Counter(w).elements())), ""),
    "CATS with pairs": cats(joined("{0} {1}", " "), " 1"),
    "a folder's last file": folder(
        "b2.json", lambda tables: json.dumps({"supply": SUPPLY, "bids": tables["b2"]})
    ),
    "a folder's supply.json": folder("supply.json", lambda _: json.dumps(SUPPLY)),
    "a folder's supply.csv": folder(
        "supply.csv", lambda _: as_csv(("item", "supply"), *SUPPLY.items())
    ),
}


@pytest.mark.parametrize("shape", NEED_THE_OPTION | HAVE_THE_SUPPLY)
def test_units_in_every_shape(read, shape):
    for seed in range(4):
        bids = random_bids(Random(seed))
        content = (NEED_THE_OPTION | HAVE_THE_SUPPLY)[shape](bids)
        instance = read(content, supply=SUPPLY if shape in NEED_THE_OPTION else None)[0]
        assert_is_vickrey(instance, bids, lambda _, bid: bid[0])


@pytest.mark.parametrize("shape", NEED_THE_OPTION)
def test_units_with_no_supply_never_pass_unseen(read, shape):
    try:
        said = read(NEED_THE_OPTION[shape](random_bids(Random(0))), skip_bad_bids=True)[1]
    except InputError as error:
        said = str(error)
    assert "--supply" in said


def with_column(header, cell):
    return lambda bids: as_csv(
        ("bidder", "items", "value", header),
        *((b[0], "+".join(b[1].elements()), b[2], cell(b)) for b in bids),
    )


def with_keys(bids):
    own = {name: [] for name in ("b0", "b1", "b2")}
    for name, wanted, value, _ in bids:
        own[name].append({"items": wanted, "value": value})
    listed = [{"name": name, "bids": some} for name, some in own.items()]
    return json.dumps({"language": "OR", "bidders": [listed[0] | {"type": "xor"}, *listed[1:]]})


def all_but_b0(number, bid):
    return bid[0] if bid[0] == "b0" else number


def by_group(number, bid):
    return (bid[0], bid[3]) if bid[3] else number


@pytest.mark.parametrize(
    ("write", "language", "exclusive"),
    [
        (count_columns, "or", lambda number, _: number),
        (HAVE_THE_SUPPLY["a folder's supply.json"], "or", lambda number, _: number),
        (with_column("Type", lambda bid: "XOR" if bid[0] == "b0" else "or"), None, all_but_b0),
        (with_column("language", lambda bid: "XOR" * (bid[0] == "b0")), "or", all_but_b0),
        (with_keys, None, all_but_b0),
        (with_column("Exclusive Group", lambda bid: bid[3]), None, by_group),
        (with_column("xor_group", lambda bid: bid[3]), "or", by_group),
        (with_column("type", lambda bid: bid[3] or "OR"), None, lambda _, bid: bid[0]),
    ],
)
def test_or_bids_in_every_shape(read, write, language, exclusive):
    for seed in range(6):
        bids = random_bids(Random(seed))
        assert_is_vickrey(read(write(bids), supply=SUPPLY, language=language)[0], bids, exclusive)


@pytest.mark.parametrize(
    ("text", "supply", "table"),
    [
        ("bidder,1 unit,2 units\nx,5,8", {"A": 2}, {"A": 5, "A+A": 8}),
        ("bidder,1 seat,2 seats\nx,5,8", {"seat": 2}, {"seat": 5, "seat+seat": 8}),
        ("bidder,quantity,value\nx,1,5\nx,2,8", {"A": 2}, {"A": 5, "A+A": 8}),
        ("bidder,blocks,value\nx,2,8", {"blocks": 2}, {"blocks+blocks": 8}),
        ("bidder,item,qty,value\nx,A+B,2,8", {"A": 2, "B": 2}, {"A+A+B+B": 8}),
        ("bidder,item,value,supply\nx,A,5,2\nx,2×A,8,2", {}, {"A": 5, "A+A": 8}),
        ('[supply]\nA = 2\n[bidders]\nx = {"2×A" = 8}', {}, {"A+A": 8}),
        (HEAD + "x,2 A,8\nx,A,5", {"A": 2}, {"A": 5, "A+A": 8}),
        (HEAD + "x,2A,8\nx,2B,5", {"A": 2}, {"2B": 5, "A+A": 8}),
        (HEAD + "x,21,8\nx,1+1,5", {"1": 2}, {"21": 8, "1+1": 5}),
        (HEAD + "x,3A,8\nsupply,A,2", {"A": 3}, {"A+A+A": 8}),
        ("bidder,blocks,stock,group,value\nx,1,1,1,8", {}, {"blocks+stock+group": 8}),
    ],
)
def test_what_a_count_means(read, text, supply, table):
    found = read(text, supply=supply)[0].bidders["x"]
    assert {"+".join(sorted(bundle)): value for bundle, value in found.items()} == {
        "+".join(sorted(bundle.split("+"))): value for bundle, value in table.items()
    }


@pytest.mark.parametrize(
    ("text", "supply", "cause"),
    [
        ("bidder,lot,Volume,bid\nx,A,2,5", {"B": 2}, "line 2: .*'Volume'.*--supply 'A=N'"),
        ("bidder,lot,qty,bid\nx,A,3,5", {"A": 2}, "line 2: .*is only 2"),
        ("bidder,lot,qty,bid\nx,A,1.5,5", {"A": 2}, "line 2: .*whole number"),
        ("bidder,lot,qty,bid\nx,A,999999999,5", {"A": 2}, "is only 2"),
        ("bidder,lot,bid,supply\nx,A,5,2\ny,A,5,3", {}, "line 3: .*two different supplies"),
        ("bidder,lot,bid,supply\nx,A+B,5,2", {}, "line 2: .*of one item"),
        ("bidder,A,B\nx,1,2\nsupply,2,0", {}, "line 3: the supply of 'B'"),
        ("bidder,1 unit,2 units\nx,9,4", {"A": 2}, "line 2: .*all the units together"),
        ("bidder,items,value,type\nx,A,1,OR\nx,B,1,XOR", {}, "line 3: .*both OR and XOR"),
        (HEAD + "x,A,1", {"A": 4096, "B": 1}, "4096 units"),
        ('{"items": ["A"], "bidders": {}}', {"B": 2}, "'B', which is not on sale"),
        ({"x": '{"supply": {"A": 1}, "A": 2}', "y": '{"supply": {"A": 2}, "A": 2}'}, {}, "two di"),
    ],
)
def test_refusals_name_their_cause(read, text, supply, cause):
    with pytest.raises(InputError, match=cause):
        read(text, supply=supply)


@pytest.mark.parametrize(
    ("text", "supply", "words"),
    [
        ("bidder,lot,zone,day,hue,bid\nx,A,1,2,a,5\ny,A,2,2,b,5", {}, "s 'zone', 'hue' are ign"),
        ('{"x": {"age": 1, "bids": []}, "y": {"age": 2, "bids": []}}', {}, "'age' is ignored"),
        (HEAD + "x,A,5", {"a": 2}, "nobody bids on what has a supply: a"),
        (HEAD + "x,A,5\nStock,A,4", {}, "'Stock' is taken as the supply"),
        ("bidder,lot,qty,price\nx,A,2,5", {"A": 2}, "all of a bid's units together"),
        ("bidder,lot,bid,bid_set,type\nx,A,5,1,OR\nx,B,5,1,OR", {}, "whatever its type"),
        ("bidder,lot,bid,bid_set,type\nx,A,5,1,XOR\nx,B,5,2,XOR", {}, "whatever its type"),
        (HEAD + 'x,"(2, 1)",5\ny,"(1, 3)",4', {}, "if it is a vector of counts"),
        ("bidder,lot,group,bid\nx,A,1,5", {}, "one bid from each 'group'"),
    ],
)
def test_what_deserves_a_look_gets_a_warning(read, text, supply, words):
    assert words in read(text, supply=supply)[1]


def test_names_with_numbers_are_not_all_counts(read):
    items = ["Box 1", "Box 2", "9am", "10am", "700MHz", "800MHz", "10:30", "4th", "5th"]
    assert read(HEAD + "".join(f"{who},{'+'.join(items)},5\n" for who in "xy"))[1] == ""


def test_a_group_with_no_bidder_is_one_bidder(read):
    instance = read("items,value,bid_set\nA,5,1\nB,4,1\nB,2,\nA,1,")[0]
    assert instance == Instance.of({"b0": {"A": 5, "B": 4}, "b1": {"B": 2}, "b2": {"A": 1}})


def test_vcg_takes_more_or_bids_than_could_be_listed(cli, tmp_path):
    rows = "".join(f"Ann,lot{k},{k + 2}\n" for k in range(1000))
    (tmp_path / "bids.csv").write_text(f"{HEAD}{rows}Bob,lot7,1")
    done = cli("vcg", "bids.csv", "--language", "or", "--json")
    assert done.json["welfare"] == str(sum(range(2, 1002)))
    assert done.json["payments"]["Ann"] == "1"


def test_a_bidders_own_sheet_has_the_supply_of_its_sale(cli, tmp_path):
    options = ["--items", "A,B", "--bidders", "me", "--increment", 1, "--no-tls"]
    assert cli("init", "sale", *options, "--supply", "A=3").status == 0
    config = read_bidder_config(tmp_path / "sale" / "bidders" / "me.toml")
    assert config.supply == {"A": 3}
    (mine := tmp_path / "mine.csv").write_text("items,value\n2×A,9\nB,2")
    values = read_values(mine, "me", config.items, supply=config.supply, language="or")
    assert isinstance(values, OrBids)
    assert values.groups == [{("A", "A"): 9}, {frozenset("B"): 2}]
    mine.write_text("items,value,supply\nB+B,9,2")
    assert "is only 1" in cli("bid", "sale/bidders/me.toml", "--values", mine).err


@pytest.mark.parametrize("option", ["A", "A=0", "A=x", "=2", "A=2,B=3"])
def test_a_bad_supply_option(cli, option):
    done = cli("vcg", "example:spectrum", "--supply", option)
    assert (done.status, "supply" in done.err) == (2, True)
