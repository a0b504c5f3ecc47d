// Bidding on whatever gives the most surplus, just as bidders/straightforward.py does.

import { asksAfter, promiseOn } from "./asks.js";
import { floorDivide, least, most } from "./money.js";
import { isWithin, positionsOf } from "./terms.js";

class Straightforward {
  /** `values` are money by bundle, with reserves. */
  constructor(values, terms) {
    const net = [...values]
      .map(([bundle, value]) => ({ bundle, worth: terms.gain(value, terms.reserve(bundle)) }))
      .filter(({ bundle, worth }) => worth > 0n || (worth === 0n && terms.reserve(bundle) > 0n));
    this.step = terms.increment;
    this.slack = terms.isExact ? 0n : terms.increment;
    this.wanted = withoutUseless(net).map((each) => ({ ...each, limit: each.worth / this.step }));
  }

  entries(quote) {
    if (!quote.headroom) return this.#demand(quote.asks, quote.holding);
    let stops = this.#stops(quote);
    for (;;) {
      const entries = this.#demand(asksAfter(quote, stops), null);
      // An old bundle takes the whole jump unless the bid ends it, so an unused ending must go.
      const ended = new Set(entries.filter((e) => e.kind === "final").map((e) => e.bundle));
      const kept = stops.filter((stop) => stop.kind !== "final" || ended.has(stop.bundle));
      if (kept.length === stops.length) return entries;
      stops = kept;
    }
  }

  #demand(asks, holding) {
    const offers = this.wanted.flatMap(({ bundle, worth, limit }) => {
      const entry = offerOn(bundle, limit, asks.of(bundle), holding);
      return entry ? [{ entry, surplus: worth - entry.price * this.step }] : [];
    });
    const enough = offers.reduce((best, { surplus }) => most(best, surplus), 0n) - this.slack;
    return offers
      .filter(({ entry, surplus }) => surplus >= enough || entry.bundle === holding?.bundle)
      .map(({ entry }) => entry);
  }

  /** An entry for each bundle that the jump reaches, as bidders/headroom.py explains. */
  #stops({ asks, headroom }) {
    const surpluses = this.wanted.map(({ bundle, worth }) => worth - asks.of(bundle) * this.step);
    const best = surpluses.reduce(most, surpluses[0]);
    return this.wanted.flatMap(({ bundle, worth, limit }) => {
      const ask = asks.of(bundle);
      const stop = least(ask, floorDivide(worth - best + this.slack, this.step)) + headroom;
      if (ask > stop || ask > limit + 1n) return [];
      return [{ bundle, price: least(stop, limit), kind: stop <= limit ? "ask" : "final" }];
    });
  }
}

/** A bid on a bundle that has a part worth as much could later forbid an honest bid on that part. */
function withoutUseless(net) {
  const sized = net.map((each) => ({ ...each, size: positionsOf(each.bundle).length }));
  const kept = [];
  for (const each of sized.sort((a, b) => a.size - b.size)) {
    if (!kept.some((k) => k.worth >= each.worth && isWithin(k.bundle, each.bundle)))
      kept.push(each);
  }
  return kept;
}

function offerOn(bundle, limit, ask, holding) {
  // A person can lower a value to under what they hold, and that price stands.
  if (holding?.bundle === bundle && (holding.price < ask || limit < holding.price)) {
    return { bundle, price: holding.price, kind: limit <= holding.price ? "final" : "repeat" };
  }
  if (limit >= ask) return { bundle, price: ask, kind: "ask" };
  return limit === ask - 1n ? { bundle, price: limit, kind: "final" } : null;
}

/** The straightforward bid, within the last-and-final prices that the person has promised. */
export class Adviser {
  #values;
  #terms;
  #bidder;

  constructor(values, terms) {
    this.#values = new Map(values);
    this.#terms = terms;
    this.#bidder = new Straightforward(values, terms);
  }

  entries(quote, finals) {
    for (;;) {
      const entries = this.#bidder.entries(quote);
      const broken = entries.filter((e) => e.price > (promiseOn(e.bundle, finals) ?? e.price));
      // No value can change a held price. The auctioneer puts the holding back.
      if (broken.every((entry) => entry.bundle === quote.holding?.bundle)) {
        return entries.filter((entry) => !broken.includes(entry));
      }
      for (const { bundle } of broken) {
        this.#values.set(bundle, this.#terms.cost(bundle, promiseOn(bundle, finals)));
      }
      this.#bidder = new Straightforward(this.#values, this.#terms);
    }
  }
}
