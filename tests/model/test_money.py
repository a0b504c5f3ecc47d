from decimal import Decimal
from fractions import Fraction

import pytest

from ibea_async import InputError, Instance
from ibea_async.market.model.increment import choose_terms
from ibea_async.market.model.money import to_decimal

INSTANCE = Instance.of({"a": {"A": "612.5", "B": 100}, "b": {"A": "1000.25"}})


@pytest.mark.parametrize(
    ("given", "exact", "step"),
    [(None, False, "6.1"), ("5%", False, "31"), ("2.5", False, "2.5"), (None, True, "0.25")],
)
def test_increments(given, exact, step):
    assert choose_terms(INSTANCE, given, exact).increment == Decimal(step)


@pytest.mark.parametrize(
    ("given", "exact", "cause"),
    [
        ("0", False, "above zero"),
        ("-1%", False, "negative"),
        ("lots", False, "not a number"),
        (0.1, False, "float"),
        ("1e-9", False, "--rule stride.* try --increment 0.61"),
        ("1", True, "0.25"),
    ],
)
def test_bad_increments(given, exact, cause):
    with pytest.raises(InputError, match=cause):
        choose_terms(INSTANCE, given, exact)


def test_only_an_endless_decimal_is_rounded():
    assert str(to_decimal(Fraction(1, 2**20))) == "9.5367431640625E-7"
    assert str(to_decimal(Fraction(100, 3))) == "33.333333334"
