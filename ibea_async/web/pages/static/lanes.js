// Bidding with OR bids: the person's values decide each seat's bid, and all are sent at once.

import { askFirst, byId, element, setText } from "./dom.js";
import { LaneTable } from "./lane_table.js";
import { amountIn } from "./or_bids.js";
import { SETTLING_MS } from "./turn.js";
import { offerList } from "./wording.js";
import { words } from "./words.js";

export class Lanes {
  #context;
  #table;
  #quote = null;
  #isSettled = false;
  #settling;

  /** `context` has the `seat`, the `orBids`, and `sendInSeats`. `onEdit` follows a new value. */
  constructor(context, onEdit) {
    this.#context = context;
    this.#table = new LaneTable(context.orBids, onEdit);
  }

  /** A bidder who has begun with one seat keeps to that. */
  get isOn() {
    const { seat, orBids } = this.#context;
    const mayBegin = seat.terms?.allowsSeats && !seat.hasOffered && orBids.rows.length > 0;
    return seat.seats.length > 0 || Boolean(mayBegin);
  }

  /** The quote of each seat that must answer, by its place. */
  get #quotes() {
    const { seat, orBids } = this.#context;
    const all = () => Array.from({ length: orBids.seatCount }, (_, place) => [place, seat.quote]);
    return seat.quote ? (seat.quote.seats ?? new Map(all())) : new Map();
  }

  get hasMistake() {
    const { seat, orBids } = this.#context;
    const matters = (row) => seat.seats.length === 0 || this.#quotes.has(row.place);
    return orBids.rows.some((row) => amountIn(row) === null && matters(row));
  }

  /** The entries to send, by place. */
  answers() {
    const { seat, orBids } = this.#context;
    const answer = ([place, quote]) => {
      const finals = seat.seats[place]?.past.finals ?? new Map();
      return [place, orBids.suggestion(place, quote, finals, seat.terms)];
    };
    return new Map([...this.#quotes].map(answer));
  }

  /** The bids that end because a value was changed, or with nothing offered at all. */
  doubt(answers) {
    const { seat } = this.#context;
    if (!seat.hasOffered && [...answers.values()].every((entries) => entries.length === 0))
      return `None of your ${words.values} can be bid, so you would win nothing.`;
    const isDropped = ([place, entries]) =>
      entries.length === 0 && seat.seats[place]?.past.standing.length > 0;
    const count = [...answers].filter(isDropped).length;
    return count
      ? `On ${count} of your rows, your ${words.value} is now ${words.under} what you have offered. Those offers can still win.`
      : "";
  }

  show(isTurn) {
    const { seat } = this.#context;
    const answers = isTurn ? this.answers() : new Map();
    this.#table.show({ terms: seat.terms, seats: seat.seats, answers });
    const all = [...answers.values()];
    const ending = all.filter((entries) => entries.every(({ kind }) => kind === "final")).length;
    setText(
      "lane-summary",
      isTurn
        ? `This bid goes on with ${all.length - ending} of your rows, and stops on ${ending}.`
        : "",
    );
    if (this.#quote !== seat.quote) this.#settle(isTurn);
    if (!isTurn) return;
    const obstacle = this.hasMistake ? `Correct the ${words.values} that are marked.` : "";
    setText(
      "obstacle",
      obstacle || (seat.refusal && `The auctioneer refused that bid: ${seat.refusal}.`),
    );
    setText("send", "Send this bid");
    Object.assign(byId("send"), {
      className: "main",
      disabled: Boolean(obstacle) || !this.#isSettled,
      onclick: () => this.#confirmAndSend(),
    });
  }

  #settle(isTurn) {
    [this.#quote, this.#isSettled] = [isTurn ? this.#context.seat.quote : null, false];
    clearTimeout(this.#settling);
    byId("dialog").close();
    if (!isTurn) return;
    this.#settling = setTimeout(() => {
      this.#isSettled = true;
      byId("send").disabled = this.hasMistake;
    }, SETTLING_MS);
  }

  #confirmAndSend() {
    const { seat, sendInSeats } = this.#context;
    const answers = this.answers();
    const isNewFinal = (place) => (entry) =>
      entry.kind === "final" && !seat.seats[place]?.past.finals.has(entry.bundle);
    const finals = [...answers].flatMap(([place, entries]) => entries.filter(isNewFinal(place)));
    const doubt = this.doubt(answers);
    if (!(finals.length || doubt)) return sendInSeats(answers);
    const details = [
      element("p", {}, finals.length ? words.neverPast : ""),
      offerList(finals, seat.terms),
      element("p", {}, doubt),
    ];
    askFirst("This cannot be taken back", details, "Confirm", () => sendInSeats(answers));
  }
}
