"""A sweep's other auctions, payments, deviations and curves, against sums done by hand."""

import csv
import io
import json
import shutil
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest

from ibea_async import InputError, Instance, lab
from ibea_async.lab.sweeping import sweep
from tests.support import ROOT, SHARED, random_instance

pytestmark = pytest.mark.filterwarnings("ignore::ibea_async.InputWarning")

# Ann and Bob win 70. Vickrey's payments are 0 and 20, and the core's 10 and 30.
THREAT = Instance.of({"Ann": {"A": 30}, "Bob": {"B": 40}, "Cy": {"B": 20, "A+B": 40}})
# The clock opens at 5, and rises by 5% until it passes 6. That is 5 × 1.05^4, in round 6.
ONE_ITEM = Instance.of({"Ann": {"A": 100}, "Bob": {"A": 6}})
EXACT = {"rules": "stride", "baseline": "vcg", "exact": True, "seeds": 1}


def runs(instance, **options):
    rows = lab.sweep(instance, **{"rules": (), "baseline": "vcg", "seeds": 1} | options)
    assert [row["error"] for row in rows if "error" in row] == []
    return rows


def column(rows, key):
    return [row[key] for row in rows]


def test_sealed_bids_under_both_payments():
    vickrey, core = runs(THREAT, payments=["vickrey", "core"])
    assert (vickrey["revenue"], vickrey["payoff_error"]) == (20 / 70, 0)
    assert (core["revenue"], core["payoff_error"]) == (40 / 70, 20 / 70)
    assert vickrey["payoffs"] == {"Ann": "30", "Bob": "20", "Cy": "0"}
    assert core["payoffs"] == {"Ann": "20", "Bob": "10", "Cy": "0"}
    assert (core["efficiency"], core["bundles_revealed"], core["revealed"]) == (1, 4, 1)
    meaningless = "prices seconds rounds queries quotes_per_bidder messages bytes spend"
    assert {core[key] for key in meaningless.split()} == {None}
    assert core["exact"] and lab.summarise([core])[0]["gain"] is None


def test_ibea_under_both_payments():
    rows = runs(THREAT, **EXACT, payments=["vickrey", "core"])
    assert column(rows, "revenue") == [20 / 70, 40 / 70] * 2
    assert column(rows, "rule") == ["vcg", "vcg", "stride", "stride"]


def test_the_clock_and_its_time():
    rules = ["clock:raised", "vcg"]
    clock, raised, _ = runs(ONE_ITEM, baseline="clock", rules=rules, think=[2, "Bob=3"], delay=1)
    assert (clock["rounds"], clock["quotes_per_bidder"], clock["seconds"]) == (6, 6, 6 * 5)
    assert clock["revenue"] == raised["revenue"] == pytest.approx(5 * 1.05**4 / 100)
    assert clock["payoffs"] == {"Ann": "93.92246875", "Bob": "0"}
    assert clock["losers_revealed"] == pytest.approx(5 * 1.05**3 / 6)
    assert (clock["exact"], clock["bundles_revealed"], clock["messages"]) == (False, 2, None)


def test_gains_are_over_the_baseline_and_sync_runs_only_if_asked():
    options = {"think": 1, "increment": 1, "strategy": ["straightforward", "probed"]}
    rows = runs(ONE_ITEM, baseline="clock", rules="eager", **options)
    assert column(rows, "rule") == ["clock", "eager", "eager"]
    gains = [6 / row["rounds"] for row in rows]
    assert column(lab.summarise(rows), "gain") == pytest.approx(gains)
    assert column(lab.sweep(ONE_ITEM, rules="vcg", seeds=1), "rule") == ["sync", "vcg"]


def test_a_tender_has_its_spend():
    tenders = [
        Instance.of({"Ann": {"A": 3}, "Bob": {"A": cost}}, buy=True, max_prices=10)
        for cost in ("4.10", "7.15")
    ]
    rows = runs(tenders, **EXACT)
    assert column(rows, "spend") == ["4.1", "4.1", "7.15", "7.15"]
    assert rows[1]["payoffs"] == {"Ann": "1.1", "Bob": "0"}
    assert [(line["spend"], line["revenue"]) for line in lab.summarise(rows)] == [
        ("5.625", None)
    ] * 2


def test_intervals_are_students_over_files():
    """With Ann shading to 5, the efficiencies are 1 and 0.8, and the revenues 0.2 and 0.5."""
    sales = [Instance.of({"Ann": {"A": 10}, "Bob": {"A": rival}}) for rival in (2, 8)]
    (line,) = lab.summarise(runs(sales, strategy="Ann=shade:0.5", seeds=2))
    for key, mean, error in (("efficiency", 0.9, 0.1), ("revenue", 0.35, 0.15)):
        ends = [line[f"{key}_low"], line[key], line[f"{key}_high"]]
        assert ends == pytest.approx([mean - 12.706 * error, mean, mean + 12.706 * error])


