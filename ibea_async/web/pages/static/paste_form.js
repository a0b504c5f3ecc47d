// The form in which the person pastes values from a spreadsheet, and marks them as OR.

import { byId, setText } from "./dom.js";
import { Mistake } from "./money.js";
import { readPasted } from "./pasted.js";
import { words } from "./words.js";

export class PasteForm {
  #context;
  #onEdit;

  /** `context` has the `seat`, the `values`, the `orBids` and the `lanes`. */
  constructor(context, onEdit) {
    [this.#context, this.#onEdit] = [context, onEdit];
    byId("paste-form").onsubmit = (event) => {
      event.preventDefault();
      this.#attempt(() => this.#take());
    };
    byId("is-or").onchange = () => this.#attempt(() => this.#mark(byId("is-or").checked));
  }

  /** Whether rows are pasted in, and not yet read. */
  get hasUnreadRows() {
    return byId("pasted").value.trim() !== "";
  }

  show() {
    const { seat, lanes } = this.#context;
    const isFixed = seat.hasOffered || seat.seats.length > 0 || seat.pending !== null;
    const isOr = lanes.isOn || (byId("is-or").checked && !isFixed && this.#isEmpty);
    Object.assign(byId("is-or"), { checked: isOr, disabled: isFixed || !seat.terms.allowsSeats });
    setText(
      "or-note",
      (!seat.terms.allowsSeats && `The operator has not set this ${words.sale} up for that.`) ||
        (isFixed ? "Your first bid has fixed this." : "Your first bid fixes this, and the rows."),
    );
  }

  get #isEmpty() {
    const { values, orBids } = this.#context;
    return values.typedBids.length === 0 && orBids.rows.length === 0;
  }

  #attempt(change) {
    setText("paste-mistake", "");
    setText("paste-result", "");
    try {
      change();
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      setText("paste-mistake", error.message);
    }
    this.#onEdit();
  }

  #take() {
    const { seat, values, orBids } = this.#context;
    const bids = readPasted(byId("pasted").value, seat.terms);
    const isOr = byId("is-or").checked;
    if (!isOr && bids.some((bid) => bid.group)) throw new Mistake("Only OR bids have groups.");
    if (seat.seats.length > 0 || (isOr && seat.pending)) orBids.revalue(bids, seat.terms);
    else if (isOr) orBids.replace(bids);
    else values.replace(bids);
    byId("pasted").value = "";
    const winning = isOr ? "any number of them" : "just one of them, unless you tick the box";
    const hasFree = seat.terms.buy && bids.some((bid) => !/[1-9]/.test(bid.typed));
    const warning = hasFree ? " A cost of 0 is an offer for nothing." : "";
    setText("paste-result", `${bids.length} bids were read. You can win ${winning}.${warning}`);
  }

  #mark(isOr) {
    const { values, orBids } = this.#context;
    if (!isOr && orBids.seatCount < orBids.rows.length)
      throw new Mistake("These bids have groups. Paste others first, or leave them as OR.");
    const bids = isOr ? values.typedBids : orBids.rows;
    orBids.replace(isOr ? bids : []);
    values.replace(isOr ? [] : bids);
  }
}
