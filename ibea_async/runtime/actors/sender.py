"""What the auctioneer tells each bidder, once it is committed."""

from decimal import Decimal

from ibea_async.market.mechanism.auction import Auction
from ibea_async.market.mechanism.step import Step
from ibea_async.market.model.limits import limits_told
from ibea_async.market.model.result import Result
from ibea_async.market.model.words import words_for

from ..messages.definitions import Accepted, Gain, Outcome, Refusal
from ..operating.orders import Orders
from ..operating.verbs import PAUSED
from .clocks import Deadlines
from .sessions import Session

_MAY_STILL_WIN = (
    "any bid that you made may still win, at no more than you bid; wait for the outcome"
)
_NOTICES = {
    "waiting": "the sale has yet to open; it opens when the bidders have joined",
    "cancelled": "the operator has cancelled the sale; nothing is sold, and nobody pays",
    "late": "you missed the deadline, so your standing bid is final; wait for the outcome",
    "final": f"all your bids are last-and-final; {_MAY_STILL_WIN}",
    "out": f"you have no bid standing, and will not be asked again; {_MAY_STILL_WIN}",
}
_LONGEST_NOTICE = 1000
"""In characters, so that it fits the wire's limit on a string."""
_NEVER_BID = "you have bid on nothing, so you are out; the outcome comes at the close"
_NO_SEATS = "this bidder has begun with OR bids in seats, which this program lacks: upgrade it"
_NO_PROBES = (
    "this bidder has begun by answering probes, which neither the page nor an older program can "
    "do: go on with 'ibea bid' and the same --strategy"
)
_SILENCED = "the operator has made your standing bid final; wait for the outcome"
"""The page tells this from a missed deadline by its first two words, as it does in a refusal."""


