// The bidder's page: it joins the link, the connection, the seat and the forms.

import { BundleTable } from "./bundle_table.js";
import { Connection } from "./connection.js";
import { keepTicking } from "./countdown.js";
import { byId, setText } from "./dom.js";
import { Lanes } from "./lanes.js";
import { Memory } from "./memory.js";
import { Mistake } from "./money.js";
import { OrBids } from "./or_bids.js";
import { PasteForm } from "./paste_form.js";
import { Seat } from "./seat.js";
import { Adviser } from "./straightforward.js";
import { SETTLING_MS, Turn } from "./turn.js";
import { Values } from "./values.js";
import {
  doubtAboutDroppingOut,
  headline,
  holdingLine,
  isOverValue,
  offerList,
  timeLine,
} from "./wording.js";
import { fillInWords, setDirection, words } from "./words.js";

const HURRY_SECONDS = 15;
const OVERDUE_SECONDS = 2;

class BidderPage {
  #adviser = null;
  #turn = null;
  /** The quote, or else the bid, that the table was built for. */
  #tableFor = null;
  #wakeLock = null;
  #sentAt = -Infinity;

  constructor(link) {
    const name = link.get("name");
    this.name = name;
    this.memory = new Memory(`ibea/${link.get("sale")}/${name}`);
    this.values = new Values(link.get("values"), this.memory, () => this.#noteNewValues());
    this.orBids = new OrBids(link.get("or"), this.memory);
    this.table = new BundleTable();
    this.lanes = new Lanes(this, () => this.#noteNewValues());
    this.paste = new PasteForm(this, () => this.#noteNewValues());
    this.seat = new Seat(name, link.get("token"), this.memory, (m) => this.connection.send(m));
    this.connection = new Connection("wire", {
      login: () => this.seat.hello(),
      onMessage: (message) => this.#take(message),
      onChange: () => this.#update(),
    });
    this.send = (entries) => {
      this.seat.keepAsks(this.#bundles(entries), entries);
      this.seat.bid(entries);
      this.#noteSent();
    };
    this.sendInSeats = (answers) => {
      this.seat.bidInSeats([...answers]);
      this.#noteSent();
    };
  }

  #noteSent() {
    this.#sentAt = performance.now();
    setText("notice", "");
    if (!this.#isAutomatic) byId("values").open = byId("paste").open = false;
    this.#update();
  }

  /** Rows that are pasted and not read would otherwise be left out of a bid without a word. */
  #holdBackForPaste(event) {
    if (!this.paste.hasUnreadRows || this.#isAutomatic) return;
    if (!event.target.closest("#send, #automatic")) return;
    event.stopPropagation();
    byId("paste").open = true;
    setText("notice", "Nothing is sent yet: read the rows that you pasted, or clear them.");
    byId("pasted").scrollIntoView({ block: "center" });
  }

  start() {
    setText("name", this.name);
    byId("automatic").onclick = () => {
      // Sending moves this button under the finger, so a double tap could land on it.
      const isSlip = !this.#isAutomatic && performance.now() < this.#sentAt + 2 * SETTLING_MS;
      if (isSlip || (!this.#isAutomatic && !this.values.addTypedValue())) return;
      setText("notice", "");
      this.#setAutomatic(!this.#isAutomatic);
    };
    byId("bidding").addEventListener("click", (event) => this.#holdBackForPaste(event), true);
    byId("return").onclick = () => location.reload(); // The other tab may have kept new values.
    byId("reset").onclick = () => {
      this.memory.keep({ draft: null });
      this.#rebuild();
    };
    document.addEventListener("visibilitychange", () => this.#keepAwake());
    keepTicking((hasSlept) => this.#checkTime(hasSlept));
    this.connection.dial();
    this.#keepAwake();
    this.#update();
  }

  get #isAutomatic() {
    return this.memory.get("isAutomatic") === true;
  }

  #setAutomatic(isAutomatic) {
    this.memory.keep({ isAutomatic });
    this.#keepAwake();
    this.#update();
  }

  async #keepAwake() {
    await this.#wakeLock?.release();
    const request = this.#isAutomatic && navigator.wakeLock?.request();
    this.#wakeLock = request ? await request.catch(() => null) : null;
  }

  #take(message) {
    const isFirst = this.seat.terms === null;
    this.seat.take(message);
    if (isFirst && this.seat.terms) {
      setDirection(this.seat.terms.isTender);
      fillInWords();
      this.values.show(this.seat.terms);
      if (this.orBids.rows.length > 0 && !this.seat.terms.allowsSeats) {
        byId("paste").open = true;
        setText(
          "paste-mistake",
          `Your link has OR bids, which this ${words.sale} does not take here. Use the command ibea bid.`,
        );
      }
    }
    if (message.type === "past" && message.seats) this.orBids.fitTo(this.seat.seats);
    if (this.seat.quote && message.type === "quote")
      this.seat.keepAsks(this.#bundles(this.seat.past.standing), []);
    if (this.seat.outcome) this.connection.stopRedialling();
    if (this.seat.outcome || (message.type === "refusal" && this.seat.refusal))
      this.#setAutomatic(false);
  }

  /** A value that is half typed must never be bid. */
  #noteNewValues() {
    this.#adviser = null;
    setText("notice", "");
    this.memory.keep({ isAutomatic: false });
    this.#rebuild();
  }

  #rebuild() {
    this.#tableFor = null;
    this.#update();
  }

  #suggestion() {
    this.#adviser ??= new Adviser(this.values.amounts, this.seat.terms);
    return this.#adviser.entries(this.seat.quote, this.seat.past.finals);
  }

  #bundles(entries) {
    return [...new Set([...this.values.amounts.keys(), ...entries.map((entry) => entry.bundle)])];
  }

  #bidAutomatically() {
    const { seat, values, lanes } = this;
    const bid = lanes.isOn ? lanes.answers() : this.#suggestion();
    const isStaying = bid.length > 0 || seat.quote.holding;
    const doubt = lanes.isOn
      ? lanes.doubt(bid)
      : !isStaying && doubtAboutDroppingOut(seat, values.amounts);
    if (!doubt) return lanes.isOn ? this.sendInSeats(bid) : this.send(bid);
    setText(
      "notice",
      `“Bid for me” has stopped, and has not bid. ${doubt} Correct your ${words.values}, or stop bidding for good.`,
    );
    byId("values").open = true;
    this.#setAutomatic(false);
  }

  #update() {
    const { seat, connection, values, lanes } = this;
    const canAdvise = lanes.isOn
      ? !lanes.hasMistake
      : values.amounts.size > 0 && !values.hasMistake;
    const isTurn = seat.quote !== null && connection.isUp;
    if (isTurn && this.#isAutomatic && canAdvise) return this.#bidAutomatically();
    const [title, sentence] = headline(seat, connection, this.#isAutomatic);
    const isOn = seat.terms !== null && !seat.outcome && !connection.dismissal;
    const isOver = ["late", "out"].includes(seat.idleness);
    const hasBegun = isOn && seat.idleness !== "waiting";
    const ending = seat.outcome?.isCancelled ? "cancelled" : "closed";
    setText("headline", title);
    setText("explanation", sentence);
    document.title = `${title} · ${this.name}`;
    byId("state").className = seat.outcome ? ending : isTurn ? "turn" : "";
    byId("holding").replaceChildren(
      ...(hasBegun || seat.outcome ? holdingLine(seat, values.amounts) : []),
    );
    setText("limits", seat.limits && `${seat.limits[0].toUpperCase()}${seat.limits.slice(1)}.`);
    byId("limits").hidden = !(isOn && seat.limits);
    byId("return").hidden = connection.dismissal?.code !== "replaced" || seat.outcome !== null;
    byId("bidding").hidden = !isOn;
    byId("send-bar").hidden = !isTurn;
    byId("turn").hidden = !isTurn || lanes.isOn;
    byId("lanes").hidden = !lanes.isOn;
    byId("reserves").hidden = !seat.terms?.hasReserves;
    byId("stand-in").hidden = byId("paste").hidden = isOver;
    byId("values").hidden = isOver || lanes.isOn;
    Object.assign(byId("automatic"), {
      ariaPressed: String(this.#isAutomatic),
      disabled: !canAdvise,
    });
    setText("automatic-state", this.#isAutomatic ? "On. Tap again to stop." : "Off");
    this.#showBundles(isOn && !lanes.isOn, isTurn);
    if (isOn && lanes.isOn) lanes.show(isTurn);
    if (isOn) this.paste.show();
    this.#showTime();
  }

  #showBundles(isOn, isTurn) {
    const { seat, values } = this;
    const { standing } = seat.past;
    const isDear = (entry) => isOverValue(entry, seat.terms, values.amounts);
    // On a turn it would only repeat the table, unless the person no longer wants what it offers.
    byId("standing").hidden = isTurn ? !standing.some(isDear) : standing.length === 0;
    const subject = isTurn ? seat.quote : (seat.pending ?? seat.past);
    if (isOn && subject === this.#tableFor) return;
    this.#turn?.end();
    [this.#turn, this.#tableFor] = [null, isOn ? subject : null];
    if (!isOn) {
      byId("bundles").hidden = true;
      return;
    }
    const bundles = this.#bundles(standing);
    byId("standing-offers").replaceChildren(offerList(standing, seat.terms));
    if (isTurn) {
      this.#turn = new Turn(this, this.#suggestion(), bundles);
    } else {
      this.table.show({
        terms: seat.terms,
        values: values.amounts,
        bundles,
        asks: seat.keptAsks(),
      });
    }
  }

  /** The server knows better after a sleep, in which a quote may have lain unread, or a stall. */
  #checkTime(hasSlept) {
    const { quote, pending, countdown, isPaused } = this.seat;
    const isRunning = countdown && (quote || pending) && !isPaused && this.connection.isUp;
    if (isRunning && (hasSlept || countdown.left < -OVERDUE_SECONDS)) {
      this.connection.dial();
      this.#update();
    }
    this.#showTime();
  }

  #showTime() {
    const { seat, connection } = this;
    const { quote, pending, countdown, isPaused, terms } = seat;
    const [left, note] = timeLine(seat, connection.isUp);
    byId("time").hidden =
      !(terms && (quote || pending)) || isPaused || connection.dismissal !== null;
    byId("clock").hidden = byId("time").hidden || countdown === null;
    setText("time-note", note);
    for (const id of ["time-left", "clock"]) {
      setText(id, left);
      byId(id).className = connection.isUp && countdown?.left < HURRY_SECONDS ? "failed" : "";
    }
  }
}

// A link to another seat differs only in its fragment, which loads no new page.
addEventListener("hashchange", () => location.reload());
try {
  const link = new URLSearchParams(location.hash.slice(1));
  if (!link.has("name") || !link.has("token"))
    throw new Mistake("Open the whole link that you were given.");
  new BidderPage(link).start();
} catch (error) {
  if (!(error instanceof Mistake)) throw error;
  setText("headline", "This page needs your own link");
  setText("explanation", error.message);
}
