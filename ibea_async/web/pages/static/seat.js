// Where one bidder stands, by all that the wire has told it. See docs/reference/protocol.md.
//
//   no quote --a quote comes--> `quote` is open --`bid`--> `pending` --`accepted`--> no quote
//
// A refusal opens the quote again. A pending bid outlives a lost connection and a reload, and is sent
// again if its quote comes again. Only the auctioneer's `past` says which bids stand.
//
// A bidder with OR bids takes several `seats` with its first bid. Each has its own past, asks and
// holding, and a quote then has `seats` of its own, for those that must answer.

import { Asks, asksAfter } from "./asks.js";
import { Countdown } from "./countdown.js";
import { amountOf } from "./money.js";
import { bundleOf, positionsOf, Terms } from "./terms.js";

const FEATURES = ["acks", "buy", "jumps", "notices", "past", "reserves", "seats", "units"];

const pricesOf = (pairs) => pairs.map(([positions, price]) => [bundleOf(positions), BigInt(price)]);
const entryOf = ([positions, price, kind]) => ({
  bundle: bundleOf(positions),
  price: BigInt(price),
  kind,
});
const pastOf = ({ standing = [], finals = [], prices = [] }) => ({
  standing: standing.map(entryOf),
  finals: new Map(pricesOf(finals)),
  lastPrices: new Map(pricesOf(prices)),
});
const packed = (entries) =>
  entries.map((e) => [positionsOf(e.bundle).map(BigInt), e.price, e.kind]);

function quoteOf(asks, heldPair, headroom, standing) {
  const holding = heldPair ? entryOf(heldPair) : null;
  return {
    asks,
    holding,
    headroom: holding ? 0n : BigInt(headroom ?? 0), // A holder cannot jump.
    standing: (standing ?? []).map(entryOf),
  };
}

export class Seat {
  terms = null;
  /** The quote that awaits an answer. */
  quote = null;
  holding = null;
  /** The standing entries, the last-and-final prices, and the last price bid on each bundle. */
  past = pastOf({});
  /** Each one's {past, asks, holding}, once the bidder has taken seats. */
  seats = [];
  /** The code of the notice that says why there is no quote: waiting, late, final or out. */
  idleness = null;
  isPaused = false;
  /** Whether it is the operator who made the bidder late. */
  isSilenced = false;
  /** The time left for the quote, or null if there is no limit. */
  countdown = null;
  /** What the auctioneer has said of the limits on this bidder. */
  limits = "";
  refusal = "";
  outcome = null;
  #login;
  #memory;
  #send;
  #attempt = 0n;
  #asks = new Asks();
  #lastQuote = null;

  constructor(name, token, memory, send) {
    const process = crypto.getRandomValues(new BigUint64Array(1))[0].toString(16);
    this.#login = { type: "hello", version: 1n, name, token, features: FEATURES, process };
    this.#memory = memory;
    this.#send = send;
  }

  /** A page that wakes must not throw out the one that the person has opened meanwhile. */
  hello() {
    return { ...this.#login, attempt: ++this.#attempt, yields: this.terms !== null };
  }

  /** The bid that the auctioneer has yet to accept, if any. */
  get pending() {
    return this.#memory.get("bid") ?? null;
  }

  get hasOffered() {
    return [this, ...this.seats].some(({ past }) => past.lastPrices.size > 0);
  }

  /** Answer the open quote. */
  bid(entries) {
    const { number, headroom } = this.quote;
    this.#memory.keep({ bid: { number, entries, isJump: headroom > 0n }, draft: null });
    this.#sendPending();
  }

  /** Answer the open quote with a [place, entries] for each seat. */
  bidInSeats(answers) {
    const { number, seats: quotes } = this.quote;
    const seats = answers.map(([place, entries]) => [
      place,
      entries,
      quotes?.get(place).headroom > 0n,
    ]);
    this.#memory.keep({ bid: { number, entries: [], isJump: false, seats } });
    this.#sendPending();
  }

  /** Keep the open quote's asks on these bundles, as these entries would leave them. */
  keepAsks(bundles, entries) {
    const asks = asksAfter(this.quote, entries);
    this.#memory.keep({ asks: bundles.map((bundle) => [bundle, asks.of(bundle)]) });
  }

  /** The asks last kept, or null. A new login hears of none until its next quote. */
  keptAsks() {
    const kept = this.#memory.get("asks");
    return kept ? new Asks().raisedTo(kept) : null;
  }

  #sendPending() {
    const { number, entries, isJump, seats } = this.pending;
    const bid = { type: "bid", quote: BigInt(number), entries: packed(entries), jump: isJump };
    if (seats)
      bid.seats = seats.map(([place, own, jump]) => [BigInt(place), packed(own), 0n, jump]);
    this.quote = null;
    this.refusal = "";
    this.#send(bid);
  }

