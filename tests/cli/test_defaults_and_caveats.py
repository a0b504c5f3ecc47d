"""What a command chooses when it is not told, and what it says of its result."""

import tomllib
import unicodedata
from decimal import Decimal
from pathlib import Path

import pytest

import ibea_async as ibea
from bidders import DemandBidder, Straightforward
from ibea_async.runtime.participants.strategies import parse_assignments

LAND = """bidder,items,value
Ann,North,3012345.67
Bob,South,4100000.10
Cy,South,2050000.55
Cy,North+South,5123456.78
"""
STRIDE_NOTE = "using --rule stride"


def rivals(second):
    return ibea.Instance.of({"Ann": {"A": second + 1}, "Bob": {"A": second}})


class Stepping(Straightforward):
    def bid(self, quote):
        return super().bid(quote)


def test_exact_alone_is_right_to_the_cent(cli, caplog):
    Path("land.csv").write_text(LAND)
    result = cli("run", "land.csv", "--exact", "--json").json
    assert result["payments"] == {"Ann": "1023456.68", "Bob": "2111111.11"}
    assert result["exact"] is True and STRIDE_NOTE in caplog.text
    assert cli("run", "land.csv", "--exact", "--rule", "certain").refuses("too small")


@pytest.mark.parametrize(
    ("second", "options", "takes_strides"),
    [
        (1001, {}, True),
        (1000, {}, False),
        (1001, {"rule": "certain"}, False),
        (1001, {"exact": False, "increment": 1}, False),
        (1001, {"strategy": {"Bob": Stepping}}, False),
        (1001, {"mechanism": "ibundle"}, False),
    ],
)
def test_strides_are_the_default_only_where_they_help(caplog, second, options, takes_strides):
    result = ibea.run(rivals(second), **{"exact": True, "virtual_time": True} | options)
    assert (result.stats.queries < 100) == (STRIDE_NOTE in caplog.text) == takes_strides
    assert abs(result.payments["Ann"] - second) <= (len(options) > 0)


@pytest.mark.parametrize("strategy", [Straightforward, Stepping])
def test_choosing_the_rule_calls_each_strategy_once(strategy):
    calls = []
    ibea.run(rivals(1001), exact=True, strategy=lambda *a: calls.append(a) or strategy(*a))
    assert len(calls) == 2


def test_init_takes_strides_only_where_single_steps_are_refused(cli):
    Path("land.csv").write_text(LAND)
    for folder, file in (("stride", "land.csv"), ("certain", "example:spectrum")):
        assert cli("init", folder, "--from", file, "--exact", "--no-tls").status == 0
        assert tomllib.loads(Path(folder, "auction.toml").read_text())["rule"] == folder


def test_a_result_that_is_not_exact_says_so_in_one_line(cli):
    def caveats(*arguments):
        done = cli(*arguments)
        return [line for line in (done.out + done.err).splitlines() if "--exact" in line]

    assert len(caveats("run", "example:example-3")) == 1
    assert len(caveats("run", "example:example-3", "--csv")) == 1
    assert cli("run", "example:example-3", "--json").json["exact"] is False
    assert not caveats("run", "example:example-3", "--exact") + caveats("vcg", "example:example-3")


def wanting(value):
    return lambda _, terms: DemandBidder(lambda quote: {"A": value}, terms)


@pytest.mark.parametrize("listed", [{}, {"A": 1}, {"A": 500}])
def test_a_demand_function_is_not_judged_by_a_table_that_it_does_not_use(listed):
    sale = ibea.Instance.of({"Ann": listed, "Bob": {"A": 20}})
    result = ibea.run(sale, increment=1, exact=True, strategy={"Ann": wanting(36)})
    assert (result.welfare, result.payments, result.unlisted) == (36, {"Ann": 20}, ("Ann",))
    with pytest.raises(ibea.InputError, match="values are unknown for Ann"):
        ibea.verify(sale, result)


def test_a_demand_function_that_agrees_with_its_table_is_verified():
    result = ibea.run(rivals(20), exact=True, strategy={"Ann": wanting(21)})
    assert not result.unlisted and ibea.verify(rivals(20), result, exact=True).passed


