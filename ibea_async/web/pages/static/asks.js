// A table of prices. An entry is {bundle, price, kind}, and a quote is
// {number, asks, holding, headroom, standing}. Any quote with headroom is answered by a jump.

import { isWithin } from "./terms.js";

/** The ask on a bundle is the highest price on it or on a part of it. A table never changes. */
export class Asks {
  #explicit = new Map();
  #known = new Map();

  of(bundle) {
    if (!this.#known.has(bundle)) this.#known.set(bundle, highest(0n, bundle, this.#explicit));
    return this.#known.get(bundle);
  }

  /** A table with these prices too, given as [bundle, price], where they are higher. */
  raisedTo(prices) {
    const table = new Asks();
    table.#explicit = new Map(this.#explicit);
    for (const [bundle, price] of prices) {
      if (price > (table.#explicit.get(bundle) ?? 0n)) table.#explicit.set(bundle, price);
    }
    for (const [bundle, ask] of this.#known) table.#known.set(bundle, highest(ask, bundle, prices));
    return table;
  }
}

function highest(floor, bundle, prices) {
  let ask = floor;
  for (const [part, price] of prices) if (price > ask && isWithin(part, bundle)) ask = price;
  return ask;
}

/** The bundles that a raise lifts: those at the ask, unless as much is offered on a part. */
export function competitive(entries) {
  const isOutbid = ({ bundle, price }) =>
    entries.some((o) => o.price >= price && o.bundle !== bundle && isWithin(o.bundle, bundle));
  return entries.filter((e) => e.kind === "ask" && !isOutbid(e)).map((e) => e.bundle);
}

/** The asks once the bidder answers with these entries. See "Jumps" in docs/reference/protocol.md. */
export function asksAfter(quote, entries) {
  const { asks, headroom, standing } = quote;
  if (!headroom) return asks;
  const jumped = new Map(entries.map((entry) => [entry.bundle, entry.price]));
  for (const bundle of competitive(standing)) jumped.set(bundle, asks.of(bundle) + headroom);
  for (const { bundle, price, kind } of entries)
    if (kind === "final") jumped.set(bundle, price + 1n);
  return asks.raisedTo([...jumped]);
}

/** The most that the bidder's last-and-final prices allow on a bundle, or null if none binds it. */
export function promiseOn(bundle, finals) {
  let promise = null;
  for (const [whole, price] of finals) {
    if (isWithin(bundle, whole) && (promise === null || price < promise)) promise = price;
  }
  return promise;
}
