// What every bidder knows of the sale. A bundle is a BigInt with a bit for each unit on sale, and a
// price is a BigInt of increments above the bundle's reserves. In a tender it is so many under
// the bundle's maximum prices, which take the place of the reserves.

import { amountOf, floorDivide, grouped, Mistake, plain } from "./money.js";

export const isWithin = (part, whole) => (part & whole) === part;

export const bundleOf = (positions) => positions.reduce((all, p) => all | (1n << BigInt(p)), 0n);

export function positionsOf(bundle) {
  const bits = [...bundle.toString(2)].reverse();
  return bits.flatMap((bit, position) => (bit === "1" ? [position] : []));
}

export class Terms {
  #itemAt;
  #reserves;
  #places;
  #sign;

  constructor(welcome) {
    this.items = welcome.items;
    this.supply = welcome.supply ?? this.items.map(() => 1);
    this.increment = amountOf(welcome.increment);
    this.isExact = welcome.exact;
    this.isTender = welcome.buy === true;
    this.allowsSeats = welcome.features?.includes("seats") === true;
    this.#sign = this.isTender ? -1n : 1n;
    this.#reserves = (welcome.reserves ?? []).map(amountOf);
    this.#itemAt = this.supply.flatMap((count, item) => Array(count).fill(item));
    const hasCents = [this.increment, ...this.#reserves].some((a) => plain(a).includes("."));
    this.#places = hasCents ? 2 : 0;
  }

  /** The bundle with so many of each item. It has the first of each item's units. */
  bundle(counts) {
    const firsts = (count, item) =>
      ((1n << BigInt(count)) - 1n) << BigInt(this.#itemAt.indexOf(item));
    return counts.reduce((all, count, item) => (count ? all | firsts(count, item) : all), 0n);
  }

  /** The bundle that names an item once for each unit. */
  bundleNamed(names) {
    return this.bundle(this.items.map((item) => names.filter((name) => name === item).length));
  }

  /** The name of each unit's item. */
  names(bundle) {
    return positionsOf(bundle).map((position) => this.items[this.#itemAt[position]]);
  }

  get hasReserves() {
    return this.#reserves.some(Boolean);
  }

  reserve(bundle) {
    if (this.#reserves.length === 0) return 0n;
    return positionsOf(bundle).reduce((sum, p) => sum + this.#reserves[this.#itemAt[p]], 0n);
  }

  /** What the bundle costs in money at this price, with its reserves. */
  cost(bundle, price) {
    return this.#sign * price * this.increment + this.reserve(bundle);
  }

  /** What the bidder gains by winning at this payment, given its value or, in a tender, its cost. */
  gain(value, payment) {
    return this.#sign * (value - payment);
  }

  /** The furthest price that does not pass this amount. It is negative if even the first does. */
  priceUpTo(bundle, amount) {
    return floorDivide(this.gain(amount, this.reserve(bundle)), this.increment);
  }

  /** The price at which the bundle costs just this. */
  priceAt(bundle, amount) {
    const price = this.priceUpTo(bundle, amount);
    if (price >= 0n && this.cost(bundle, price) !== amount) {
      const [under, over] = [price, price + 1n].map((p) => this.money(this.cost(bundle, p)));
      throw new Mistake(
        `Prices go in steps of ${this.money(this.increment)}: try ${under} or ${over}.`,
      );
    }
    return price;
  }

  /** For reading. */
  money(amount) {
    return grouped(amount, this.#places);
  }

  /** For a field that the person edits. */
  digits(amount) {
    return plain(amount, this.#places);
  }
}
