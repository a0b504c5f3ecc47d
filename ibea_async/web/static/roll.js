// The operator's table of bidders. A row is changed in place, so that its buttons can be pressed.

import { byId, clockTime, element, figure, itemTags, setText } from "./dom.js";
import { amountOf, grouped } from "./money.js";

const MOST_ROWS = 50;
const SHOWS = {
  all: () => true,
  awaited: (bidder) => bidder.awaited,
  absent: (bidder) => !bidder.connected,
  holding: (bidder) => Boolean(bidder.holds),
};

/** Those who may hold the sale up come first. */
const concern = (b) => (b.final || b.late ? 0 : 1 + (b.connected ? 0 : 1) + (b.awaited ? 2 : 0));

function stateOf(bidder, isOver) {
  const { connected, awaited, seconds_left: left } = bidder;
  const doing =
    (bidder.silenced && "silenced") ||
    (bidder.late && "missed its deadline") ||
    (!isOver && awaited && `awaited${left === null ? "" : `, ${clockTime(left)} left`}`) ||
    (!isOver && bidder.final && "offers final");
  return [connected ? "Present" : "Absent", doing].filter(Boolean).join(", ");
}

export class Roll {
  #rows = new Map();
  #actions;

  /** `actions` has `silence` and `relink`, which each take a name. */
  constructor(actions) {
    this.#actions = actions;
  }

  show(status, isOver, canOrder) {
    const isCrowd = status.bidders.length > MOST_ROWS;
    const [sought, isShown] = [byId("find").value.toLowerCase(), SHOWS[byId("show").value]];
    const found = status.bidders.filter((b) => isShown(b) && b.name.toLowerCase().includes(sought));
    const first = isCrowd
      ? [...found].sort((a, b) => concern(b) - concern(a) || a.seconds_left - b.seconds_left)
      : found;
    const shown = first.slice(0, MOST_ROWS);
    this.#rows = new Map(shown.map(({ name }) => [name, this.#rows.get(name) ?? this.#row(name)]));
    for (const bidder of shown)
      this.#rows.get(bidder.name).update(bidder, status, isOver, canOrder);
    const [rows, body] = [[...this.#rows.values()].map(({ row }) => row), byId("bidder-rows")];
    if (rows.length !== body.rows.length || rows.some((row, place) => row !== body.rows[place])) {
      body.replaceChildren(...rows);
    }
    byId("search").hidden = !isCrowd;
    byId("roll").className = status.bidders.length > 12 ? "long" : "";
    setText("shown", `${shown.length} shown of ${found.length.toLocaleString("en-US")}`);
  }

  #row(name) {
    const button = (text, act) =>
      element("button", { type: "button", onclick: () => act(name) }, text);
    const silence = button("Silence", this.#actions.silence);
    const relink = button("New link", this.#actions.relink);
    const [state, holds, quotes] = [element("td"), element("td"), figure("Quotes")];
    const buttons = element("td", { className: "actions" }, silence, " ", relink);
    const row = element(
      "tr",
      {},
      element("th", {}, element("bdi", {}, name)),
      state,
      holds,
      quotes,
      buttons,
    );
    const update = (bidder, { places }, isOver, canOrder) => {
      const { items, price } = bidder.holds ?? {};
      state.textContent = stateOf(bidder, isOver);
      state.className =
        (!isOver && (bidder.awaited ? "awaited" : !bidder.connected && "failed")) || "";
      holds.replaceChildren(
        ...(items ? [itemTags(items), ` at ${grouped(amountOf(price), places)}`] : []),
      );
      quotes.textContent = bidder.quotes;
      silence.disabled = !canOrder || isOver || bidder.late;
      relink.disabled = !canOrder;
    };
    return { row, update };
  }
}
