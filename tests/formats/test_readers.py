from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ibea_async import InputError, InputWarning, Instance, read_instance
from ibea_async.files.formats import source

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

PEOPLE = Instance.of({"Zoë Ann": {"A+B": "1234.5", "A": 3}, "Bob": {"B": "0.1"}})
NUMBERED = Instance.of({"b0": {"0+1": "1234.5", "0": 3}, "b1": {"1": "0.1"}})
CSV = "bidder,items,value\nZoë Ann,A+B,1234.5\nBob,B,0.1\nZoë Ann,A,3\n"
JSON = """{"items": ["A", "B"], "bidders": {
"Zoë Ann": [{"bundle": ["A", "B"], "value": 1234.5},
            {"bundle": ["A"], "value": 3}, {"bundle": ["A"], "value": 2}],
"Bob": [{"bundle": ["B"], "value": 0.1}]}}
"""
TOML = """items = ["A", "B"]
[bidders]
"Zoë Ann" = [{bundle = ["A", "B"], value = 1234.5}, {bundle = ["A"], value = 3}]
Bob = [{bundle = ["B"], value = 0.1}]
"""
CATS = "% made up\ngoods 2\nbids 3\ndummy 1\n\n0\t1234.5\t0\t1\t2\t#\n1\t0.1\t1\t#\n2\t3\t0\t2\t#\n"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, saved_as="utf-8", **options):
        (tmp_path / "bids.txt").write_bytes(
            text if isinstance(text, bytes) else text.encode(saved_as)
        )
        return read_instance(tmp_path / "bids.txt", **options)

    return write_and_read


@pytest.mark.parametrize(
    ("text", "expected"),
    [(CSV, PEOPLE), (JSON, PEOPLE), (TOML, PEOPLE), (CATS, NUMBERED)],
    ids=["csv", "json", "toml", "cats"],
)
def test_every_encoding_and_line_ending(read, text, expected):
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
        for ending in ("\n", "\r\n", "\r"):
            assert read(text.replace("\n", ending), encoding) == expected
            assert read(text.rstrip().replace("\n", ending), encoding) == expected


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", "\t"),
        CSV.replace(",", ";").replace(".", ","),
        "sep=;\n" + CSV.replace(",", ";").replace("1234.5", "1.234,50 €").replace("0.1", "0,1"),
        "Bids for May,,\n,,\n"
        + CSV.replace("\nBob", "\n,,\n\nBob").replace("bidder,", " BIDDER ,"),
        CSV.replace("1234.5", '"$1,234.50"').replace("A+B", '"A; B"'),
        CSV.replace("1234.5", "1\xa0234.5").replace("value", "Value (EUR)").replace("+", " + "),
        "Value,note,Items,Bidder\n1234.5,hi,A|B,Zoë Ann\n3,,A,Zoe\u0308 Ann\n1e-1,,B,Bob",
    ],
)
def test_spreadsheets(read, text):
    assert read(text) == PEOPLE


@pytest.mark.parametrize(
    "text",
    [
        "DUMMY 5\nBids 3\nGOODS 2\n0 1234.5 0 1 4 #\n1 0.1 1 # % alone\n2 3 0 4 #",
        "2 3 #\n0 1234.5 0 1 2 #\n1 0.1 1 #\n2 3 0 2 #\n",
        "goods 2\nbids 3\ndummy 2\n0 1234.5 0 1 -1#\n1 0.1 1 -2#\n2 3 0 -1#\n",
    ],
)
def test_cats_variants(read, text):
    assert read(text) == NUMBERED


def test_sats_exports(read):
    lettered = read("goods 2\nbids 2\ndummy 1\n0\t5.00\tA\tB\t-1#\n1\t2.00\tB\t-1#\n")
    assert lettered == Instance.of({"b0": {"A+B": 5, "B": 2}})
    exported = read('[{"bidder": 0, "bids": [{"licenses": [1, 2], "value": "12.3400"}]}]')
    assert exported == Instance.of({"0": {"1+2": "12.34"}})


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CATS.replace("bids 3", "bids 9"), "says 9 bids"),
        (CATS.replace("1\t2\t#", "1\t2\t3\t#"), "two dummies"),
    ],
)
def test_cats_warnings(read, text, warning):
    with pytest.warns(InputWarning, match=warning):
        read(text)


