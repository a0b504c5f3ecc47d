"""Update rules, each written as a user's would be."""

from collections.abc import Callable

from attrs import evolve

from ..mechanism.rule import Rule, Update, View
from ..model.errors import InputError
from ..model.plugins import load_plugin
from ..model.text import quoted
from .catch_up import catch_up
from .certain import certain
from .eager import eager
from .sync import sync

RULES = {rule.name: rule for rule in (sync, certain, eager, catch_up)}

RuleLike = str | Rule | Callable[[View], Update | None]


def find_rule(rule: RuleLike) -> Rule:
    """A rule from its name, ``module:name``, ``path.py:name``, or its function."""
    if isinstance(rule, Rule):
        return rule
    if not isinstance(rule, str):
        return Rule(rule)
    if rule in RULES:
        return RULES[rule]
    if ":" not in rule:
        raise InputError(
            f"unknown rule {quoted(rule)}: choose from {', '.join(RULES)}, "
            "or give module:name or path.py:name"
        )
    found = load_plugin(rule, "rule")
    if isinstance(found, Rule):
        return evolve(found, name=rule)
    if not callable(found):
        raise InputError(f"{quoted(rule, 200)} is neither a function nor a Rule")
    return Rule(found, name=rule)
