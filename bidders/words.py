"""What the terminal says that depends on the way that the money goes: a class for each way."""

from ibea_async import Terms

_SELLING_HELP = """\
Type the bundles to bid on, with commas between them. You win one at most.
  (Enter)        take the suggestion
  A+B, C         bid the ask on each, or keep your holding
  1, 3           the same by row (#1 if an item is named 1)
  A+B final      your last price, one step under the ask
  up to 90       bid for me until my highest price is 90
  A up to 50, B up to 40      the same, bundle by bundle
  auto           bid for me up to my values
  pass           stop bidding; your offers still stand
  paste          read your values from a spreadsheet
  paste or       the same, if you can win several of them
When prices rise by a stride, you can also name them:
  stay           keep all your bundles, at their new asks
  stay, 2 at 45  and add row 2, at 45 or else at its ask
  1 at 72 final  stop on row 1, with a last price of 72
Any bid that you have made may still win, even after a pass. You never pay more than you bid."""
_BUYING_HELP = """\
Type the bundles to offer, with commas between them. You win one at most.
  (Enter)        take the suggestion
  A+B, C         offer each at its price, or keep a holding
  1, 3           the same by row (#1 if an item is named 1)
  A+B final      your last price, one step back up
  down to 90     bid for me until my lowest price is 90
  A down to 50, B down to 40      the same, bundle by bundle
  auto           bid for me down to my costs
  pass           stop bidding; your offers still stand
  paste          read your costs from a spreadsheet
  paste or       the same, if you can win several of them
When prices fall by a stride, you can also name them:
  stay           keep all your bundles, at their new prices
  stay, 2 at 45  and add row 2, at 45 or else at its price
  1 at 72 final  stop on row 1, with a last price of 72
Any bid that you have made may still win, even after a pass.
You are never paid less than you bid."""
_LANES_HELP = """\
You can win any number of these rows, but one of a group. One answer covers them all.
  (Enter)        send the bids in the table
  3 at 72 final  the same, but stop on row 3 at 72
  3 {up_to} 90, 5 {up_to} 40
                 the same, with these limits from now on
  pass 3, 5      the same, but bid no more on these rows
  all            show every row
  find TEXT      show the rows whose names have it
  paste          read your {value}s from a spreadsheet
  auto           bid for me to the end, within my {value}s
  pass           stop bidding; your offers still stand
A bundle's name may stand for its row. Any bid that you have made may still win."""


class Selling:
    """The person buys, at prices that rise."""

    help = _SELLING_HELP
    on_offer, ask, value = "On sale", "ask", "value"
    up_to, other_way = "up to", "down to"
    rise, rises, risen = "rise", "rises", "risen"
    under, over, above = "under", "over", "above"
    reserve = "the reserve"
    never_past = "You can never offer more than this for it, or any part of it:"
    stops = "This stops raising {names}, and the ask rises all the same."
    lanes_help = _LANES_HELP.format(up_to=up_to, value=value)


class Buying(Selling):
    """A tender: the person supplies, at prices that fall."""

    help = _BUYING_HELP
    on_offer, ask, value = "Needed", "price", "cost"
    up_to, other_way = "down to", "up to"
    rise, rises, risen = "fall", "falls", "fallen"
    under, over, above = "over", "under", "below"
    reserve = "the maximum price"
    never_past = "You can never take more off the maximum price of it, or of any part of it:"
    stops = "This stops lowering {names}, and the price falls all the same."
    lanes_help = _LANES_HELP.format(up_to=up_to, value=value)


def words_for(terms: Terms) -> type[Selling]:
    return Buying if terms.buy else Selling
