"""The public surface. Names may be added here, and never taken away."""

import inspect
import json
import re
from enum import Enum
from types import FunctionType
from typing import Protocol, get_type_hints

import pytest

import bidders
import ibea_async
from ibea_async import lab
from ibea_async.cli.main import ibea
from ibea_async.market.economics.analysis import Analysis, Verdict
from ibea_async.market.economics.verification import Verification
from ibea_async.market.model.result import Stats
from tests.support import ROOT

NAMES = {
    ibea_async: """Asks AuctionError Bid Bidder Entry Holding IbeaError InputError InputWarning
        Instance Kind PriceCheck Quote Result Rule Terms Update Values View analyze printable
        read_instance run run_async vcg verify
        Outcome Past Sale StandingBid bid bid_async clock init serve serve_async
        Group TakesSeats Optimiser Probe
        HearsGains HearsRefusals KeepsTime KnowsReserves MayBlock Resumes ThreadSafe Watches
        CanJump HearsNews Stride admin admin_async""",
    lab: "RuleReport assert_rule_is_sound check_rule generate latency summarise sweep",
    bidders: "DemandBidder Principal Proxy Straightforward TablePrincipal Terminal limited shading",
}
RUN_OPTIONS = """increment exact rule least_stride prices ties pivots mechanism payments solver
    strategy transport think delay virtual_time seed dump_wcnf events"""
READING = "format skip-bad-bids encoding decimal-mark columns item-separator sheet supply language"
TERMS = "reserve max-winners cap buy max-price need overlap"
FLAGS = {
    "run": f"{RUN_OPTIONS.replace('_', '-')} verify trace json csv report {TERMS} {READING}",
    "vcg": f"time-limit solver json csv dump-wcnf {TERMS} {READING}",
    "analyze": f"solver json csv {TERMS} {READING}",
    "clock": f"bids payments opening solver json csv {TERMS} {READING}",
    "init": f"""from items bidders increment exact rule prices deadline host certificate key no-tls
        payments item bidder least-stride {TERMS} {READING}""",
    "serve": """listen journal no-journal join-window min-bidders linger events json csv metrics
        log-format web web-origin""",
    "links": "at json csv new-operator-link",
    "play": f"""as rule increment exact least-stride prices payments think deadline linger port
        no-browser keep {TERMS} {READING}""",
    "bid": f"connect retry values think seed strategy json csv jobs raw log-format {READING}",
    "admin": "json",
    "latency": f"""transport rule bidders delay think increment journal samples seed json csv plot
        least-stride strategy solver prices duration raw baseline max-slowdown {READING}""",
    "audit": "solver json csv report",
    "bench": f"""rule rules think increment prices seeds seed delay strategy solver jobs scheduler
        json csv runs output plot checkpoint exact least-stride baseline payments deviation curves
        latex show {TERMS} {READING}""",
    "check-rule": f"""trials seed prices certain instance save replay trace bidders items increments
        gap least-stride units seats {TERMS} {READING}""",
    "generate": "items bidders bundles seed format output",
}


def test_public_names():
    for module, names in NAMES.items():
        assert sorted(module.__all__) == sorted(names.split())
        assert all(getattr(module, name) for name in module.__all__)
    assert list(inspect.signature(ibea_async.run).parameters) == ["instance", *RUN_OPTIONS.split()]


def test_every_public_argument_is_pinned():
    """An argument may be added to the file, with a default. None may go, move or be renamed."""
    signs = {inspect.Parameter.KEYWORD_ONLY: "*"}
    found = {
        name: " ".join(
            signs.get(p.kind, "") + key + "=" * (p.default is not p.empty)
            for key, p in parameters(value).items()
        )
        for name, value in (FUNCTIONS | CONSTRUCTORS | METHODS).items()
    }
    assert found == json.loads((ROOT / "tests" / "golden" / "arguments.json").read_text())


def test_run_lists_its_usual_options_first(cli):
    text = cli("run", "--help").out
    assert text.index("Usual options:\n  --exact") < text.index("Reading the file:")
    assert all(f"  --{flag} " in text for flag in FLAGS["run"].split())


def test_commands_and_flags():
    found = {
        name: {flag[2:] for option in command.params for flag in option.opts if flag[:2] == "--"}
        for name, command in ibea.commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}


PUBLIC = {name: getattr(module, name) for module in NAMES for name in module.__all__}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)} | {
    returned.__name__: returned for returned in (Analysis, Stats, Verdict, Verification)
}
CONSTRUCTORS = {
    name: cls
    for name, cls in CLASSES.items()
    if not (issubclass(cls, Exception | Enum) or Protocol in cls.__bases__)
    and cls is not ibea_async.View  # Only the auction makes one.
}
METHODS = {
    f"{name}.{key}": member.fget if isinstance(member, property) else getattr(cls, key)
    for name, cls in CLASSES.items()
    for key, member in vars(cls).items()
    if key[0] != "_" and isinstance(member, FunctionType | property | classmethod | staticmethod)
}


def parameters(function):
    return {k: p for k, p in inspect.signature(function).parameters.items() if k != "self"}


def documented(value, heading):
    section = re.search(rf"^{heading}:\n((?: .*\n?)+)", inspect.getdoc(value) or "", re.M)
    return re.findall(r"^    (\w+): ", section[1], re.M) if section else []


@pytest.mark.parametrize("name", FUNCTIONS | CONSTRUCTORS | METHODS)
def test_every_parameter_has_a_name_and_a_type(name):
    value = (FUNCTIONS | CONSTRUCTORS | METHODS)[name]
    is_class = name in CONSTRUCTORS
    hints = get_type_hints(value.__init__ if is_class and not issubclass(value, tuple) else value)
    assert is_class or "return" in hints
    for key, parameter in parameters(value).items():
        assert parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        assert key in hints


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_documents_its_arguments_and_result(name):
    function = FUNCTIONS[name]
    assert documented(function, "Args") == list(parameters(function))
    assert "\nReturns:\n" in inspect.getdoc(function) or function.__annotations__["return"] is None
    assert "Cancelling" in function.__doc__ or not inspect.iscoroutinefunction(function)


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_arguments_and_attributes(name):
    cls = CLASSES[name]
    assert cls.__doc__
    expected = {key for key in (*vars(cls), *inspect.get_annotations(cls)) if key[0] != "_"}
    expected |= set(parameters(cls) if name in CONSTRUCTORS else ())
    listed = {*documented(cls, "Args"), *documented(cls, "Attributes")}
    assert {key for key in expected - listed if f"{name}.{key}" not in METHODS} == set()


@pytest.mark.parametrize("name", METHODS)
def test_a_method_documents_its_arguments(name):
    method = METHODS[name]
    assert method.__doc__
    named = {*documented(method, "Args"), *re.findall(r"``(\w+)``", method.__doc__)}
    assert set(parameters(method)) <= named


@pytest.mark.parametrize("name", ["run", "serve", "bid", "admin"])
def test_a_sync_and_async_pair_differ_in_name_and_not_in_signature(name):
    plain, inside_trio = FUNCTIONS[name], FUNCTIONS[f"{name}_async"]
    assert inspect.signature(plain) == inspect.signature(inside_trio)
    assert (plain.__name__, inside_trio.__name__) == (name, f"{name}_async")
    assert inspect.iscoroutinefunction(inside_trio) and not inspect.iscoroutinefunction(plain)
    assert "Cancelling" not in plain.__doc__
