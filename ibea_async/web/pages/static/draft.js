// A bid that the person is editing, and what makes it unlawful or hard to take back.

import { competitive, promiseOn } from "./asks.js";
import { least, Mistake, most, readAmount } from "./money.js";
import { isWithin } from "./terms.js";
import { words } from "./words.js";

export class Draft {
  /** For each chosen bundle, {isFinal, typed, isByHand}. Only a jump has a typed price. */
  choices = new Map();
  #quote;
  #terms;
  #finals;
  /** The bundles that a jump lifts, unless the bid ends them. */
  #rising;

  /** It begins as these entries. `finals` are the last-and-final prices so far. */
  constructor(entries, quote, terms, finals) {
    this.#quote = quote;
    this.#terms = terms;
    this.#finals = finals;
    this.#rising = new Set(quote.headroom ? competitive(quote.standing) : []);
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
    const { lowest, highest } = this.#range(bundle, isFinal, this.#roughEntries());
    this.#choose(bundle, isFinal, isFinal ? most(lowest, least(limit ?? 0n, highest)) : lowest);
  }

  #choose(bundle, isFinal, price) {
    const terms = this.#terms;
    const typed = this.#quote.headroom ? terms.digits(terms.cost(bundle, price)) : "";
    this.choices.set(bundle, { isFinal, typed });
  }

  /**
   * The lawful `entries`, and by bundle: the `mistakes`, which each say what to do instead, and in a
   * jump the `ranges` of the prices that would be accepted.
   */
  check() {
    const checked = { entries: [], mistakes: new Map(), ranges: new Map() };
    const rough = this.#roughEntries();
    for (const [bundle, { isFinal }] of this.choices) {
      try {
        const range = this.#range(bundle, isFinal, rough);
        if (this.#quote.headroom) checked.ranges.set(bundle, range);
        const entry = this.#quote.headroom ? this.#jumpOn(bundle, range) : this.#offerOn(bundle);
        if (entry) checked.entries.push(entry);
      } catch (error) {
        if (!(error instanceof Mistake)) throw error;
        checked.mistakes.set(bundle, error.message);
      }
    }
    return checked;
  }

  /** The entries of a jump that would each be lawful if it were the only one. */
  #roughEntries() {
    return [...(this.#quote.headroom ? this.choices : [])].flatMap(([bundle, { isFinal }]) => {
      try {
        return [this.#jumpOn(bundle, this.#ownRange(bundle, isFinal))];
      } catch (error) {
        if (error instanceof Mistake) return [];
        throw error;
      }
    });
  }

  /** A last offer is one increment under the ask that it leaves. A rising bundle takes the whole jump. */
  #ownRange(bundle, isFinal) {
    const { asks, headroom } = this.#quote;
    const base = asks.of(bundle) - (isFinal ? 1n : 0n);
    const isRising = !isFinal && this.#rising.has(bundle);
    const furthest = this.#terms.isTender
      ? least(base + headroom, this.#terms.priceUpTo(bundle, 0n))
      : base + headroom;
    const highest = least(furthest, promiseOn(bundle, this.#finals) ?? furthest);
    return { lowest: isRising ? base + headroom : most(0n, base), highest };
  }

  /** No bundle's ask may end under that of a part of it. So the `others` narrow its own range. */
  #range(bundle, isFinal, others) {
    const own = this.#ownRange(bundle, isFinal);
    const lastOfferGap = isFinal ? 1n : 0n;
    const asksLeft = new Map(
      others.map((e) => [e.bundle, e.price + (e.kind === "final" ? 1n : 0n)]),
    );
    const { asks, headroom } = this.#quote;
    let [lowest, highest] = [own.lowest, own.highest];
    for (const part of new Set([...this.#rising, ...asksLeft.keys()])) {
      if (part !== bundle && isWithin(part, bundle))
        lowest = most(lowest, (asksLeft.get(part) ?? asks.of(part) + headroom) - lastOfferGap);
    }
    for (const [whole, ask] of asksLeft) {
      // A whole that is too low for any price here has a mistake of its own.
      if (whole !== bundle && isWithin(bundle, whole) && ask - lastOfferGap >= lowest)
        highest = least(highest, ask - lastOfferGap);
    }
    return { lowest, highest };
  }

  /** Null for a holding that no longer needs an entry, since the auctioneer puts it back. */
  #offerOn(bundle) {
    const { asks, holding } = this.#quote;
    const { isFinal } = this.choices.get(bundle);
    const [ask, promise] = [asks.of(bundle), promiseOn(bundle, this.#finals)];
    if (bundle === holding?.bundle) {
      const kind = holding.price < ask ? "repeat" : "ask";
      if (promise !== null && holding.price > promise) return null;
      return { bundle, price: holding.price, kind: isFinal ? "final" : kind };
    }
    if (isFinal && !ask)
      throw new Mistake(
        `This ${words.ask} has yet to ${words.rise}. Untick “Last offer”: you can stop on a later turn.`,
      );
    const price = isFinal ? ask - 1n : ask;
    if (this.#terms.cost(bundle, price) < 0n)
      throw new Mistake("This price has fallen under 0. Untick this bundle.");
    if (promise !== null && price > promise)
      throw this.#heldTo(bundle, promise, promise === ask - 1n);
    return { bundle, price, kind: isFinal ? "final" : "ask" };
  }

  #jumpOn(bundle, range) {
    const { isFinal, typed } = this.choices.get(bundle);
    const { lowest, highest } = range;
    if (lowest > highest) {
      const promise = promiseOn(bundle, this.#finals);
      if (promise === null)
        throw new Mistake(
          "This price would fall under 0. Tick “Last offer”, or untick this bundle.",
        );
      throw this.#heldTo(bundle, promise, !isFinal && promise >= this.#quote.asks.of(bundle) - 1n);
    }
    const price = this.#terms.priceAt(bundle, readAmount(typed));
    if (price >= lowest && price <= highest)
      return { bundle, price, kind: isFinal ? "final" : "ask" };
    if (lowest < highest) throw new Mistake(`Type a price ${this.inWords(bundle, range)}.`);
    const only = this.#money(bundle, lowest);
    if (isFinal || !this.#rising.has(bundle))
      throw new Mistake(`Type ${only}, the only price that this can have.`);
    throw new Mistake(
      `This ${words.rises} to ${only}. Type that, or to stop ${words.under} it, tick “Last offer”.`,
    );
  }

  #heldTo(bundle, promise, canStop) {
    const remedy = canStop ? "Tick “Last offer”, or untick this bundle." : "Untick this bundle.";
    return new Mistake(
      `A last offer of yours holds this to ${this.#money(bundle, promise)}. ${remedy}`,
    );
  }

  inWords(bundle, { lowest, highest }) {
    return `from ${this.#money(bundle, lowest)} to ${this.#money(bundle, highest)}`;
  }

  #money(bundle, price) {
    return this.#terms.money(this.#terms.cost(bundle, price));
  }

  /** What to confirm before these entries are sent, as {text, entries}. Most bids have none. */
  hazards(entries, values, hasOffered) {
    const { holding, headroom, standing } = this.#quote;
    const finals = entries.filter((entry) => entry.kind === "final");
    const isDear = ({ bundle, price }) =>
      values.has(bundle) && price > this.#terms.priceUpTo(bundle, values.get(bundle));
    const cappedParts = [...values].flatMap(([bundle, value]) => {
      const price = this.#terms.priceUpTo(bundle, value);
      const caps = (whole) =>
        whole.bundle !== bundle && isWithin(bundle, whole.bundle) && whole.price < price;
      return finals.some(caps) && !this.#finals.has(bundle) ? [{ bundle, price, kind: "ask" }] : [];
    });
    const lists = {
      [words.neverPast]: finals.filter(({ bundle }) => !this.#finals.has(bundle)),
      [words.stopsParts]: cappedParts,
      [`This is ${words.over} your ${words.value}:`]: entries.filter(
        (e) => e.bundle !== holding?.bundle && isDear(e),
      ),
      [words.stopsRaising]: standing.filter(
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
      const prospects =
        hasOffered || entries.length
          ? "Any offer that you have made can still win"
          : "You have made no offer, so you will win nothing";
      hazards.push({ text: `${ending}. ${prospects}.`, entries: [] });
    }
    return hazards;
  }
}
