// The operator's page. The server sends the whole state, and draws the charts.

import { Connection } from "./connection.js";
import { askFirst, byId, clockTime, element, setText } from "./dom.js";
import { Roll } from "./roll.js";

const count = (number) =>
  number.toLocaleString("en-US", { maximumFractionDigits: number < 10 ? 1 : 0 });
const DONE = {
  extend: ({ seconds }) => `Each bidder who is awaited has ${count(seconds)} s more.`,
  deadline: ({ seconds }) =>
    seconds ? `Bidders now have ${count(seconds)} s to answer.` : "There is now no time limit.",
  silence: ({ name }) => `The standing bid of ${name} is final.`,
  "new-token": ({ name }) => `Give this link to ${name}, and to nobody else: `,
};

/** The secret leaves the address bar, since this page may well be on a projector. */
function takeSecret() {
  const given = new URLSearchParams(location.hash.slice(1)).get("secret");
  try {
    if (given) sessionStorage.setItem("ibea/operator", given);
    history.replaceState(null, "", location.pathname);
    return sessionStorage.getItem("ibea/operator") ?? "";
  } catch {
    return given ?? ""; // It must stay in the link, for a reload.
  }
}

const secret = takeSecret();
let status = null;
const connection = new Connection("watch", {
  login: () => ({ secret }),
  onMessage: take,
  onChange: show,
});
const order = (verb, more = {}) => connection.send({ verb, ...more });
const confirmOrder = (question, consequence, agreement, ...given) =>
  askFirst(question, [element("p", {}, consequence)], agreement, () => order(...given));
const roll = new Roll({
  silence: (name) =>
    confirmOrder(
      `Silence ${name}?`,
      "Its standing bid becomes final, and can still win. This cannot be undone.",
      "Silence",
      "silence",
      { name },
    ),
  relink: (name) =>
    confirmOrder(
      `Give ${name} a new link?`,
      "Its present link and token stop working at once.",
      "Replace the link",
      "new-token",
      { name },
    ),
});
const isOver = () => status?.state === "closed" || status?.state === "cancelled";

function take(message) {
  if (message.type === "status") {
    status = message;
  } else if (message.type === "charts") {
    byId("charts").innerHTML = message.html; // The server has escaped every name in it.
  } else if (message.type === "failed") {
    byId("reply").replaceChildren(
      element("span", { className: "failed" }, `Not done: ${message.reason}.`),
    );
  } else if (message.type === "done") {
    const link =
      message.fragment && element("code", {}, new URL(`./${message.fragment}`, location.href).href);
    byId("reply").replaceChildren(DONE[message.verb]?.(message) ?? "", link ?? "");
  }
}

const namesOf = (isChosen) => status.bidders.filter(isChosen).map((bidder) => bidder.name);

function some(names) {
  const more = names.length > 10 ? ` and ${count(names.length - 10)} more` : "";
  return (names.slice(0, 10).join(", ") || "nobody") + more;
}

function headline() {
  if (status?.state === "closed") return ["The sale has closed", "The outcome is below."];
  if (status?.state === "cancelled")
    return ["The sale was cancelled", "Nothing is sold, and nobody pays."];
  if (connection.dismissal) {
    return [
      "This link does not work",
      "The operator's link changes when the server is stopped. Run ibea links.",
    ];
  }
  if (!connection.isUp || !status)
    return [
      status ? "Reconnecting…" : "Connecting…",
      "This page keeps trying. The server may have stopped.",
    ];
  if (status.state === "waiting")
    return [
      "Waiting for bidders",
      `Yet to join: ${some(namesOf((b) => !b.connected && !b.late))}.`,
    ];
  const [title, detail] = phase(status);
  return [
    status.state === "paused" ? `Paused${status.has_opened ? ` in ${title}` : ""}` : title,
    detail,
  ];
}

function phase({ pivot, open_pivots: open, settled, rule, has_opened: hasOpened }) {
  if (!hasOpened) return ["", "The sale has yet to open."];
  if (pivot === null) return ["Phase I", `Finding the winners. Prices rise by the rule ${rule}.`];
  const lists = `Settled: ${some(settled)}. To come: ${some(open)}.`;
  const meaning = "the others bid on as if that winner were absent, to find what it should pay";
  return ["Phase II", `The pivot is ${pivot}: ${meaning}. ${lists}`];
}

function show() {
  const [title, sentence] = headline();
  setText("headline", title);
  setText("explanation", sentence);
  document.title = `${title} · Operator`;
  byId("state").className = isOver() ? "closed" : "";
  byId("sale").hidden = status === null || (connection.dismissal !== null && !isOver());
  if (status === null) return;
  const { bidders, deadline } = status;
  setText(
    "present",
    `${count(bidders.filter((b) => b.connected).length)} of ${count(bidders.length)}`,
  );
  setText("awaited", count(bidders.filter((b) => b.awaited).length));
  setText("bids", count(status.bids));
  setText("bid-rate", count(status.rate));
  setText("elapsed", clockTime(status.seconds));
  setText("deadline", deadline === null ? "no limit" : `${count(deadline)} s`);
  setText("pause", status.state === "paused" ? "Resume" : "Pause");
  Object.assign(byId("orders"), { hidden: isOver(), disabled: !connection.isUp });
  roll.show(status, isOver(), connection.isUp);
  if (isOver()) {
    connection.stopRedialling();
    byId("state").after(byId("charts"));
  }
}

byId("pause").onclick = () => order(status.state === "paused" ? "resume" : "pause");
byId("cancel").onclick = () =>
  confirmOrder(
    "Cancel the sale?",
    "Nothing is sold, and this cannot be undone.",
    "Cancel the sale",
    "cancel",
  );
for (const [id, verb] of Object.entries({ extend: "extend", "new-deadline": "deadline" })) {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    order(verb, { seconds: byId(id).querySelector("input").valueAsNumber });
  };
}
byId("find").oninput = byId("show").onchange = show;
addEventListener("hashchange", () => location.reload());
connection.dial();
show();