def test_strategies_are_swept_for_each_bidder():
    given = ["Bob=shade:0.5", "straightforward", "Bob=limited:1", "shade:0.9"]
    rows = runs(THREAT, strategy=given)
    assert column(rows, "strategy") == [(bob, rest) for bob in given[::2] for rest in given[1::2]]
    assert column(rows, "revenue")[2:] == [20 / 70, 18 / 70]
    assert len(lab.summarise(rows)) == 4


def test_a_lone_deviation_under_each_payment():
    """At 0.8, Bob bids 32 and pays 26 and not 30. Ann bids 24 and pays 8 and not 10."""
    rows = runs(THREAT, payments=["vickrey", "core"], deviation="shade:0.8")
    assert column(rows, "deviation_gain") == [0, 4 / 70] and rows[1]["deviators"] == ("Bob",)


@pytest.mark.parametrize("buy", [False, True])
def test_a_ring_beats_vickrey(buy):
    """Each pays 8 for what the other would add. At half their values they pay 4."""
    values = {"Ann": {"A": 10, "A+B": 18}, "Bob": {"B": 10, "A+B": 18}}
    if buy:  # Each is paid what the other would ask for one more lane, which is marked up by half.
        costs = {"Ann": {"A": 10, "A+B": 22}, "Bob": {"B": 10, "A+B": 22}}
        sale, gain = Instance.of(costs, buy=True, max_prices=30), 2 * 6 / 40
    else:
        sale, gain = Instance.of(values), 2 * 4 / 20
    rows = runs(sale, **EXACT, deviation="ring:0.5")
    assert column(rows, "deviation_gain") == [gain] * 2
    assert rows[1]["deviators"] == ("Ann", "Bob")


@pytest.mark.parametrize("buy", [False, True])
def test_two_names_beat_vickrey_and_not_the_core(buy):
    """Alone, Ann pays 8. With a name for each item she pays nothing, or in the core 4 and 4."""
    sale = Instance.of({"Ann": {"A+B": 10}, "Bob": {"A+B": 8}})
    if buy:
        sale = Instance.of({"Ann": {"A+B": 30}, "Bob": {"A+B": 32}}, buy=True, max_prices=20)
    rows = runs(sale, **EXACT, payments=["vickrey", "core"], deviation="split")
    assert column(rows, "deviation_gain") == [8 / 10, 0] * 2


def test_a_deviation_does_not_move_the_clocks_opening_prices():
    assert runs(ONE_ITEM, baseline="clock", deviation="shade:0.5")[0]["deviation_gain"] == 0


def test_no_lone_deviation_beats_exact_vickrey_but_some_beat_the_core_and_the_clock():
    sales = [random_instance(Random(seed)) for seed in range(200)]
    lone = {"deviation": ["shade:0.7", "limited:1"]}
    honest = runs(sales, **EXACT, **lone)
    assert len(honest) == 800 and max(column(honest, "deviation_gain")) == 0
    for options in ({"payments": "core"}, {"baseline": "clock"}, EXACT | {"payments": "core"}):
        last = lab.summarise(runs(sales[:30], **options, **lone))[-2]
        assert last["deviation_gain_max"] > 0, options


def test_a_users_strategy_plays_in_sealed_bids_only_if_it_states_values(tmp_path):
    (tmp_path / "own.py").write_text(
        "from bidders import Straightforward\n"
        "def meek(values, terms):\n"
        "    return Straightforward({b: v * 4 / 5 for b, v in values.items()}, terms)\n"
        "class Own(Straightforward):\n"
        "    def bid(self, quote): return super().bid(quote)\n"
    )
    meek, own = (f"{tmp_path}/own.py:{name}" for name in ("meek", "Own"))
    rows = runs(THREAT, payments="core", deviation=[meek, own])
    assert column(rows, "deviation_gain") == [4 / 70, None]
    (row,) = lab.sweep(THREAT, baseline="vcg", rules=(), strategy=own, seeds=1)
    assert "only answers quotes" in row["error"]


def test_or_bids_and_reserves_are_shaded_alike_with_quotes_and_without():
    bids = {"Ann": {"A": 40, "B": 30}, "Bob": {"A": 30, "B": 36}}
    sale = Instance.of(bids, reserves=16, language="or")
    for row in runs(sale, **EXACT, strategy="Ann=shade:0.5"):
        assert row["payoffs"] == {"Ann": "0", "Bob": str(66 - 20 - 16)}


def points(curve):
    return [tuple(point.values()) for point in curve]


