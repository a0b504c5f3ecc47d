"""The options of a run."""

from pathlib import Path
from typing import TypedDict

from ..model.money import Amount
from ..rules import RuleLike
from .strategies import Strategies
from .think_times import ThinkModels


class Options(TypedDict, total=False):
    """The options of ``ibea run``, under the same names. docs/commands.md describes each."""

    increment: Amount | None
    exact: bool
    rule: RuleLike
    prices: str
    ties: str
    pivots: str
    mechanism: str
    payments: str
    solver: str
    strategy: Strategies
    transport: str
    think: ThinkModels | None
    delay: ThinkModels | None
    virtual_time: bool
    seed: int
    dump_wcnf: Path | None
    events: str | Path | None
