// Where one bidder stands, by all that the wire has told it. See docs/protocol.md.
//
// An accepted bid gets no reply, so a bid counts from when it is sent until it is refused. After a
// new login the auctioneer's `past` is the truth, and the bid is sent again if its quote comes again.

import { Asks, asksAfter } from "./asks.js";
import { amountOf, most } from "./money.js";
import { bundleOf, positionsOf, Terms } from "./terms.js";

const FEATURES = ["jumps", "notices", "past", "reserves", "units"];

const pricesOf = (pairs) => pairs.map(([positions, price]) => [bundleOf(positions), BigInt(price)]);
const entryOf = ([positions, price, kind]) => ({
  bundle: bundleOf(positions),
  price: BigInt(price),
  kind,
});

export class Seat {
  terms = null;
  /** The quote that awaits an answer. */
  quote = null;
  holding = null;
  /** The code of the notice that says why there is no quote: waiting, late, final or out. */
  idleness = null;
  isPaused = false;
  /** On the clock of `performance.now`. */
  deadline = null;
  refusal = "";
  outcome = null;
  #name;
  #token;
  #memory;
  #send;
  #process = crypto.getRandomValues(new BigUint64Array(1))[0].toString(16);
  #attempt = 0n;
  #asks = new Asks();
  #answered = null;
  /** The bid that is taken to stand, though no later quote has shown that it does. */
  #sent = null;
  #past = { standing: [], finals: new Map(), highest: new Map() };

  constructor(name, token, memory, send) {
    this.#name = name;
    this.#token = token;
    this.#memory = memory;
    this.#send = send;
  }

  hello() {
    const login = { name: this.#name, token: this.#token, features: FEATURES };
    return {
      type: "hello",
      version: 1n,
      ...login,
      process: this.#process,
      attempt: ++this.#attempt,
    };
  }

  /** The standing entries, the last-and-final prices, and the highest price bid on each bundle. */
  get past() {
    if (this.#sent === null) return this.#past;
    const [finals, highest] = [new Map(this.#past.finals), new Map(this.#past.highest)];
    for (const { bundle, price, kind } of this.#sent.entries) {
      if (kind === "final" && !finals.has(bundle)) finals.set(bundle, price);
      highest.set(bundle, most(price, highest.get(bundle) ?? 0n));
    }
    return { standing: this.#sent.entries, finals, highest };
  }

  /** Answer the open quote. The asks on the `shown` bundles are kept for a reload. */
  bid(entries, shown) {
    const { quote } = this;
    const asks = asksAfter(quote, entries);
    const bid = { number: quote.number, entries, isJump: quote.headroom > 0n };
    this.#memory.keep({ bid, asks: shown.map((bundle) => [bundle, asks.of(bundle)]) });
    this.#sendBid(bid);
  }

  /** The asks that the last bid answered, or null. No quote tells a new login of those. */
  lastAsks() {
    const kept = this.#memory.get("asks");
    return kept ? new Asks().raisedTo(kept) : null;
  }

  #sendBid(bid) {
    const { number, isJump } = bid;
    const entries = bid.entries.map((e) => [positionsOf(e.bundle).map(BigInt), e.price, e.kind]);
    [this.#answered, this.quote, this.#sent, this.refusal] = [this.quote, null, bid, ""];
    this.#send({ type: "bid", quote: BigInt(number), entries, jump: isJump });
  }

  take(message) {
    switch (message.type) {
      case "welcome":
        return this.#begin(message);
      case "past":
        this.#past = {
          standing: message.standing.map(entryOf),
          finals: new Map(pricesOf(message.finals)),
          highest: new Map(pricesOf(message.prices)),
        };
        return;
      case "quote":
        return this.#takeQuote(message);
      case "holding":
        this.holding = entryOf(message.holding);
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
    this.quote = this.holding = this.idleness = this.#sent = null;
    this.isPaused = false;
    this.#asks = new Asks();
    this.#past = { standing: [], finals: new Map(), highest: new Map() };
  }

  #takeQuote(message) {
    this.#asks = this.#asks.raisedTo(pricesOf(message.asks));
    this.holding = message.holding ? entryOf(message.holding) : null;
    this.idleness = null;
    this.isPaused = false;
    this.#setDeadline(message.seconds_left);
    this.quote = {
      number: message.quote,
      asks: this.#asks,
      holding: this.holding,
      headroom: BigInt(message.headroom ?? 0),
      standing: (message.standing ?? []).map(entryOf),
    };
    const last = this.#memory.get("bid");
    if (last?.number === message.quote) return this.#sendBid(last);
    [this.#past, this.#sent] = [this.past, null];
    this.#memory.keep({ bid: null });
  }

  #takeNotice({ code, seconds_left: secondsLeft }) {
    if (["paused", "resumed", "extended"].includes(code)) this.#setDeadline(secondsLeft);
    if (["waiting", "late", "final", "out"].includes(code)) this.idleness = code;
    if (code === "paused" || code === "resumed") this.isPaused = code === "paused";
    if (code === "paused") this.#sent ??= this.#memory.get("bid") ?? null; // It may be held.
    if (code === "late") this.quote = null;
    if (code === "waiting") this.#forgetBids(); // The link may have served an earlier run.
  }

  #takeRefusal({ code, reason }) {
    if (code === "stale") return;
    this.#sent = null;
    this.#memory.keep({ bid: null });
    if (code === "deadline") this.idleness = "late";
    else [this.quote, this.refusal] = [this.#answered, reason];
  }

  #takeOutcome({ items, payment, cancelled }) {
    const bundle = this.terms.bundleNamed(items);
    const { standing, highest } = this.past;
    // The bid on a bundle is its standing price, and otherwise the most that was ever offered.
    const price = standing.find((entry) => entry.bundle === bundle)?.price ?? highest.get(bundle);
    const bid = price === undefined ? null : this.terms.cost(bundle, price);
    this.outcome = { bundle, payment: amountOf(payment), bid, isCancelled: cancelled === true };
    this.quote = null;
    this.#forgetBids();
    this.#send({ type: "receipt" });
  }

  #forgetBids() {
    this.#memory.keep({ bid: null, asks: null, draft: null });
  }

  #setDeadline(secondsLeft) {
    this.deadline = typeof secondsLeft === "number" ? performance.now() + 1000 * secondsLeft : null;
  }
}