def test_curves_allocate_on_the_bids_so_far():
    """In round 1 both offer 0, Bob for A+B and Ann for A, so only one of them can win."""
    sale = Instance.of({"Bob": {"B": 10, "A+B": 20}, "Ann": {"A": 30}})
    options = {"baseline": "sync", "think": 1, "increment": 5, "rules": "vcg"}
    plain, (row, sealed) = runs(sale, **options)[0], runs(sale, **options, curves=True)
    assert sealed["curve"] is None and row["solves"] == plain["solves"]
    first, *_, last = points(row["curve"])
    assert first in [(1, 2, 20 / 40), (1, 2, 30 / 40)]
    assert last == (row["quotes_per_bidder"], 3, 1)
    (clock,) = runs(sale, baseline="clock:raised", curves=True)
    # Only when A passes 10 does Bob turn to B alone, and the two fit together.
    assert {point[1:] for point in points(clock["curve"])[:-1]} == {(2, 30 / 40)}
    assert points(clock["curve"])[-1] == (clock["rounds"], 3, 1)


def test_the_mean_curve_keeps_an_auction_that_has_closed():
    rows = runs([ONE_ITEM, ONE_ITEM], baseline="clock", curves=True)
    keys = list(rows[0]["curve"][0])
    curves = [(1, 2, 0.5), (1.5, 4, 1)], [(1, 2, 0.25), (2, 6, 0.5), (2.5, 8, 1)]
    for row, curve in zip(rows, curves, strict=True):
        row["curve"] = [dict(zip(keys, point, strict=True)) for point in curve]
    assert points(lab.summarise(rows)[0]["curve"]) == [(1, 2, 0.375), (2, 5, 0.75), (2.5, 6, 1)]


@pytest.mark.parametrize(("model", "file"), [("gsvm", "expected"), ("srvm", "srvm-expected")])
def test_the_clocks_published_efficiencies(model, file):
    if not (path := SHARED / "value-models" / f"{file}.json").exists():
        pytest.skip("the published figures are not here")
    seeds = json.loads(path.read_text())[model.upper()]["seeds"]
    rows = runs(f"{model}:101-102", baseline="clock", rules=["clock:raised", "clock:profit-max"])
    theirs = [seeds[s][bids] for s in ("101", "102") for bids in ("clock", "raised", "profit_max")]
    assert column(rows, "efficiency") == pytest.approx(theirs, abs=1e-6)


ALL_KINDS = [
    *("bench", "example:example-4a", "example:example-3", "--seeds", 1, "--baseline", "clock"),
    *("--rule", "vcg,stride", "--exact", "--payments", "vickrey", "--payments", "core"),
    *("--deviation", "split", "--deviation", "ring", "--curves", "--json"),
]


def without_solver_times(report):
    return [
        {key: value for key, value in row.items() if not key.startswith(("charged", "solver_"))}
        for row in report["summary"] + report["runs"]
    ]


def test_the_new_rows_resume_and_are_the_same_everywhere(cli, monkeypatch):
    distributed = pytest.importorskip("distributed")
    measure, calls = sweep.measure, []

    def interrupted_once(job):
        calls.append(job)
        if len(calls) == 15:
            raise SystemExit
        return measure(job)

    with monkeypatch.context() as patch:
        patch.setattr(sweep, "measure", interrupted_once)
        with pytest.raises(SystemExit):
            cli(*ALL_KINDS, "-j", 1)
        resumed = without_solver_times(cli(*ALL_KINDS, "-j", 1).json)
    assert len(calls) == 25
    assert resumed == without_solver_times(cli(*ALL_KINDS, "-j", 2).json)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        remote = cli(*ALL_KINDS, "--scheduler", cluster.scheduler_address).json
    assert resumed == without_solver_times(remote)


def test_a_checkpoint_serves_another_baseline(tmp_path):
    first = runs(THREAT, rules="clock", checkpoint=tmp_path / "kept")
    second = runs(THREAT, rules="vcg", baseline="clock", checkpoint=tmp_path / "kept")
    assert [row | {"baseline": "clock"} for row in first] == second[::-1]


def test_an_older_checkpoint_is_done_again_and_its_rows_still_summarise(cli):
    shutil.copy(ROOT / "tests" / "fixtures" / "checkpoint-2" / "kept.jsonl", "kept")
    old = json.loads(Path("kept").read_text())["row"]
    options = ["--rule", "sync", "--seeds", 1, "--increment", 5, "-j", 1, "--checkpoint", "kept"]
    (row,) = cli("bench", "example:example-4a", *options, "--json").json["runs"]
    assert row["revenue"] > 0 and row["seconds"] == old["seconds"]
    assert lab.summarise([old])[0]["gain"] == 1


TABLE = ["bench", "example:example-4a", "--seeds", 1, "-j", 1, "--baseline", "vcg"]


