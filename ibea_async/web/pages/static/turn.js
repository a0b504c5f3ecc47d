// The person's turn: the suggested bid, their edits to it, and sending it.

import { asksAfter } from "./asks.js";
import { askFirst, byId, element, setText } from "./dom.js";
import { Draft } from "./draft.js";
import { doubtAboutDroppingOut, offerList } from "./wording.js";
import { words } from "./words.js";

/** Programs answer at once, so a double tap could otherwise send a bid that nobody has seen. */
export const SETTLING_MS = 350;

export class Turn {
  #context;
  #quote;
  #draft;
  #isEdited = false;
  #isSettled = false;
  #settling;

  /** `context` has the `seat`, `values`, `memory` and `table`, and `send`, which takes entries. */
  constructor(context, suggestion, bundles) {
    const { seat, values, memory, table } = context;
    const { quote, terms } = seat;
    const { finals } = seat.past;
    this.#context = context;
    this.#quote = quote;
    this.#draft = new Draft(suggestion, quote, terms, finals);
    const kept = memory.get("draft");
    if (kept?.number === quote.number)
      [this.#draft.choices, this.#isEdited] = [new Map(kept.choices), true];
    const all = [...new Set([...bundles, ...this.#draft.choices.keys()])];
    const asks = asksAfter(quote, []);
    const editing = { quote, finals, draft: this.#draft, onEdit: () => this.#noteEdit() };
    table.show({ terms, values: values.amounts, bundles: all, asks, ...editing });
    byId("send").onclick = () => this.#confirmAndSend();
    this.#show();
    this.#settling = setTimeout(() => {
      this.#isSettled = true;
      this.#show();
    }, SETTLING_MS);
  }

  end() {
    clearTimeout(this.#settling);
    byId("dialog").close();
  }

  #noteEdit() {
    const draft = { number: this.#quote.number, choices: [...this.#draft.choices] };
    this.#context.memory.keep({ draft });
    this.#isEdited = true;
    this.#show();
  }

  #show() {
    const { seat, values, table } = this.#context;
    const checked = this.#draft.check();
    const { entries, mistakes } = checked;
    const obstacle =
      (values.hasMistake && `Correct your ${words.values}.`) ||
      (mistakes.size > 0 && "Correct the offer that is marked.") ||
      "";
    const holds = Boolean(this.#quote.holding);
    const nothing =
      (holds && "Nothing new. You keep what you hold, and are asked again if you are outbid.") ||
      (seat.hasOffered && "Nothing new. Your bidding ends, and your offers stand.") ||
      (values.amounts.size > 0 && `Nothing. ${doubtAboutDroppingOut(seat, values.amounts)}`) ||
      `Add your ${words.values} to get a suggestion.`;
    table.showChecked(checked);
    setText("draft-heading", this.#isEdited ? "Your bid" : "Suggested bid");
    const isEmpty = this.#draft.choices.size === 0;
    byId("draft").replaceChildren(
      isEmpty ? element("p", {}, nothing) : offerList(entries, seat.terms),
    );
    setText(
      "obstacle",
      obstacle ||
        (seat.refusal &&
          `The auctioneer refused that bid: ${seat.refusal}. Change it, or go back to the suggestion.`),
    );
    setText(
      "send",
      isEmpty && !holds && !values.hasUnaddedValue ? "Stop bidding" : "Send this bid",
    );
    byId("send").disabled = Boolean(obstacle) || !this.#isSettled;
    byId("send").classList.toggle("main", !isEmpty || seat.hasOffered || values.hasUnaddedValue);
    byId("reset").hidden = !this.#isEdited;
  }

  #confirmAndSend() {
    const { seat, values, send } = this.#context;
    if (values.hasUnaddedValue) {
      if (values.addTypedValue())
        setText(
          "notice",
          `Your ${words.value} is added, and the suggestion is new. Nothing is sent yet: check it, and send it.`,
        );
      return;
    }
    const { entries } = this.#draft.check();
    const hazards = this.#draft.hazards(entries, values.amounts, seat.hasOffered);
    if (hazards.length === 0) return send(entries);
    const details = hazards.flatMap((h) => [
      element("p", {}, h.text),
      offerList(h.entries, seat.terms, Infinity),
    ]);
    askFirst("This cannot be taken back", details, "Confirm", () => send(entries));
  }
}
