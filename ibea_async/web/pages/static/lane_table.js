// The table of OR bids. It is built once, so that typing is never lost, and then only filled in.

import { byId, element, figure, itemTags, setText } from "./dom.js";
import { amountIn } from "./or_bids.js";
import { words } from "./words.js";

const ROWS_AT_FIRST = 50;

export class LaneTable {
  #bids;
  #onEdit;
  #builtFor = null;
  #lines = [];
  #mostRows = ROWS_AT_FIRST;
  #view;

  /** `onEdit` follows each change to a value. */
  constructor(bids, onEdit) {
    [this.#bids, this.#onEdit] = [bids, onEdit];
    byId("lane-filter").oninput = byId("only-asked").onchange = () => this.show(this.#view);
    byId("more-lanes").onclick = () => {
      this.#mostRows = Infinity;
      this.show(this.#view);
    };
  }

  /** `view` has the `terms`, the `seats`, and by place the entries of any `answers` to be sent. */
  show(view) {
    this.#view = view;
    if (this.#builtFor !== this.#bids.rows) {
      this.#builtFor = this.#bids.rows;
      this.#lines = this.#bids.rows.map((row) => this.#line(row, view.terms));
      byId("lane-rows").replaceChildren(...this.#lines.map((line) => line.tr));
    }
    const wanted = byId("lane-filter").value.trim().toLowerCase();
    const isOnlyAsked = byId("only-asked").checked && view.answers.size > 0;
    let found = 0;
    for (const line of this.#lines) {
      const isAsked = view.answers.has(line.row.place);
      const isWrong = amountIn(line.row) === null && (isAsked || view.seats.length === 0);
      const isWanted = line.name.includes(wanted) && (isAsked || !isOnlyAsked);
      const isShown = isWanted && ++found <= this.#mostRows;
      line.tr.hidden = !(isShown || isWrong || line.field === document.activeElement);
      if (!line.tr.hidden) fillIn(line, isWrong, view);
    }
    byId("more-lanes").hidden = found <= this.#mostRows;
    setText("more-lanes", `Show all ${found} rows`);
    setText("no-lanes", found ? "" : "No row matches.");
  }

  #line(row, terms) {
    const names = terms.names(row.bundle);
    const field = element("input", { value: row.typed, inputMode: "decimal" });
    field.ariaLabel = `Your ${words.value} for ${names.join(", ")}`;
    field.oninput = () => {
      this.#bids.edit(row, field.value);
      this.#onEdit();
    };
    const [offer, state] = [element("b"), element("td", { className: "state" })];
    const group =
      this.#bids.rowsOf(row.place).length > 1 &&
      element("span", { className: "note" }, ` group ${row.place + 1}`);
    const cells = [figure(words.Value, field), figure("Your offer", offer), state];
    const tr = element("tr", {}, element("th", {}, itemTags(names), group), cells);
    return { row, name: names.join(" + ").toLowerCase(), tr, field, offer, state };
  }
}

function fillIn({ row, tr, field, offer, state }, isWrong, { terms, seats, answers }) {
  const { place, bundle } = row;
  const { past, holding } = seats[place] ?? {};
  const entry = (answers.get(place) ?? past?.standing ?? []).find((e) => e.bundle === bundle);
  const price = entry?.price ?? past?.lastPrices.get(bundle);
  field.ariaInvalid = String(isWrong);
  tr.className = answers.has(place) ? "asked" : "";
  offer.textContent = price === undefined ? "–" : terms.money(terms.cost(bundle, price));
  const isOutOfReach =
    !isWrong && terms.priceUpTo(bundle, amountIn(row) ?? terms.reserve(bundle)) < 0n;
  state.textContent =
    (isWrong && "Type an amount") ||
    (entry?.kind === "final" && "Last offer") ||
    (holding?.bundle === bundle && "Held for now") ||
    (entry && answers.has(place) && (past ? "New offer" : "First offer")) ||
    (!entry && price !== undefined && "Earlier offer") ||
    (!entry && isOutOfReach && "Out of reach") ||
    "";
}