def test_the_table_is_narrow_and_marks_what_is_exact(cli):
    lines = cli("bench", "example:example-4a", "-j", 1, "--rule", "vcg,clock").out.splitlines()
    assert max(map(len, lines)) <= 80
    assert [line.split()[1] for line in lines[1:5]] == ["exact", "no", "yes", "no"]
    lines = cli(*TABLE, "--rule", "vcg", "--show", "revenue,rounds").out.splitlines()
    assert [line.split() for line in lines[1:3]] == [
        ["rule", "exact", "revenue", "rounds"],
        ["vcg", "yes", "28.6%", "-"],
    ]


def test_latex_and_csv_keep_names_as_text(cli):
    Path("s.csv").write_text("bidder,items,value\n=A&B_%,X,30\nerror,X,12.5\n")
    command = ["bench", "s.csv", *TABLE[2:], "--rule", "vcg", "--strategy", "=A&B_%=shade:1"]
    cli(*command, "--show", "revenue", "-o", "t.tex")
    text = Path("t.tex").read_text()
    assert "\nvcg, =A\\&B\\_\\%=shade:1 & yes & 41.7\\% \\\\\n" in text
    assert text == cli(*command, "--show", "revenue", "--latex").out
    (row,) = csv.DictReader(io.StringIO(cli(*command, "--csv", "--runs").out))
    assert (Fraction(row["payoffs.=A&B_%"]), row["payoffs.error"]) == (Fraction(35, 2), "0")


@pytest.mark.parametrize("more", [["--curves"], ["--deviation", "split"]])
def test_plots_take_rows_with_missing_figures(cli, more):
    assert cli(*TABLE, "--rule", "clock,eager", "--plot", "p.svg", *more).status == 0
    wanted = "Bundles revealed" if "--curves" in more else "Gain from deviating"
    assert wanted in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--rule", "clock:all"], "profit-max"),
        (["--baseline", "snyc"], "unknown rule"),
        (["--payments", "first-price"], "vickrey, core"),
        (["--deviation", "ring:11"], "from 0 to 10"),
        (["--deviation", "rng"], "ring:FACTOR or split"),
        (["--rule", "cca"], "also takes vcg"),
        (["--show", "profit"], "--show has no 'profit'"),
        (["--show", "revenue", "--csv"], "has every figure"),
        (["--curves"], "give --plot"),
        (["--rule", "certain", "--exact"], "needs a rule with strides"),
    ],
)
def test_slips_fail_before_any_run(cli, options, cause):
    assert cli(*TABLE, *options).refuses(cause)


def test_a_deviation_is_given_by_name():
    with pytest.raises(InputError, match="as text"):
        lab.sweep(THREAT, deviation=print)


@pytest.mark.parametrize(
    "options",
    [{"strategy": "shade:0.95"}, {"deviation": "ring:0.5"}, {"deviation": "limited:1"}],
    ids=str,
)
def test_exact_ibea_and_sealed_bids_agree_whatever_the_increment_and_the_reserves(options):
    values = {"Ann": {"A": 103, "A+B": 186}, "Bob": {"B": 103, "A+B": 186}}
    sealed, exact = runs(Instance.of(values, reserves=3), **EXACT, **options)
    for key in ("payoffs", "revenue", "deviation_gain"):
        assert sealed[key] == exact[key]
    assert (exact["deviation_gain"] is None) == ("strategy" in options)


def test_a_split_whose_cost_stops_at_nothing():
    """Ann is paid 11. Her two names save 7 and 14, of which Bob could save 10, and get 18."""
    sale = Instance.of(
        {"Ann": {"A+B": 1}, "Bob": {"A+B": 11}}, buy=True, max_prices={"A": 7, "B": 14}
    )
    assert column(runs(sale, **EXACT, deviation="split"), "deviation_gain") == [7 / 20] * 2


def test_a_second_name_gets_round_a_cap():
    """Ann's 60 for A becomes 100 for both, less Bob's 30."""
    values = {"Ann": {"A+B": 100, "A": 60}, "Bob": {"B": 30}}
    (row,) = runs(Instance.of(values, limits=[{"most": 1}]), deviation="split")
    assert row["deviation_gain"] == 10 / 90
    (row,) = runs(Instance.of({"Ann": {"A+B": 9}}, limits=[{"most": 1}]), deviation="split")
    assert row["deviation_gain"] is None


def test_a_file_that_is_no_checkpoint_is_left_alone(cli):
    Path("notes.txt").write_text("hello")
    assert cli(*TABLE, "--checkpoint", "notes.txt").refuses("no checkpoint")
    assert Path("notes.txt").read_text() == "hello"


def test_the_columns_of_earlier_releases_keep_their_places(cli):
    old = json.loads((ROOT / "tests" / "fixtures" / "checkpoint-2" / "kept.jsonl").read_text())
    assert cli(*TABLE, "--rule", "sync", "--runs").out.startswith(",".join(old["row"]))
