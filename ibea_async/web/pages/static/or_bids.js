// The person's OR bids: a row for each, with its value and the place of its seat.

import { Mistake, readAmount } from "./money.js";
import { Adviser } from "./straightforward.js";
import { bundleOf } from "./terms.js";

/** In a link, "_" parts the groups, "," their bids, and "-" the units of a bundle. */
function rowsIn(linked) {
  return linked.split("_").flatMap((group, place) =>
    group.split(",").map((bid) => {
      const found = /^(\d{1,4}(?:-\d{1,4})*):([0-9.]+)$/.exec(bid);
      if (!found) throw new Mistake("The values in this link are damaged.");
      return { place, bundle: bundleOf(found[1].split("-")), typed: found[2] };
    }),
  );
}

/** The row's amount, or null if what is typed is none. */
export function amountIn({ typed }) {
  try {
    return readAmount(typed);
  } catch (error) {
    if (error instanceof Mistake) return null;
    throw error;
  }
}

export class OrBids {
  /** Each is {place, bundle, typed}. The list is replaced whenever the rows are others. */
  rows;
  #memory;
  #bySeat;
  #advisers;

  /** They are the link's bids, unless those were edited in this browser. */
  constructor(linked, memory) {
    this.#memory = memory;
    const isNew = linked && linked !== memory.get("linkedOr");
    this.#use(isNew ? rowsIn(linked) : (memory.get("orBids") ?? []));
    if (isNew) memory.keep({ linkedOr: linked });
  }

  #use(rows) {
    [this.rows, this.#bySeat, this.#advisers] = [rows, [], new Map()];
    for (const row of rows) {
      this.#bySeat[row.place] ??= [];
      this.#bySeat[row.place].push(row);
    }
    this.#memory.keep({ orBids: rows });
  }

  rowsOf(place) {
    return this.#bySeat[place] ?? [];
  }

  get seatCount() {
    return this.#bySeat.length;
  }

  /** Take these bids in place of all, given as {bundle, typed, group}. */
  replace(bids) {
    const places = new Map();
    const placeOf = (key) => places.get(key) ?? places.set(key, places.size).get(key);
    this.#use(
      bids.map(({ bundle, typed, group }, k) => ({ place: placeOf(group || k), bundle, typed })),
    );
  }

  /** Once the seats are taken, bids can change only the values of rows that there are. */
  revalue(bids, terms) {
    const rowsOn = (bundle) => this.rows.filter((row) => row.bundle === bundle);
    const stranger = bids.find(({ bundle }) => rowsOn(bundle).length !== 1);
    if (stranger) {
      const name = terms.names(stranger.bundle).join(" + ");
      throw new Mistake(`Your bidding has begun, and no one row of yours is for ${name}.`);
    }
    const typed = new Map(bids.map((bid) => [bid.bundle, bid.typed]));
    this.#use(this.rows.map((row) => ({ ...row, typed: typed.get(row.bundle) ?? row.typed })));
  }

  edit(row, typed) {
    row.typed = typed;
    this.#advisers.delete(row.place);
    this.#memory.keep({ orBids: this.rows });
  }

  /** The bidding may have begun elsewhere, with other rows. A value goes only with its own bundle. */
  fitTo(seats) {
    const has = (place, bundle) => this.rowsOf(place).some((row) => row.bundle === bundle);
    const bidOn = seats.map(({ past }) => [...past.lastPrices.keys()]);
    const isSame = bidOn.every((bundles, place) => bundles.every((b) => has(place, b)));
    if (isSame && this.seatCount <= seats.length) return;
    const typed = new Map();
    for (const row of this.rows) typed.set(row.bundle, typed.has(row.bundle) ? "" : row.typed);
    this.#use(
      bidOn.flatMap((bundles, place) =>
        bundles.map((bundle) => ({ place, bundle, typed: typed.get(bundle) ?? "" })),
      ),
    );
  }

  /** The straightforward entries of one seat, on those of its values that can be read. */
  suggestion(place, quote, finals, terms) {
    if (!this.#advisers.has(place)) {
      const values = this.rowsOf(place).map((row) => [row.bundle, amountIn(row)]);
      const known = values.filter(([, amount]) => amount !== null);
      this.#advisers.set(place, new Adviser(new Map(known), terms));
    }
    return this.#advisers.get(place).entries(quote, finals);
  }
}
