// The operator's table of bidders. No row moves unasked, so that its buttons can be aimed at.

import { byId, clockTime, count, element, figure, itemTags, setText } from "./dom.js";
import { amountOf, grouped } from "./money.js";

const MOST_ROWS = 50;
const MOST_WITHOUT_SCROLLING = 12;
const SHOWS = {
  all: () => true,
  awaited: (bidder) => bidder.awaited,
  absent: (bidder) => !bidder.connected,
  holding: (bidder) => Boolean(bidder.wins ?? bidder.holds),
};

/** Those who may hold the sale up come first. */
const concern = (b) => (b.final || b.late ? 0 : 1 + (b.connected ? 0 : 1) + (b.awaited ? 2 : 0));
export const waitOf = (bidder) => (bidder.awaited ? (bidder.awaited_for ?? 0) : -1);

function stateOf(bidder, isOver) {
  const { connected, awaited, seconds_left: left } = bidder;
  const time = left === null ? "" : `, ${clockTime(left)} left`;
  const doing =
    (bidder.silenced && "silenced") ||
    (bidder.late && "missed its deadline") ||
    (!isOver && awaited && `awaited for ${clockTime(waitOf(bidder))}${time}`) ||
    (!isOver && bidder.final && "offers final");
  return [connected ? "Present" : "Absent", doing].filter(Boolean).join(", ");
}

/** In Phase II, a holding is only what the bidder would get without the pivot. */
function holdingOf({ wins, holds }, { pivot, places }) {
  const shown = ({ items, price }) => [itemTags(items), ` at ${grouped(amountOf(price), places)}`];
  if (wins) return [element("b", {}, "Wins "), ...shown(wins)];
  if (!holds) return [];
  if (pivot === null) return shown(holds);
  return [
    element(
      "span",
      { className: "note" },
      "without ",
      element("bdi", {}, pivot),
      ": ",
      shown(holds),
    ),
  ];
}

export class Roll {
  #rows = null;
  #orders;
  #latest;

  /** `orders` has `silence` and `relink`, which each take a name. */
  constructor(orders) {
    this.#orders = orders;
    byId("find").oninput =
      byId("show").onchange =
      byId("sort").onclick =
        () => {
          this.#rows = null;
          this.show(...this.#latest);
        };
  }

  show(status, isOver, canOrder) {
    this.#latest = [status, isOver, canOrder];
    const [sought, isShown] = [byId("find").value.toLowerCase(), SHOWS[byId("show").value]];
    const matches = (bidder) => isShown(bidder) && bidder.name.toLowerCase().includes(sought);
    const found = [...status.bidders.entries()].filter(([, bidder]) => matches(bidder));
    this.#rows ??= this.#chooseRows(found, status.bidders.length > MOST_WITHOUT_SCROLLING);
    for (const [number, { row, update }] of this.#rows) {
      update(status.bidders[number], status, isOver, canOrder);
      row.classList.toggle("stale", !matches(status.bidders[number]));
    }
    const shown = found.filter(([number]) => this.#rows.has(number)).length;
    setText("shown", `${shown} shown of ${count(found.length)} who match now.`);
  }

  /** `found` has each bidder with its number. */
  #chooseRows(found, isLong) {
    if (isLong) found.sort(([, a], [, b]) => waitOf(b) - waitOf(a) || concern(b) - concern(a));
    const rows = new Map(
      found.slice(0, MOST_ROWS).map(([number, b]) => [number, this.#row(b.name)]),
    );
    byId("bidder-rows").replaceChildren(...[...rows.values()].map(({ row }) => row));
    byId("search").hidden = !isLong;
    byId("roll").className = isLong ? "long" : "";
    byId("roll").scrollTop = 0;
    return rows;
  }

  #row(name) {
    const button = (text, onclick) => element("button", { type: "button", onclick }, text);
    const silence = button("Silence", () => this.#orders.silence(name));
    const relink = button("New link", () => this.#orders.relink(name));
    const [state, holds] = [element("td"), element("td", { className: "holds" })];
    const quotes = figure("Quotes");
    const buttons = element("td", { className: "actions" }, silence, " ", relink);
    const heading = element("th", {}, element("bdi", {}, name));
    const update = (bidder, status, isOver, canOrder) => {
      state.textContent = stateOf(bidder, isOver);
      state.className =
        (!isOver && (bidder.awaited ? "awaited" : !bidder.connected && "failed")) || "";
      holds.replaceChildren(element("div", {}, holdingOf(bidder, status)));
      holds.title = holds.textContent;
      quotes.textContent = bidder.quotes;
      silence.disabled = !canOrder || isOver || bidder.late;
      relink.disabled = !canOrder;
    };
    return { row: element("tr", {}, heading, state, holds, quotes, buttons), update };
  }
}
