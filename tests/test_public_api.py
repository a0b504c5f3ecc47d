"""The public surface. Names may be added here, and never taken away."""

import inspect

import bidders
import ibea_async
from ibea_async import lab
from ibea_async.cli.main import ibea

NAMES = {
    ibea_async: """Asks AuctionError Bid Bidder Entry Holding IbeaError InputError InputWarning
        Instance Kind PriceCheck Quote Result Rule Terms Update Values View analyze printable
        read_instance run run_async vcg verify
        Outcome Past Sale StandingBid bid bid_async clock init serve serve_async
        HearsGains HearsRefusals KeepsTime KnowsReserves MayBlock Resumes ThreadSafe Watches""",
    lab: "RuleReport assert_rule_is_sound check_rule generate latency summarise sweep",
    bidders: "DemandBidder Principal Proxy Straightforward TablePrincipal Terminal limited shading",
}
RUN_OPTIONS = """increment exact rule prices ties pivots mechanism payments solver strategy
    transport think delay virtual_time seed dump_wcnf events"""
READING = "format skip-bad-bids encoding decimal-mark columns item-separator sheet"
FLAGS = {
    "run": f"{RUN_OPTIONS.replace('_', '-')} verify trace json csv report reserve {READING}",
    "vcg": f"solver json csv dump-wcnf reserve {READING}",
    "analyze": f"solver json csv reserve {READING}",
    "clock": f"bids payments opening solver json csv reserve {READING}",
    "init": f"""from items bidders increment exact rule prices deadline host certificate key no-tls
        item bidder reserve {READING}""",
    "serve": "listen journal no-journal join-window min-bidders linger events json csv",
    "bid": f"connect retry values think seed strategy json csv {READING}",
    "admin": "json",
    "latency": f"""transport rule bidders delay think increment journal samples seed json csv plot
        {READING}""",
    "audit": "solver json csv report",
    "bench": f"""rule rules think increment prices seeds seed delay strategy solver jobs scheduler
        json csv runs output plot checkpoint reserve {READING}""",
    "check-rule": f"""trials seed prices certain instance save replay trace bidders items increments
        gap {READING}""",
    "generate": "items bidders bundles seed format output",
}


def test_public_names():
    for module, names in NAMES.items():
        assert sorted(module.__all__) == sorted(names.split())
        assert all(getattr(module, name) for name in module.__all__)
    assert list(inspect.signature(ibea_async.run).parameters) == ["instance", *RUN_OPTIONS.split()]


def test_commands_and_flags():
    found = {
        name: {flag[2:] for option in command.params for flag in option.opts if flag[:2] == "--"}
        for name, command in ibea.commands.items()
    }
    assert found == {name: set(flags.split()) for name, flags in FLAGS.items()}
