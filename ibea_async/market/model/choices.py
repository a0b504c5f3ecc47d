"""The options that are one of a few words. Every command loads this, so it imports nothing slow."""

from typing import Literal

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
Family = Literal[
    "regions", "paths", "scheduling", "unstructured", "freight", "gsvm", "lsvm", "srvm", "mrvm"
]
