"""Files that parse as one thing and mean another."""

import csv
import datetime
import io
import zipfile
from random import Random

import openpyxl
import pytest

from ibea_async import InputError, Instance
from ibea_async.files import formats
from ibea_async.files.formats.sheets import workbook
from ibea_async.market.model.bundle_text.joined_names import joiner_in

HEAD = "bidder,items,value\n"
COLUMNS = ["bidder", "items", "value"]
BIDS = [COLUMNS, ["Ada", "P", 10], ["Ben", "P", 8]]
SALE = Instance.of({"Ada": {"P": 10}, "Ben": {"P": 8}})
DAY = datetime.date(2026, 3, 4)
SHEET, BOOK = "xl/worksheets/sheet1.xml", "xl/workbook.xml"


def numbers(rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def foreign_tables(random):
    bidders, items, top = random.randint(3, 30), random.randint(2, 9), random.choice([20, 99, 900])
    matrix = [[random.randint(1, top) for _ in range(items)] for _ in range(bidders)]
    triples = [(b, i, value) for b, row in enumerate(matrix) for i, value in enumerate(row)]
    yield triples
    yield random.sample(triples, len(triples))
    yield [(bidders, items, len(triples)), *triples]
    yield [(items, len(triples)), *((b + 1, i + 1, value + 9) for b, i, value in triples)]
    yield [(k, random.randint(1, top), *range(k % items + 1)) for k in range(bidders + 1)]
    counts = [[random.randint(0, 1) for _ in range(bidders)] for _ in range(items)]
    yield [(bidders, items, 0), [row[0] for row in matrix], *counts, [9] * items]
    yield [(items,), (bidders,), *((row[0], 0, 1) for row in matrix)]


def test_foreign_tables_of_whole_numbers_are_refused(read):
    for seed in range(20):
        for rows in foreign_tables(Random(seed)):
            with pytest.raises(InputError, match="do not look like a plain list"):
                read(numbers(rows), skip_bad_bids=True)


@pytest.mark.parametrize("size", [None, 3])
def test_plain_lists_read_with_or_without_their_counts(read, size):
    for seed in range(20):
        random = Random(seed)
        goods = random.randint(5, 30)
        rows = [
            (random.randint(1, 200), *random.sample(range(goods), size or random.randint(2, 5)))
            for _ in range(goods + 5)
        ]
        sale = Instance.of({f"b{k}": {tuple(map(str, b)): v} for k, (v, *b) in enumerate(rows)})
        instance, said = read(numbers([(goods, len(rows)), *rows]))
        assert (instance.bidders, said) == (sale.bidders, "")
        instance, said = read(numbers(rows))
        assert instance.bidders == sale.bidders and "is taken as a bid" in said


def test_counts_or_fractions_bear_out_a_doubtful_list(read):
    text = "1 0 90\n2 0 40\n3 40 90\n"
    with pytest.raises(InputError, match="a line that counts its goods and its bids"):
        read(text)
    assert read("91 3\n" + text)[0].bidders["b2"] == {frozenset(["40", "90"]): 3}
    assert len(read(text.replace("2 ", "2.5 "))[0].bidders) == 3


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (HEAD + 'Ada,"P,10\nBen,"Q,8\nCal,P,7', 2),
        (HEAD + 'Cal,P,7\nAda,"P,10\nBen,Q",8', 3),
        (HEAD + 'Ada,P,3\n",Q,10\n",R,8\n', 3),
        ('bidder;items;value;note\nAda;P;1,5;"hi\nBen;P;8\nCal;Q;2;5"\n', 2),
        ('bidder,items,value,"note\nAda,P,10,5"\nBen,P,8,\n', 1),
        ('bidder,P,Q\n"Ada,1,2\nBen",3,4\nCal,1,1', 2),
        (HEAD + 'Ada,"P,10\n' + "Ben,Q,8\n" * 20_000 + 'Cal,Q",1', 2),
    ],
    ids=lambda value: repr(value)[15:45],
)
def test_stray_quotation_marks_swallow_no_rows(read, text, line):
    with pytest.raises(InputError, match=f"line {line}: a quotation mark"):
        read(text, skip_bad_bids=True)


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_cells_and_headers_may_have_line_breaks(read, delimiter, quoting):
    rows = [
        ["Bids for\nMay"],
        ["Bidder\nname", "Items", "Value\n(USD)", "note"],
        ["Ada", "P\nQ", 10, 'she said "yes",\nthen, no, then, yes'],
        ["Ben", "P,\nQ,R", 8, ""],
    ]
    csv.writer(text := io.StringIO(), delimiter=delimiter, quoting=quoting).writerows(rows)
    assert read(text.getvalue())[0] == Instance.of({"Ada": {"P+Q": 10}, "Ben": {"P+Q+R": 8}})
    with pytest.raises(InputError, match=r"line 11: .*negative"):
        read(text.getvalue() + delimiter.join(["Cal", "P", "-1", ""]))


