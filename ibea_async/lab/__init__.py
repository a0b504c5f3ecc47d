"""The laboratory: checking update rules, and making instances to try them on."""

from .checker import RuleReport, assert_rule_is_sound, check_rule
from .generators import generate

__all__ = ["RuleReport", "assert_rule_is_sound", "check_rule", "generate"]
