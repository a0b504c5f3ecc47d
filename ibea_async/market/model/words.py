"""What people read that depends on the way that the money goes: a class for each direction.

The terminal has its own in ``bidders/words.py``, and the pages in ``words.js``.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType

from .errors import InputError


class Selling:
    """The auctioneer sells, prices rise, and the winners pay."""

    glossary: Mapping[str, str] = MappingProxyType({})
    """For errors and notices, which are written of a sale: what to put for each word."""

    # Tables
    value, discount, pays, they_pay = "Value", "Discount", "Pays", "They pay"
    revenue, welfare, total = "Revenue", "welfare", "Revenue"
    sealed_discount, limit_cost, raise_ = "Discount", "Welfare that it costs", "raise"
    outcome = "{name} wins {items} and pays {payment}"
    nothing_sold = "Nothing is sold."
    out_of_time = "Its welfare is {total}, and the best is at most {bound}."
    welfare_lost = "Total value lost"
    claims: Mapping[str, str] = MappingProxyType(
        {
            "welfare": "The winners' total value is as near the best as the increment allows.",
            "payoffs": "Each bidder ends as near its Vickrey result as the increment allows.",
            "ce_prices": "At the closing prices, no bidder and no seller would rather "
            "trade otherwise.",
            "universal_ce_prices": "Those prices would also clear the market "
            "without any one winner.",
        }
    )
    vickrey_and_core = (
        "Vickrey payments are the individual-minimal CE prices of the winning bundles, and core\n"
        "payments the group-minimal ones nearest to them."
    )
    greedy_chain_note = (
        "a greedy-chain payment is negative: once the earlier winners are gone, that winner "
        "adds more than its own bundle is worth. The chain gives prices only for complements"
    )

    past_its_value = (
        "would pay {price} with the reserves for {bundle}, which it does not list at that much: "
        "for values of its own, use terms.net and set knows_reserves"
    )
    out_of_reach = "{which} of your values cannot win, being under the reserves"
    off_the_steps = "its reserve plus "

    # Keys in JSON
    revenue_key, welfare_key, total_key = "revenue", "welfare", "revenue"

    # A bidder's file
    values_key, value_key = "values", "value"
    about_values = "What each bundle is worth to you."

    # The report and the operator's charts
    explanation = "why_selling.html"
    prices_move = "rise"
    best, leading = "Highest", "highest"
    welfare_heading, efficiency_heading = "Winners' total value", "Of the best possible"
    each_winner = "Each winner pays its bid"
    about_discount = " less a discount, which gives back what it need not have bid to win"
    about_vickrey = "what its taking part costs the others, worked out from everyone's values"
    top_price = "The highest price in each bidder's latest bid."
    should_pay, unsold, sells = "pay", "unsold", "sells"
    less_discounts = ", less the winners' discounts"

    @classmethod
    def reworded(cls, message: str) -> str:
        """Whatever is quoted is a user's text, and stays."""
        if not cls.glossary:
            return message
        terms = "|".join(sorted(cls.glossary, key=len, reverse=True))
        pattern = rf"(?<!\w)'.*?'(?!\w)|(?<![\w-])(?:{terms})(?![\w-])"
        return re.sub(pattern, lambda found: cls.glossary.get(found[0], found[0]), message)


class Buying(Selling):
    """A tender: the auctioneer buys, prices fall, and the winners are paid."""

    glossary = MappingProxyType(
        {
            "sale": "tender",
            "on sale": "in the tender",
            "sold": "bought",
            "nobody pays": "nobody is paid",
            "no more than you bid": "no less than you bid",
            "value": "cost",
            "values": "costs",
            "the higher is": "the lower is",
            "price can rise": "price can fall",
            "want": "offer",
            "reserve": "maximum price",
            "reserves": "maximum prices",
            "--reserve": "--max-price",
            "above the reserves": "under the maximum prices",
            "is above": "is under",
            "add to its prices": "take off its prices",
            "supply": "need",
            "supplies": "needs",
            "--supply": "--need",
            "how many there are": "how many are needed",
        }
    )

    value, discount, pays, they_pay = "Cost", "Premium", "Is paid", "They are paid"
    revenue, welfare, total = "Spend", "total cost", "Total cost"
    sealed_discount, limit_cost, raise_ = "Profit", "Adds to the total cost", "lower"
    outcome = "{name} wins {items} and is paid {payment}"
    nothing_sold = "Nothing is bought."
    out_of_time = "Its total cost is {total}, and the least is at least {bound}."
    welfare_lost = "Total cost over the least"
    claims = MappingProxyType(
        {
            **Selling.claims,
            "welfare": "The total cost is as near the least as the increment allows.",
            "ce_prices": "At the closing prices, no supplier and no buyer would rather "
            "trade otherwise.",
        }
    )
    vickrey_and_core = (
        "A Vickrey payment is a winner's cost plus what it saves the buyer. Core payments are the\n"
        "nearest to those that no group of suppliers would undercut."
    )
    greedy_chain_note = (
        "a greedy-chain payment is over the maximum price: once the earlier winners are gone, that "
        "winner saves more than its own bundle does. The chain gives prices only for complements"
    )

    past_its_value = (
        "would take {price} for {bundle}, which it does not list at so low a cost: for costs of "
        "its own, use terms.net and set knows_tenders"
    )
    out_of_reach = "{which} of your costs cannot win, being over the maximum prices"
    off_the_steps = "its maximum price less "

    revenue_key, welfare_key, total_key = "spend", "total_cost", "total_cost"

    values_key, value_key = "costs", "cost"
    about_values = "What each bundle would cost you to supply."

    explanation = "why_buying.html"
    prices_move = "fall"
    best, leading = "Best", "keenest"
    welfare_heading, efficiency_heading = "Total cost", "Of the best possible saving"
    each_winner = "Each winner is paid its bid"
    about_discount = " plus a premium, which gives back what it need not have taken off to win"
    about_vickrey = "its cost plus what it saves the buyer, worked out from everyone's costs"
    top_price = "The price of the offer in each bidder's latest bid that saves the buyer most."
    should_pay, unsold, sells = "be paid", "unbought", "buys"
    less_discounts = ", plus the winners' premiums"


Words = type[Selling]


def words_for(buy: bool) -> Words:
    return Buying if buy else Selling


@contextmanager
def errors_reworded(buy: bool) -> Iterator[None]:
    """Have any `InputError` from inside speak of buying, if this is a tender."""
    try:
        yield
    except InputError as error:
        error.args = (words_for(buy).reworded(str(error)),)
        raise