@pytest.mark.parametrize(
    "text",
    [
        '"A title\n' + HEAD + 'Ada,"P",10\nBen,P,8',
        HEAD + '"Ada" ,"P\n" ,10\nBen,P,8',
        'bidder,items,value,note\nAda,P,10,5" pipe\nBen,P,8,"a" and "b"',
    ],
)
def test_quotation_marks_that_lose_nothing_are_let_be(read, text):
    assert read(text)[0] == SALE


def test_columns_names_a_wrapped_header_on_one_line(read):
    assert read('bidder,items,"top\nsum"\nAda,P,10\nBen,P,8', columns="value=top sum")[0] == SALE


@pytest.mark.parametrize(
    ("cells", "bundles"),
    [
        (["P and Q", "Q AND R and S"], ["P+Q", "Q+R+S"]),
        (["red and tan", "red", "tan", "red and sky blue"], ["red+tan", *[0] * 2, "red+sky blue"]),
        (["Bosnia and Herzegovina", "Trinidad and Tobago", "Bosnia"], [0] * 3),
        (["Bosnia and Herzegovina", "1 and 2", "2 and 3"], [0, "1+2", "2+3"]),
        (
            ["Bosnia and Herzegovina and Mali", "Bosnia and Herzegovina", "Mali", "1 and 2", "1"],
            ["Bosnia and Herzegovina+Mali", 0, 0, "1+2", 0],
        ),
        (["P and Q", "P+Q", "P", "Q"], [0] * 4),
        (["Holland", "Holl", "Andorra", "orra"], [0] * 4),
        (["New York City", "New York", "1 2", "1"], [0, 0, "1+2", 0]),
    ],
)
def test_and_joins_items_where_the_file_shows_it(read, cells, bundles):
    """A 0 stands for a cell that stays as it is."""
    text = HEAD + "".join(f"x,{cell},{k}\n" for k, cell in enumerate(cells, 1))
    table = {
        bundle or cell: k for k, (cell, bundle) in enumerate(zip(cells, bundles, strict=True), 1)
    }
    assert read(text)[0].bidders == Instance.of({"x": table}).bidders


def test_a_warning_can_name_the_joiner():
    assert joiner_in("AT&T and P", ["AT&T", "P"]) == "the word 'and'"
    assert joiner_in("Rock and Roll & P", ["Rock and Roll", "P"]) == "&"
    assert joiner_in("AT&T P", ["AT&T", "P"]) == "spaces"


def book(rows, merged=(), hidden=(), **cells):
    sheet = (made := openpyxl.Workbook()).active
    for row in rows:
        sheet.append(row)
    for name, value in cells.items():
        sheet[name] = value
    for area in merged:
        sheet.merge_cells(area)
    for key in hidden:
        (sheet.row_dimensions if isinstance(key, int) else sheet.column_dimensions)[key].hidden = 1
    made.save(data := io.BytesIO())
    return data.getvalue()


def rewritten(data, part, old, new):
    with (
        zipfile.ZipFile(io.BytesIO(data)) as before,
        zipfile.ZipFile(result := io.BytesIO(), "w") as after,
    ):
        assert old.encode() in before.read(part)
        for name in before.namelist():
            content = before.read(name)
            after.writestr(name, content.replace(old.encode(), new.encode(), -(name == part)))
    return result.getvalue()


def with_result(data, result):
    return rewritten(data, SHEET, "</f><v />", f"</f><v>{result}</v>")