def test_amounts_never_pass_through_a_float(read):
    digits = "12345678901234567.123456789012345678"
    for text in (CSV, JSON, TOML, CATS):
        assert Decimal(digits) in read(text.replace("1234.5", digits)).listed_values()


@pytest.mark.parametrize(
    ("text", "line"),
    [(CSV, 3), (JSON, 4), (TOML, 4), (CATS, 7)],
    ids=["csv", "json", "toml", "cats"],
)
@pytest.mark.parametrize(
    ("amount", "cause"),
    [("-1", "negative"), ("1e400", "limit"), ("1e-400", "places"), ("inf", ""), ("-nan", "")],
)
def test_a_bad_amount_is_located(read, text, line, amount, cause):
    with pytest.raises(InputError, match=rf"bids.txt, line {line}: .*{cause}"):
        read(text.replace("0.1", amount))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "line 1: the file is empty"),
        ("hello", "line 1: this is not CATS"),
        (CATS[:-3], "line 8: .*cut short"),
        (JSON[:-12], "line 4: .*cut short"),
        (TOML[:-8], "line 4: this is not valid TOML"),
        (CSV[:-4], "line 4: .*cut short"),
        (CSV + 'Cy,"A', "line 5: .*cut short"),
        (JSON.replace('["B"]', '["C"]'), "line 4: .*unknown item 'C'"),
        (JSON.replace("Zoë Ann", "Bob"), "line 4: .*twice"),
        ('{"bidders":\n' + "[" * 10**5, "line 2: .*nested"),
        ("bidders = " + "[" * 10**5, "line 1: .*nested"),
        ("goods 3\nmaximums\n1 2\n", "line 2: 'maximums' has 2 numbers"),
        ("goods 99999999999\n0 1 0 #", "over the limit"),
        ('[{"bidder": 0, "bids": [{"quantities": []}]}]', "'quantities'.*multi-unit"),
        ("bidder\titems\tvalue\nAnn\tA\t1,234\n", "line 2: .*'1,234' is ambiguous"),
        ("bidder;items;value\nAnn;A;1,5\nBob;A;2.5\n", "line 3: .*ambiguous"),
        ("bidder,items,value\nAnn,A,12,5\n", "line 2: .*ambiguous"),
        ("bidder,items,value\nИван,A,1\n".encode("cp1251"), "line 2: .*--encoding"),
        (b"PK\x03\x04...", "save the sheet as CSV"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_broken_files(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_options_settle_what_is_ambiguous(read):
    text = "bidder\titems\tvalue\nИван\tA\t1,234\n"
    for mark, value in ((",", "1.234"), (".", 1234)):
        assert read(text, "cp1251", encoding="cp1251", decimal_mark=mark) == Instance.of(
            {"Иван": {"A": value}}
        )


def test_bad_bids_can_be_skipped(read):
    with pytest.warns(InputWarning, match="line 7"):
        assert list(read(CATS.replace("0.1", "-nan"), skip_bad_bids=True).bidders) == ["b0"]


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="size limit"):
        read(CSV)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=600)
@given(
    st.sampled_from([CSV, JSON, TOML, CATS]),
    st.integers(0, 250),
    st.integers(0, 9),
    st.text('"[]{},;#\n -.e9²\\', max_size=4),
)
def test_a_mutated_file_is_read_or_refused_by_name(read, text, place, removed, inserted):
    place %= len(text)
    try:
        assert isinstance(read(text[:place] + inserted + text[place + removed :]), Instance)
    except InputError as error:
        assert "bids.txt" in str(error) and "\n" not in str(error)


def test_what_only_looks_different_is_the_same(read):
    assert read(CSV.replace("Zoë Ann", "Zoë\xa0Ann", 1)) == PEOPLE
    assert read(CATS.replace("made up", "выдумано"), "cp1251") == NUMBERED
    numbers = '[{"bidder": 0.0, "bids": [{"licenses": [1.0], "value": 2}]}]'
    assert read(numbers) == Instance.of({"0": {"1": 2}})
