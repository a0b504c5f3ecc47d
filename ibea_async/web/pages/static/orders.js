// The operator's orders: asking first, sending each, and saying truly what became of it.

import { askFirst, byId, count, element } from "./dom.js";
import { words } from "./words.js";

/** So long after a pause or its end, another press of that button is taken for a slip. */
const SETTLING_MS = 700;

const inWords = (seconds) => `${count(seconds)} ${seconds === 1 ? "second" : "seconds"}`;

const NAMES = {
  pause: () => "Pause",
  resume: () => "Resume",
  cancel: () => words.cancel,
  extend: () => "Add time",
  deadline: () => "Set time to answer",
  silence: ({ name }) => `Silence ${name}`,
  "new-token": ({ name }) => `New link for ${name}`,
};
const DONE = {
  pause: () => `The ${words.sale} is paused.`,
  resume: () => `The ${words.sale} goes on.`,
  cancel: () => "",
  extend: ({ seconds, extended }) =>
    `${count(extended)} awaited ${extended === 1 ? "bidder has" : "bidders have"} ${inWords(seconds)} more.`,
  deadline: ({ seconds }) =>
    seconds ? `Bidders now have ${inWords(seconds)} to answer.` : "There is now no time limit.",
  silence: ({ name }) => `${name} can bid no more.`,
  "new-token": ({ name }) => `The old link of ${name} no longer works.`,
};

export class Orders {
  #connection;
  #status;
  /** Those sent and not yet answered, oldest first. */
  #unanswered = [];
  #settledAt = -Infinity;

  /** `status` gives the sale's latest. */
  constructor(connection, status) {
    this.#connection = connection;
    this.#status = status;
    byId("pause").onclick = (event) => this.#pauseOrResume(event);
    byId("cancel").onclick = () =>
      this.#confirm(
        `${words.cancel}?`,
        `${words.nothingSold}, and this cannot be undone.`,
        words.cancel,
        { verb: "cancel" },
      );
    onSeconds("extend", (seconds) => this.#send({ verb: "extend", seconds }));
    onSeconds("new-deadline", (seconds) => this.#setDeadline(seconds));
  }

  silence(name) {
    const consequence =
      "It can bid no more, though any offer that it has made can still win. This cannot be undone.";
    this.#confirm(`Silence ${name}?`, consequence, "Silence", { verb: "silence", name });
  }

  relink(name) {
    const consequence = "Its present link and token stop working at once.";
    this.#confirm(`Give ${name} a new link?`, consequence, "Replace the link", {
      verb: "new-token",
      name,
    });
  }

  /** Take the server's answer to the oldest order. */
  take(answer) {
    const order = this.#unanswered.shift();
    if (isPauseOrResume(order)) this.#settledAt = performance.now() + SETTLING_MS;
    if (answer.type === "failed") return say([order], `was not done: ${answer.reason}.`);
    if (answer.extended === 0)
      return say([order], "did nothing, since nobody's time is running out.");
    byId("reply").replaceChildren(DONE[answer.verb](answer));
    if (answer.fragment) showLink(answer.name, answer.fragment);
  }

  /** The connection is down, so no answer will come. */
  abandon() {
    const lost = this.#unanswered.splice(0);
    if (lost.length)
      say(lost, "may or may not have been done: the connection was lost. Check once it is back.");
  }

  #pauseOrResume(event) {
    const isSlip = event.detail > 1 || performance.now() < this.#settledAt;
    const isUnderWay = this.#unanswered.some(isPauseOrResume);
    if (!(isSlip || isUnderWay)) this.#send({ verb: byId("pause").value });
  }

  #setDeadline(seconds) {
    const { bidders, deadline } = this.#status();
    const order = { verb: "deadline", seconds };
    const cut = bidders.filter((b) => b.awaited && (b.seconds_left ?? Infinity) > seconds).length;
    if (seconds === 0 || (!cut && seconds >= (deadline ?? Infinity))) return this.#send(order);
    const now = cut
      ? `That cuts short the time of ${count(cut)} awaited ${cut === 1 ? "bidder" : "bidders"}. `
      : "";
    const consequence = `${now}Whoever takes longer is out of the bidding for good.`;
    this.#confirm(
      `Allow only ${inWords(seconds)} to answer?`,
      consequence,
      "Shorten the time",
      order,
    );
  }

  #confirm(question, consequence, agreement, order) {
    askFirst(question, [element("p", {}, consequence)], agreement, () => this.#send(order));
  }

  #send(order) {
    if (!this.#connection.isUp)
      return say(
        [order],
        "was not sent, since the connection is down. Give the order again once it is back.",
      );
    this.#unanswered.push(order);
    byId("reply").replaceChildren(`“${NAMES[order.verb](order)}” is waiting for the server…`);
    this.#connection.send(order);
  }
}

const isPauseOrResume = ({ verb }) => verb === "pause" || verb === "resume";

function onSeconds(form, act) {
  byId(form).onsubmit = (event) => {
    event.preventDefault();
    act(byId(form).querySelector("input").valueAsNumber);
  };
}

function say(orders, fault) {
  const text = `${orders.map((order) => `“${NAMES[order.verb](order)}”`).join(" and ")} ${fault}`;
  byId("reply").replaceChildren(element("span", { className: "failed" }, text));
  byId("reply").scrollIntoView({ block: "nearest" });
}

/** It stays until it is dismissed, or that bidder gets another. */
function showLink(name, fragment) {
  const link = element("code", {}, new URL(`./${fragment}`, location.href).href);
  const button = (text, onclick) => element("button", { type: "button", onclick }, text);
  const copy = button("Copy", async () => {
    getSelection().selectAllChildren(link);
    const done = await navigator.clipboard?.writeText(link.textContent).then(
      () => true,
      () => false,
    );
    copy.textContent = done ? "Copied" : "Selected: now copy it";
  });
  const values = new URLSearchParams(fragment.slice(1)).has("values")
    ? `It has their ${words.values}.`
    : `It has no ${words.values}. The browser that they used before still has them. In any other, they must type them in.`;
  const card = element(
    "li",
    {},
    element(
      "p",
      {},
      "Give this link to ",
      element("b", {}, element("bdi", {}, name)),
      `, and to nobody else. ${values}`,
    ),
    link,
    element(
      "div",
      { className: "buttons" },
      copy,
      button("Dismiss", () => card.remove()),
    ),
  );
  card.dataset.name = name;
  for (const old of [...byId("new-links").children]) if (old.dataset.name === name) old.remove();
  byId("new-links").prepend(card);
  card.scrollIntoView({ block: "nearest" });
}
