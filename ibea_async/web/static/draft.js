// A bid that the person is editing, and what makes it unlawful or hard to take back.

import { asksAfter, competitive, promiseOn } from "./asks.js";
import { least, Mistake, most, readAmount } from "./money.js";

const OR_STOP = ". To stop under that, tick “Last offer”.";

export class Draft {
  /** For each chosen bundle, {isFinal, typed, isByHand}. Only a jump has a typed price. */
  choices = new Map();
  #quote;
  #terms;
  #finals;

  /** It begins as these entries. `finals` are the last-and-final prices so far. */
  constructor(entries, quote, terms, finals) {
    this.#quote = quote;
    this.#terms = terms;
    this.#finals = finals;
    if (quote.holding) {
      const { bundle } = quote.holding;
      this.choices.set(bundle, { isFinal: finals.has(bundle), typed: "" });
    }
    for (const { bundle, price, kind } of entries) this.#choose(bundle, kind === "final", price);
  }

  /** Put the bundle in the bid, at a price that suits a person who can pay `limit` for it. */
  choose(bundle, isFinal, limit) {
    const chosen = this.choices.get(bundle);
    if (chosen?.isByHand) {
      chosen.isFinal = isFinal; // A price that the person typed is never replaced.
      return;
    }
    const { asks, headroom } = this.#quote;
    const ask = asks.of(bundle);
    const others = [...this.choices.keys()].flatMap((other) => {
      const { entry } = this.#tryEntry(other);
      return entry && other !== bundle ? [entry] : [];
    });
    const highest = least(ask + headroom - 1n, promiseOn(bundle, this.#finals) ?? ask + headroom);
    const last = most(most(0n, ask - 1n), least(limit ?? 0n, highest));
    this.#choose(bundle, isFinal, isFinal ? last : asksAfter(this.#quote, others).of(bundle));
  }

  #choose(bundle, isFinal, price) {
    const terms = this.#terms;
    const typed = this.#quote.headroom ? terms.digits(terms.cost(bundle, price)) : "";
    this.choices.set(bundle, { isFinal, typed });
  }

  /** The lawful entries, and a message for each bundle whose choice is not lawful. */
  check() {
    const tried = [...this.choices.keys()].map((bundle) => ({ bundle, ...this.#tryEntry(bundle) }));
    const entries = tried.flatMap(({ entry }) => entry ?? []);
    const mistakes = new Map(tried.filter((t) => t.mistake).map((t) => [t.bundle, t.mistake]));
    if (this.#quote.headroom) {
      const asks = asksAfter(this.#quote, entries);
      const rising = new Set(competitive(this.#quote.standing));
      for (const { bundle, price, kind } of entries) {
        if (asks.of(bundle) === price + (kind === "final" ? 1n : 0n)) continue;
        const rise = `This rises to ${this.#money(bundle, asks.of(bundle))}`;
        const canStop = kind === "ask" && rising.has(bundle);
        const cause = canStop ? OR_STOP : ", as a part of it does.";
        mistakes.set(bundle, rise + cause);
      }
    }
    return { entries, mistakes };
  }

  #tryEntry(bundle) {
    try {
      const entry = this.#quote.headroom ? this.#jumpOn(bundle) : this.#offerOn(bundle);
      const promise = promiseOn(bundle, this.#finals);
      if (promise === null || entry.price <= promise) return { entry };
      if (bundle === this.#quote.holding?.bundle) return {}; // The auctioneer puts it back.
      throw new Mistake(`A last offer of yours holds this to ${this.#money(bundle, promise)}.`);
    } catch (error) {
      if (error instanceof Mistake) return { mistake: error.message };
      throw error;
    }
  }

  #offerOn(bundle) {
    const { asks, holding } = this.#quote;
    const { isFinal } = this.choices.get(bundle);
    const ask = asks.of(bundle);
    if (bundle === holding?.bundle) {
      const kind = holding.price < ask ? "repeat" : "ask";
      return { bundle, price: holding.price, kind: isFinal ? "final" : kind };
    }
    if (isFinal && !ask) throw new Mistake("A last offer is under the ask, which has yet to rise.");
    return { bundle, price: isFinal ? ask - 1n : ask, kind: isFinal ? "final" : "ask" };
  }

  #jumpOn(bundle) {
    const { isFinal, typed } = this.choices.get(bundle);
    const price = this.#terms.priceAt(bundle, readAmount(typed));
    const base = this.#quote.asks.of(bundle) - (isFinal ? 1n : 0n);
    const [lowest, highest] = [most(0n, base), base + this.#quote.headroom];
    if (price < lowest || price > highest) {
      const range = `${this.#money(bundle, lowest)} to ${this.#money(bundle, highest)}`;
      const isOld = competitive(this.#quote.standing).includes(bundle);
      if (isOld && !isFinal)
        throw new Mistake(`This rises to ${this.#money(bundle, highest)}${OR_STOP}`);
      throw new Mistake(`This time ${isFinal ? "a last offer" : "it"} can be from ${range}.`);
    }
    return { bundle, price, kind: isFinal ? "final" : "ask" };
  }

  #money(bundle, price) {
    return this.#terms.money(this.#terms.cost(bundle, price));
  }

  /** What to confirm before these entries are sent, as {text, entries}. Most bids have none. */
  hazards(entries, values) {
    const { holding, headroom, standing } = this.#quote;
    const finals = entries.filter((entry) => entry.kind === "final");
    const isDear = ({ bundle, price }) =>
      values.has(bundle) && this.#terms.cost(bundle, price) > values.get(bundle);
    const lists = {
      "You can never offer more than this for it, or for any part of it:": finals.filter(
        ({ bundle }) => !this.#finals.has(bundle),
      ),
      "This is over your value:": entries.filter((e) => e.bundle !== holding?.bundle && isDear(e)),
      "You stop raising this offer, and its ask rises all the same:": standing.filter(
        ({ bundle, kind }) =>
          headroom && entries.length && kind === "ask" && !this.choices.has(bundle),
      ),
    };
    const found = Object.entries(lists).map(([text, listed]) => ({ text, entries: listed }));
    const hazards = found.filter((hazard) => hazard.entries.length);
    if (finals.length === entries.length && !(holding && entries.length === 0)) {
      const ending = entries.length
        ? "You may not be asked again"
        : "This ends your bidding for good";
      hazards.push({ text: `${ending}. Any offer that you have made can still win.`, entries: [] });
    }
    return hazards;
  }
}