  #dropPending() {
    this.#memory.keep({ bid: null });
  }

  take(message) {
    switch (message.type) {
      case "welcome":
        return this.#begin(message);
      case "past":
        return this.#takePast(message);
      case "accepted":
        if (this.pending?.number <= message.quote) this.#dropPending();
        return;
      case "quote":
        return this.#takeQuote(message);
      case "holding":
        if (message.gains) this.#takeGains(message.gains);
        else this.holding = entryOf(message.holding);
        return;
      case "notice":
        return this.#takeNotice(message);
      case "refusal":
        return this.#takeRefusal(message);
      case "outcome":
        return this.#takeOutcome(message);
    }
  }

  #begin(welcome) {
    this.terms ??= new Terms(welcome);
    this.quote = this.holding = this.idleness = null;
    this.isPaused = false;
    this.past = pastOf({});
    this.seats = [];
    this.#asks = new Asks();
  }

  #takePast(message) {
    this.past = pastOf(message);
    this.seats = (message.seats ?? []).map(([standing, prices, finals], place) => ({
      asks: new Asks(),
      holding: null,
      ...this.seats[place],
      past: pastOf({ standing, prices, finals }),
    }));
  }

  #takeGains(gains) {
    for (const [place, holding] of gains) this.seats[place].holding = entryOf(holding);
  }

  #quoteToSeat([place, asks, holding, headroom, standing]) {
    const seat = this.seats[place];
    const quote = quoteOf(seat.asks.raisedTo(pricesOf(asks)), holding, headroom, standing);
    Object.assign(seat, { asks: quote.asks, holding: quote.holding });
    return [place, quote];
  }

  #takeQuote(message) {
    this.#asks = this.#asks.raisedTo(pricesOf(message.asks));
    this.#takeGains(message.gains ?? []);
    this.idleness = null;
    this.#setDeadline(message.seconds_left);
    this.quote = this.#lastQuote = {
      number: message.quote,
      ...quoteOf(this.#asks, message.holding, message.headroom, message.standing),
      seats: message.seats && new Map(message.seats.map((row) => this.#quoteToSeat(row))),
    };
    this.holding = this.quote.holding;
    if (this.pending?.number === message.quote) this.#sendPending();
    else this.#dropPending();
  }

  #takeNotice({ code, text, seconds_left: secondsLeft }) {
    if (["resumed", "extended"].includes(code)) this.#setDeadline(secondsLeft);
    if (["waiting", "late", "final", "out"].includes(code)) this.idleness = code;
    if (code === "paused" || code === "resumed") this.isPaused = code === "paused";
    if (code === "limits") this.limits = text;
    if (code === "waiting") this.#forgetSale(); // The link may have served an earlier run.
    if (code === "late") {
      this.#noteLateness(text);
      this.quote = null;
      this.#dropPending();
    }
  }

  #takeRefusal({ code, reason }) {
    if (code === "stale") return;
    this.#dropPending();
    if (code === "deadline") this.#noteLateness(reason);
    else [this.quote, this.refusal] = [this.#lastQuote, reason];
  }

  /** Both causes have one code on the wire. The server begins its text so for the operator's. */
  #noteLateness(text) {
    this.idleness = "late";
    this.isSilenced = text.startsWith("the operator");
  }

  #takeOutcome({ items, payment, cancelled }) {
    const bundle = this.terms.bundleNamed(items);
    const price = this.past.lastPrices.get(bundle);
    const bid = price === undefined ? null : this.terms.cost(bundle, price);
    this.outcome = { bundle, payment: amountOf(payment), bid, isCancelled: cancelled === true };
    this.quote = null;
    this.#forgetSale();
    this.#send({ type: "receipt" });
  }

  #forgetSale() {
    this.#memory.keep({ bid: null, asks: null, draft: null });
  }

  #setDeadline(secondsLeft) {
    this.countdown = typeof secondsLeft === "number" ? new Countdown(secondsLeft) : null;
  }
}
