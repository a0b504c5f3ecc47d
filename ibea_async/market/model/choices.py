"""The options that are one of a few words. Every command loads this, so it imports nothing slow."""

from typing import Literal, get_args

PriceMode = Literal["dynamic", "personal"]
Ties = Literal["incumbent", "paper"]
Pivots = Literal["keep", "random"]
Mechanism = Literal["ibea", "ibundle"]
Payments = Literal["vickrey", "core"]
SolverName = Literal["auto", "maxsat", "search", "mip"]
Transport = Literal["memory", "tcp"]
TimedTransport = Literal[Transport, "tls"]
ClockBids = Literal["clock", "raised", "profit-max"]
Claim = Literal["welfare", "payoffs", "ce_prices", "universal_ce_prices"]
Format = Literal["cats", "json", "toml", "csv", "sats", "plain", "xlsx"]
Language = Literal["xor", "or"]
DecimalMark = Literal[".", ","]
Family = Literal["regions", "paths", "scheduling", "unstructured", "gsvm", "lsvm", "srvm"]
Verb = Literal["status", "pause", "resume", "extend", "deadline", "silence", "new-token", "cancel"]

ARGUMENT_OF_VERB = dict.fromkeys(get_args(Verb), "") | {
    "extend": "SECONDS",
    "deadline": "SECONDS",
    "silence": "NAME",
    "new-token": "NAME",
}