def test_the_welfare_of_a_winner_who_tells_no_values_is_unknown():
    def own(_, terms):
        return Straightforward({frozenset("A"): Decimal(36)}, terms)

    sale = ibea.Instance.of({"Ann": {}, "Bob": {"A": 20}})
    with pytest.warns(ibea.InputWarning, match="increment 20 is a guess"):
        ibea.run(sale, exact=True, strategy={"Ann": own})
    result = ibea.run(sale, exact=True, increment=1, strategy={"Ann": own})
    assert result.welfare is None and "welfare" not in result.to_json()


def test_an_increment_is_never_guessed_in_silence():
    sale = ibea.Instance.of({"Ann": {}, "Bob": {}}, ["A"])
    cents = {"Ann": wanting("0.50"), "Bob": wanting("0.90")}
    for options in ({}, {"increment": "5%"}, {"increment": 1, "exact": True}):
        with pytest.raises(ibea.InputError, match="give --increment"):
            ibea.run(sale, strategy=cents, **options)
    assert list(ibea.run(sale, strategy=cents, increment="0.1").allocation) == ["Bob"]
    with pytest.warns(ibea.InputWarning, match="increment 1 is a guess"):
        ibea.run(sale, strategy={"Ann": wanting(5), "Bob": wanting(9)})


def test_commands_give_no_figures_that_need_unknown_values(cli):
    Path("own.py").write_text("def wants(quote):\n    return {'A': 36}\n")
    Path("sale.csv").write_text("bidder,items,value\nAnn,A,1\nBob,A,20\n")
    options = ("sale.csv", "--increment", "1", "--strategy", "Ann=demand:own.py:wants")
    done = cli("run", *options, "--verify", "--report", "report.html")
    assert done.status == 2 and "values are unknown for Ann" in done.err
    assert "welfare 36" in done.out and "efficiency" not in done.out and "FAILED" not in done.out
    table = cli("bench", *options, "--rules=sync", "--seeds=1", "--jobs=1", "--show=all").out
    figures = dict(line.rsplit(maxsplit=1) for line in table.splitlines()[2:] if line)
    assert figures["efficiency"] == figures["payoff error"] == "-" != figures["solves"]


@pytest.mark.parametrize(
    ("option", "bidder", "strategy"),
    [
        ("mine.py:f:k=2", None, "mine.py:f:k=2"),
        ("Ann=mine.py:f:k=2,j=3", "Ann", "mine.py:f:k=2,j=3"),
        ("package.module:f:k=2", None, "package.module:f:k=2"),
        ("demand:mine.py:f:k=2", None, "demand:mine.py:f:k=2"),
        ("a=b=limited:2", "a=b", "limited:2"),
        ("Team: A=proxy", "Team: A", "proxy"),
        ("proxy", None, "proxy"),
    ],
)
def test_either_part_of_a_strategy_option_may_have_an_equals_sign(option, bidder, strategy):
    assert parse_assignments([option]) == {bidder: strategy}


def test_a_name_is_matched_however_its_accents_are_stored(cli):
    apart = unicodedata.normalize("NFD", "Zoë")
    Path("sale.csv").write_text(f"bidder,items,value\n{apart},A,9\nBob,A,5\n", encoding="utf-8")
    options = ("--strategy", f"{apart}=shade:0.5", "--think", f"{apart}=100", "--virtual-time")
    result = cli("run", "sale.csv", "--increment", "0.1", *options, "--json").json
    assert list(result["allocation"]) == ["Bob"] and result["stats"]["elapsed_seconds"] >= 100
    sale = ibea.Instance.of({apart: {"A": 9}, "Bob": {"A": 5}})
    assert list(ibea.run(sale, strategy={"Zoë": "shade:0.5"}, think={"Zoë": 0}).allocation) == [
        "Bob"
    ]


def test_a_trace_shows_prices_with_their_reserves(cli):
    Path("sale.csv").write_text("bidder,items,value\nAnn,A,710\nBob,A,703\n")
    trace = cli("run", "sale.csv", "--exact", "--reserve", "700", "--trace").out.split("Winner")[0]
    assert all(str(price) in trace for price in (700, 701, 702, 703))


def test_a_rule_that_passes_shows_no_case_that_reads_like_a_failure(cli, monkeypatch):
    monkeypatch.setattr("ibea_async.lab.checking.checker._MAX_STATES_PER_INSTANCE", 20)
    done = cli("check-rule", "eager", "--trials", "20")
    assert done.status == 0 and "certainty: not required" in done.out
    assert "values" not in done.out.partition("The runs had")[0]
