from .checking.checker import RuleReport as RuleReport
from .checking.checker import assert_rule_is_sound as assert_rule_is_sound
from .checking.checker import check_rule as check_rule
from .generating.families import generate as generate
from .sweeping.summary import summarise as summarise
from .sweeping.sweep import sweep as sweep
from .timing.study import latency as latency