class Sender:
    """Greetings and refusals wait for `catch_up`, since they may show an uncommitted bid."""

    def __init__(
        self, auction: Auction, sessions: dict[int, Session], deadlines: Deadlines, orders: Orders
    ) -> None:
        self._newcomers: list[Session] = []
        self._refusals: list[tuple[Session, Refusal]] = []
        self._auction = auction
        self._roster = auction.roster
        self._sessions = sessions
        self._deadlines = deadlines
        self._orders = orders
        self._words = words_for(auction.terms.buy)
        self._bid_by_earlier_login: set[int] = set()
        self._knows_it_is_late: dict[int, Session] = {}

    def greet_later(self, session: Session) -> None:
        self._newcomers.append(session)

    def tell_past_again(self, bidder: int) -> None:
        """Once its bid is committed, since that came from an earlier login than its present one."""
        self._bid_by_earlier_login.add(bidder)

    def refuse_later(self, session: Session, refusal: Refusal) -> None:
        self._refusals.append((session, refusal))

    def send(self, step: Step) -> None:
        sessions = self._sessions
        self.catch_up()
        for bidder, _ in step.bids:
            session = sessions.get(bidder)
            if session and ("acks" in session.features or bidder in self._bid_by_earlier_login):
                self._tell_past(session)
                self._acknowledge(session)
            self._bid_by_earlier_login.discard(bidder)
        for bidder in () if self._orders.is_paused else step.quotes:  # They go out on resuming.
            if session := sessions.get(bidder):
                self._quote(session)
        for bidder, holding in step.gains.items():
            if (session := sessions.get(bidder)) and not self._lack(session):
                session.post(Gain(holding))
        for bidder in step.silenced:
            if session := sessions.get(bidder):
                self.tell_if_late(session)
        unfinished = self._auction.ledger.unfinished
        for bidder, _ in step.bids:
            if bidder not in unfinished and (session := sessions.get(bidder)):
                self._tell_if_finished(session)

    def catch_up(self) -> None:
        """Send the refusals, and tell each new login where it stands."""
        if self._refusals or self._newcomers:
            for session, refusal in self._refusals:
                session.post(refusal)
            for session in self._newcomers:
                self._greet(session)
            self._newcomers, self._refusals = [], []

    def send_outcomes(self, result: Result, everyone: bool = False) -> None:
        """Tell each new login, or else everyone who is connected, its own outcome."""
        for session in self._newcomers:
            # A page explains the discount from it. A cancel may have left bids uncommitted.
            if not (result.cancelled or self._roster.is_large(session.bidder)):
                self._tell_past(session)
        for session in self._sessions.values() if everyone else self._newcomers:
            name = self._auction.names[session.bidder]
            if result.cancelled:
                self._notify(session, "cancelled", _NOTICES["cancelled"])
            else:
                self.tell_if_late(session)
            payment = result.payments.get(name) or Decimal(0)
            session.post(Outcome(result.allocation.get(name, ()), payment, result.cancelled))
        self._newcomers, self._refusals = [], []

    def announce(self, code: str, news: str, is_mid_step: bool) -> None:
        """Tell the bidders of an operator's order."""
        if not is_mid_step:
            self.catch_up()
        for bidder, session in self._sessions.items():
            left = None if self._orders.is_paused else self._deadlines.left(bidder)
            if code != "extended" or bidder in self._deadlines.due:
                text = news + ("" if left is None else f"; {left:.0f} s left")
                self._notify(session, code, text, left)
            if not is_mid_step:
                self._quote(session)

    def tell_if_late(self, session: Session) -> None:
        bidder = session.bidder
        if self._roster.is_silent(bidder) and self._knows_it_is_late.get(bidder) is not session:
            self._knows_it_is_late[bidder] = session
            session.notify(
                "late", _SILENCED if bidder in self._orders.silenced else _NOTICES["late"]
            )

    def _notify(self, session: Session, code: str, text: str, left: float | None = None) -> None:
        session.notify(code, self._words.reworded(text), left)

    def _tell_past(self, session: Session) -> None:
        roster, bidder = self._roster, session.bidder
        has_past = roster.has_seats(bidder) or roster.bundles_bid_on(bidder)
        if "past" in session.features and has_past and not self._lack(session):
            past = roster.past(bidder)
            if roster.is_large(bidder):
                session.post_large(lambda: past)
            else:
                session.post(past)

    def _lack(self, session: Session) -> tuple[str, str] | None:
        """A feature that the bidder has begun to use and this login has not, and what to say."""
        if "seats" not in session.features and self._roster.has_seats(session.bidder):
            return "seats", _NO_SEATS
        if session.bidder in self._auction.ledger.probed and "probes" not in session.features:
            return "probes", _NO_PROBES
        return None

    def _acknowledge(self, session: Session) -> None:
        """Of a bidder who fell silent, the last quote may have had no answer."""
        roster, bidder = self._roster, session.bidder
        answered = roster.quotes_sent(bidder) - (roster.open_quote(bidder) is not None)
        if "acks" in session.features and answered and not roster.is_silent(bidder):
            session.post(Accepted(answered))

    def _greet(self, session: Session) -> None:
        roster, bidder = self._roster, session.bidder
        if lack := self._lack(session):
            session.outbox.dismiss(*lack)
            return
        self._tell_past(session)
        self._acknowledge(session)
        if told := limits_told(self._auction.limits, self._auction.names[bidder]):
            session.notify("limits", "; ".join(told)[:_LONGEST_NOTICE])
        if self._orders.is_paused:
            self._notify(session, *PAUSED)
        if not self._auction.opened:
            self._notify(session, "waiting", _NOTICES["waiting"])
            self.tell_if_late(session)
            return
        is_asked = roster.open_quote(bidder) is not None
        if (holding := roster.told_holding(bidder)) and (roster.has_seats(bidder) or not is_asked):
            session.post(Gain(holding))
        if is_asked:
            self._quote(session)
        else:
            self.tell_if_late(session)
            self._tell_if_finished(session)

    def _quote(self, session: Session) -> None:
        """Send the open quote, unless this login has had it."""
        roster, bidder = self._roster, session.bidder
        # A page that is reloaded in a pause must not lose its turn.
        is_withheld = self._orders.is_paused and "acks" not in session.features
        is_due = bidder in self._deadlines.due and not is_withheld
        if lack := self._lack(session):  # Its bidder's earlier login took that up meanwhile.
            session.outbox.dismiss(*lack)
        elif is_due and (quote := roster.open_quote(bidder)):
            session.post_quote(roster.quotes_sent(bidder), quote, self._deadlines.left(bidder))

    def _tell_if_finished(self, session: Session) -> None:
        roster, bidder = self._roster, session.bidder
        ledger = self._auction.ledger
        may_be_probed = bidder in ledger.probed and not ledger.is_done(bidder)
        has_other_news = roster.is_silent(bidder) or roster.open_quote(bidder) or may_be_probed
        if not (has_other_news or self._auction.closed) and roster.is_final(bidder):
            code = "final" if roster.has_entries(bidder) else "out"
            text = _NOTICES[code] if roster.bundles_bid_on(bidder) else _NEVER_BID
            self._notify(session, code, text)
