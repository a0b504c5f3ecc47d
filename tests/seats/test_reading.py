"""Tiers in files and in `Instance.of`, and OR bids written back."""

import json

import pytest

from ibea_async import InputError, Instance, init, read_instance, vcg
from ibea_async.lab import generate
from ibea_async.runtime.sale_folder.configuration import read_bidder_config
from tests.seats.test_mechanism import ANN, SECOND_CHOICE

pytestmark = pytest.mark.filterwarnings("error")

SHEET = """bidder,items,value,group,tier,least
Ann,X,100,a,1,2
Ann,Y,60,a,1,2
Ann,Z,100,,1,2
Bob,X,45,,,
"""
TOML = """[bidders]
Bob = { X = 45 }
[[bidders.Ann.tiers]]
least = 2
bids = [
  { bundle = ["X"], value = 100, group = "a" },
  { bundle = ["Y"], value = 60, group = "a" },
  { bundle = ["Z"], value = 100 },
]
"""
LISTED = [
    {"bidder": "Ann", "tiers": [{"least": 2, "bids": ANN}]},
    {"bidder": "Bob", "bids": {"X": 45}},
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"bidders": SECOND_CHOICE}),
        json.dumps({"bidders": LISTED}),
        TOML,
        SHEET,
        SHEET.replace(",1,2\n", ",1,\n", 2),
        SHEET.replace("tier,least", "Tier,Least").replace(",1,2", ",Gold,2.0"),
        SHEET.replace(",", ";").replace("\n", "\r\n"),
    ],
)
def test_tiers_in_every_shape(read, text):
    found, warned = read(text)
    assert found.bidders["Ann"].tier_sizes == ((2, 2),) and not warned
    assert found.bidders == Instance.of(SECOND_CHOICE).bidders


def test_another_header_for_the_least_is_read_only_beside_tiers_and_with_a_warning(read):
    found, warned = read(SHEET.replace("tier,least", "Tier,Min lots"))
    assert found.bidders == Instance.of(SECOND_CHOICE).bidders and "their 'Min lots'" in warned
    found, warned = read("bidder,items,value,at least\nAnn,A,30,10\nAnn,B,20,12\n")
    assert vcg(found).welfare == 30 and "'at least' is ignored" in warned


def test_one_bidders_tiers_leave_anothers_bids_exclusive(read):
    bidders = SECOND_CHOICE | {"Bob": [{"bundle": [item], "value": 500} for item in "XY"]}
    for sale in (read(json.dumps({"bidders": bidders}))[0], Instance.of(bidders)):
        assert len(vcg(sale).allocation["Bob"]) == 1


def test_a_discount_for_volume_in_a_tender(read):
    rows = "carrier,lane,cost,least\nA,X,10,\nA,Y,10,\nA,X,7,2\nA,Y,7,2\nB,X,8,\n"
    tender, warned = read(rows, buy=True)
    tender = tender.with_reserves(20)
    assert "number at least their 'least'" in warned and "one more tier" in warned
    assert (vcg(tender).total_cost, vcg(tender).payments) == (14, {"A": 28})


def test_a_column_that_only_ranks_the_bidders_is_no_tier(read):
    sale, warned = read("bidder,items,value,tier\nAnn,X,5,gold\nAnn,Y,5,gold\nBob,X,1,silver\n")
    assert vcg(sale).allocation == {"Ann": ("Y",), "Bob": ("X",)} and "'tier' is ignored" in warned


