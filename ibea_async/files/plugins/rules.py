"""Rules by name."""

from collections.abc import Callable

from attrs import evolve

from ibea_async.market.mechanism.rule import Rule, RuleFunction
from ibea_async.market.model.errors import InputError
from ibea_async.support.text import quoted

from .loading import find_plugin

RuleLike = str | Rule | RuleFunction | Callable[[], RuleFunction]


def find_rule(rule: RuleLike) -> Rule:
    """A rule from its name, ``module:name``, ``path.py:name``, or its function."""
    if not isinstance(rule, str):
        return rule if isinstance(rule, Rule) else Rule(rule)
    found = find_plugin(rule, "rule")
    if isinstance(found, Rule):
        return evolve(found, name=rule)
    if not callable(found):
        raise InputError(f"{quoted(rule, 200)} is neither a function nor a Rule")
    if _is_factory(found):
        raise InputError(f"{quoted(rule, 200)} makes a rule from some text: add it, after a colon")
    return Rule(found, name=rule)


def _is_factory(function: object) -> bool:
    """Or it would be called with a view in place of its text, and perhaps never."""
    code = getattr(function, "__code__", None)
    return code is not None and code.co_varnames[: code.co_argcount] == ("text",)