def test_a_formula_counts_only_once_it_has_been_calculated(read):
    data = book(BIDS, C3="=2*4")
    with pytest.raises(InputError, match="line 3: the formula in C3 has no saved result"):
        read(with_result(data, 0), skip_bad_bids=True)
    assert read(with_result(data, 8)) == (SALE, "")
    calculated = rewritten(with_result(data, 0), BOOK, 'fullCalcOnLoad="1"', "")
    assert read(calculated)[0] == Instance.of({"Ada": {"P": 10}, "Ben": {"P": 0}})


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (book(BIDS, A3="#REF!"), "line 3: the cell A3 holds the error '#REF!'"),
        (book(BIDS, C2="#DIV/0!"), "C2 holds the error"),
        (book(BIDS, A4="#N/A"), "A4 holds the error"),
        (book([["bidder", "P", "#NAME?"], ["Ada", 1, 2]]), "C1 holds the error"),
        (book([["", "P", "Q"], ["#N/A", 1, 2]]), "A2 holds the error"),
        (with_result(book([["bidder", "bid", "P", "Q"], ["Ada", 5, 1, "=1"]]), 0), "formula in D2"),
        (book(BIDS, C2=DAY), "not a number"),
        (book([*BIDS, [None, "Q"]], ["A3:A4", "C3:C4"]), "C3 is merged over several rows"),
        (
            book([["bidder", "value", "items"], ["Ada", 5, "P", "Q"]], ["C1:D1"]),
            "'items' is merged",
        ),
        (
            rewritten(
                book(BIDS),
                BOOK,
                "schemas.openxmlformats.org/spreadsheetml/2006/main",
                "purl.oclc.org/ooxml/spreadsheetml/main",
            ),
            "Strict Open XML workbook: save it as an ordinary",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_workbook_is_refused_with_its_cause(read, data, cause):
    with pytest.raises(InputError, match=cause):
        read(data)


@pytest.mark.parametrize("fault", ["#N/A", "=1+1", DAY])
def test_a_fault_in_a_cell_that_is_not_read_does_no_harm(read, fault):
    noted = [["A title", fault], [*COLUMNS, "note", "price"], *BIDS[1:]]
    instance, said = read(book(noted, D3=fault, E3=fault, H4=fault, D5=fault, C9=fault))
    assert instance == SALE and "C9" in said and "is a date" not in said
    grid = [["bidder", "P", "Q", "total"], ["Ada", 10, 1, fault], ["Ben", 8], ["Total", fault]]
    assert read(book(grid))[0] == Instance.of({"Ada": {"P": 10, "Q": 1}, "Ben": {"P": 8}})


def test_an_error_for_a_value_can_be_skipped(read):
    instance, said = read(book([*BIDS, ["Ben", "Q", "#N/A"]]), skip_bad_bids=True)
    assert instance.bidders == SALE.bidders and "left out" in said


def test_dates_for_names_get_one_warning(read):
    instance, said = read(book(BIDS, B2=DAY, B3=DAY))
    assert len(instance.items) == said.count("is a date") == 1 and "B2" in said
    assert "C1 is a date" in read(book([["bidder", 1, DAY], ["Ada", 1, 2]]))[1]


@pytest.mark.parametrize(
    ("rows", "merged", "bids"),
    [
        ([*BIDS, [None, "Q", 2]], ["A3:A4"], {"Ada": {"P": 10}, "Ben": {"P": 8, "Q": 2}}),
        (BIDS, ["B2:B3"], {"Ada": {"P": 10}, "Ben": {"P": 8}}),
        (
            [["bid_id", *COLUMNS], [1, "Ada", "P", 9], [None, None, "Q"]],
            ["A2:A3", "B2:B3", "D2:D3"],
            {"Ada": {"P+Q": 9}},
        ),
        (
            [["bidder", "P", "Q"], ["Ada", 5], ["Ben", 1, 2]],
            ["B2:C2"],
            {"Ada": {"P": 5, "Q": 5}, "Ben": {"P": 1, "Q": 2}},
        ),
        (
            [["Title"], ["bidder", None, "items", "value"], ["Ada", None, "P", 9]],
            ["A1:D1", "A2:B2", "A3:B4", "C3:C4", "D3:D4"],
            {"Ada": {"P": 9}},
        ),
    ],
)
def test_a_merged_cell_counts_wherever_it_is_seen(read, rows, merged, bids):
    assert read(book(rows, merged))[0] == Instance.of(bids)


def test_a_merged_reserve_is_each_items(read):
    rows = [[*COLUMNS, "reserve"], ["Ada", "P", 10, 9], ["Ben", "Q", 5]]
    instance, said = read(book(rows, ["D2:D3"]))
    assert instance.reserves == {"P": 9, "Q": 9} and "D2 is merged" in said


def test_what_is_hidden_and_read_gets_a_warning(read):
    rows = [["Title"], [*COLUMNS, "note"], *BIDS[1:]]
    assert read(book(rows, hidden=[1, 9, "D", "F"])) == (SALE, "")
    instance, said = read(book(rows, hidden=[3, 4, "C"]))
    assert instance == SALE
    assert "line 3: this row is hidden, with 1 other" in said and "'value' is hidden" in said


def test_a_line_break_from_windows_is_no_part_of_a_name(read):
    found = read(book(BIDS, A2="Ada_x000D_", B2="P_x000D_\nQ", C1="value_x000D_\n(USD)"))[0]
    assert found == Instance.of({"Ada": {"P+Q": 10}, "Ben": {"P": 8}})


@pytest.mark.parametrize("error", [MemoryError(), ExceptionGroup("tasks", [MemoryError()])])
def test_running_out_of_memory_is_one_line(cli, tmp_path, monkeypatch, error):
    def fail(*_):
        raise error

    (tmp_path / "bids.csv").write_text(HEAD + "Ada,P,1")
    monkeypatch.setattr(formats, "read_table", fail)
    done = cli("vcg", "bids.csv")
    assert (done.status, done.err.count("\n")) == (1, 1) and "out of memory" in done.err


def test_a_workbook_is_not_blamed_for_a_lack_of_memory(read, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(workbook, "layout_of", fail)
    with pytest.raises(MemoryError):
        read(book(BIDS))


def test_a_doubtful_list_is_read_once_its_format_is_given(cli):
    with open("sparse.txt", "w") as file:
        file.write("30 100 900\n20 100\n15 900 500\n")
    assert cli("vcg", "sparse.txt").refuses("--format plain")
    assert cli("vcg", "sparse.txt", "--format", "plain", "--json").json["welfare"] == "35"


@pytest.mark.parametrize(
    "bundle",
    ["A (2)", "A(x2)", "2 units of A", "two A", "A=2", "2.0×A", "up to 2 A", "1×B", "B:1", "2×a"],
)
def test_a_count_that_is_not_read_is_named(cli, bundle):
    with open("s.csv", "w", encoding="utf-8") as file:
        file.write(f"bidder,items,value\nAnn,{bundle},9\nBob,A,5\nCy,A+B,4\n")
    assert f"'{bundle}' is sold as an item" in cli("vcg", "s.csv", "--supply", "A=2").err


@pytest.mark.parametrize(
    ("above", "header", "cell", "named"),
    [
        ("supply,A,3\n", "value", "", "'supply' is above the header"),
        ("# Language: OR\n", "value", "", "'Language' is above the header"),
        ("", "price (per crate)", "", "all of a bid's units"),
        ("", "value,tonnes", ",2", "'tonnes' is ignored"),
        ("", "value,type", ",OR bid", "'type' is ignored"),
        ("", "value,capacity", ",2", "'capacity' is taken as"),
    ],
)
def test_what_may_be_about_units_or_or_bids_is_never_passed_over(cli, above, header, cell, named):
    with open("s.csv", "w") as file:
        file.write(f"{above}bidder,items,{header}\nAnn,A+A,9{cell}\nBob,A,5{cell}\n")
    assert named in cli("vcg", "s.csv", "--supply", "A=2").err


def test_an_unused_column_of_groups_leaves_the_bids_exclusive(read):
    instance, said = read("bidder,items,value,xor_group\nAnn,A,5,\nAnn,B,6,\nBob,A,3,\n")
    assert instance == Instance.of({"Ann": {"A": 5, "B": 6}, "Bob": {"A": 3}})
    assert "'xor_group' is ignored" in said


def test_a_note_of_two_lines_may_have_commas_and_numbers(read):
    text = 'bidder,items,value,note\nAl,A,5,"one, two, three\nfour, five, six, 7"\nBob,A,3,\n'
    assert read(text)[0] == Instance.of({"Al": {"A": 5}, "Bob": {"A": 3}})


@pytest.mark.parametrize("label", ["Stock", "For sale"])
def test_a_row_of_a_grid_that_is_taken_as_the_supply_is_named(read, label):
    instance, said = read(f"bidder,A,B,A+B\nAnn,5,4,12\nBob,3,6,10\n{label},7,8,\n")
    assert instance.supply == {"A": 7, "B": 8} and f"'{label}' is taken as the supply" in said


def test_a_count_of_an_item_in_another_letter_case_is_named(read):
    said = read("bidder,items,value\nAnn,2 seats,50\nBob,Seat,3\nsupply,Seat,2\n")[1]
    assert "'2 seats' is sold as an item" in said


def test_a_remark_on_the_row_of_the_supply_is_no_item(read):
    instance = read("bidder,P,bid,Remarks\nAnn,2,40,\nBob,1,30,late\nsupply,3,,checked\n")[0]
    assert instance == Instance.of({"Ann": {"2P": 40}, "Bob": {"P": 30}}, supply={"P": 3})