def tiers(*listed):
    return json.dumps({"bidders": {"Ann": {"tiers": list(listed)}}})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            SHEET.replace("Z,100,,1,2", "Z,100,,1,1"),
            "line 4: tier '1' of bidder 'Ann' has two leasts",
        ),
        (SHEET.replace(",2\n", ",3\n"), "at least 3 winning bids, but at most 2"),
        (SHEET.replace(",2\n", ",1.5\n"), "line 2: a tier's least must be a whole number"),
        (tiers({"min": 2, "bids": ANN}), "and any 'least', but not 'min'"),
        (tiers({"least": 2}), "takes 'bids'"),
        (tiers({"least": -1, "bids": ANN}), "whole number from 0"),
        (tiers({"bids": [ANN[0] | {"least": 2}]}), "no tier or least of its own"),
        (tiers(*[{"bids": ANN}] * 101), "limit of 100 tiers"),
    ],
)
def test_a_bad_tier_is_refused_by_name(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "own",
    [
        {"tiers": [{"min": 2, "bids": ANN}]},
        {"tiers": [{"least": 2, "bids": ANN}], "X": 3},
        {"tiers": [{"least": 3, "bids": ANN}]},
        [{"bundle": "X", "value": 3, "least": 2}],
        7,
    ],
)
def test_instance_of_refuses_a_bad_tier(own):
    with pytest.raises(InputError, match="bidder 'Ann'"):
        Instance.of({"Ann": own})


def test_an_item_may_be_called_tiers(read):
    assert read('{"a": {"tiers": 3}}')[0].items == Instance.of({"a": {"tiers": 3}}).items


@pytest.mark.parametrize("suffix", ["json", "csv"])
@pytest.mark.parametrize("kind", ["freight", "mrvm"])
def test_what_is_generated_reads_back(cli, tmp_path, kind, suffix):
    cli("generate", kind, "--seed", 4, "-o", file := tmp_path / f"out.{suffix}")
    made, found = generate(kind, seed=4), read_instance(file, buy=kind == "freight")
    assert (found.bidders, found.reserves, found.supply) == (
        made.bidders,
        made.reserves,
        made.supply,
    )
    assert cli("generate", kind, "--format", "cats").status == 2


def test_the_freight_tender_has_the_stated_shape():
    tender = generate("freight")
    assert (len(tender.items), len(tender.bidders), tender.buy) == (100, 20, True)
    for own in tender.bidders.values():
        bids = [bid for group in own.groups for bid in group.items()]
        lanes = {min(bundle): cost for bundle, cost in bids if len(bundle) == 1}
        assert (len(bids), len(lanes)) == (45, 40)
        for bundle, cost in bids[40:]:
            assert len(bundle) <= 5 and 0.799 <= cost / sum(map(lanes.get, bundle)) <= 0.95


@pytest.mark.parametrize(("prices", "version"), [("personal", 6), ("dynamic", 1)])
def test_a_bidders_file_keeps_its_groups_only_for_personal_prices(tmp_path, prices, version):
    tiered = {"tiers": [{"least": 2, "bids": ANN}, {"bids": {"X": 70, "Z": 0}}]}
    sale = Instance.of({"Ann": tiered, "Bob": {"X": 40, "Y": 50}}, language="or")
    files = init(tmp_path, sale, prices=prices, no_tls=True).bidder_files
    for name, file in files.items():
        values = read_bidder_config(file).values
        assert f"version = {version}\n" in file.read_text()
        assert values == sale.bidders[name] and hasattr(values, "groups") == (version == 6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SHEET.replace("60,a", "60,A"), "groups 'a' and 'A' look alike"),
        (SHEET.replace(",1,2", ",Gold,0").replace("100,,Gold", "100,,gold"), "tiers 'Gold' and"),
        ("bidder,items,value,tier,MOQ\nAnn,X,9,a,1\nAnn,Y,8,b,1\n", "--columns least=HEADER"),
        (
            "bidder,items,value,tier,least\nA,X,9,a,2\nA,Y,8,a,2\nB,X,5,,\nB,Y,5,,\n",
            "without tiers",
        ),
        ('{"bidders": {"Ann": {"least": 2, "X": 30}, "Bob": {"X": 3}}}', "one of its 'tiers'"),
        (json.dumps({"bidders": SECOND_CHOICE, "limits": [{"most": 1}]}), "over its cap of 1"),
    ],
)
def test_a_slip_about_tiers_gets_a_warning(read, text, cause):
    assert cause in read(text)[1]


@pytest.mark.parametrize("header", ["Least", "Tier"])
def test_a_grid_cannot_have_tiers(read, header):
    with pytest.raises(InputError, match="tiers need a row for each bid"):
        read(f"bidder,X,Y,{header}\nAnn,30,20,2\nBob,10,25,1\n")
