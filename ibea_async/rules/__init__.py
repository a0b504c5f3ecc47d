"""Update rules, each written and installed as a user's would be."""

from collections.abc import Callable

from attrs import evolve

from ..mechanism.rule import Rule, RuleFunction
from ..model.errors import InputError
from ..plugins.loading import find_plugin
from ..support.text import quoted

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
    return Rule(found, name=rule)
