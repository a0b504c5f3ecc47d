// The operator's page. The server sends the whole state, and draws the charts.

import { Connection } from "./connection.js";
import { byId, clockTime, count, setText } from "./dom.js";
import { Orders } from "./orders.js";
import { Roll, waitOf } from "./roll.js";
import { fillInWords, setDirection, words } from "./words.js";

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
const orders = new Orders(connection, () => status);
const roll = new Roll(orders);
const isOver = () => status?.state === "closed" || status?.state === "cancelled";

function take(message) {
  if (message.type === "status") {
    status = message;
    setDirection(status.buy);
    fillInWords();
  } else if (message.type === "charts") {
    byId("charts").innerHTML = message.html; // The server has escaped every name in it.
  } else if (message.type === "downloads") {
    offerDownloads(message.files);
  } else if (message.type === "done" || message.type === "failed") {
    orders.take(message);
  }
}

function offerDownloads(files) {
  for (const link of byId("downloads").querySelectorAll("a")) {
    const text = files[link.download];
    if (text) link.href = URL.createObjectURL(new Blob([text], { type: link.type }));
  }
  byId("downloads").hidden = Object.keys(files).length === 0;
}

const namesOf = (isChosen) => status.bidders.filter(isChosen).map((bidder) => bidder.name);

function some(names) {
  const more = names.length > 10 ? ` and ${count(names.length - 10)} more` : "";
  return (names.slice(0, 10).join(", ") || "nobody") + more;
}

function headline() {
  if (status?.state === "closed") return [`The ${words.sale} has closed`, "The outcome is below."];
  if (status?.state === "cancelled")
    return [`The ${words.sale} was cancelled`, `${words.nothingSold}, and ${words.nobodyPays}.`];
  if (connection.dismissal) {
    return [
      "This link does not work",
      "It is incomplete, or was replaced, or its auction has closed. Run ibea links for the present one.",
    ];
  }
  if (!connection.isUp || !status)
    return [
      status ? "Reconnecting…" : "Connecting…",
      `This page keeps trying. The server may have stopped.${status ? " What is below is out of date." : ""}`,
    ];
  const isPaused = status.state === "paused";
  if (!status.has_opened) {
    const absent = namesOf((b) => !b.connected && !b.late);
    const next = absent.length ? `Yet to join: ${some(absent)}.` : "Everyone has joined.";
    return [isPaused ? "Paused before the opening" : "Waiting for bidders", next];
  }
  const [title, detail] = phase(status);
  const solving =
    status.solving_seconds >= 1 &&
    `The server has been solving for ${clockTime(status.solving_seconds)}, and bids wait for that.`;
  return [isPaused ? `Paused in ${title}` : title, solving || detail];
}

function phase({ pivot, open_pivots: open, settled, rule }) {
  if (pivot === null)
    return ["Phase I", `Finding the winners. Prices ${words.rise} by the rule ${rule}.`];
  const lists = `Settled: ${some(settled)}. To come: ${some(open)}.`;
  const meaning = `The others bid on as if that winner were absent, to find ${words.shouldPay}.`;
  return [`Phase II, without ${pivot}`, `${meaning} ${lists}`];
}

function slowest(bidders) {
  const bidder = bidders.reduce((one, other) => (waitOf(other) > waitOf(one) ? other : one));
  return bidder.awaited ? `${clockTime(waitOf(bidder))}, ${bidder.name}` : "–";
}

function show() {
  const [title, sentence] = headline();
  setText("headline", title);
  setText("explanation", sentence);
  document.title = `${title} · Operator`;
  byId("state").className = isOver() ? status.state : "";
  if (!connection.isUp) orders.abandon();
  byId("sale").hidden = status === null || (connection.dismissal !== null && !isOver());
  if (status === null) return;
  for (const part of document.querySelectorAll(".figures, #roll"))
    part.classList.toggle("stale", !connection.isUp && !isOver());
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
  setText("slowest", slowest(bidders));
  setText("pause", status.state === "paused" ? "Resume" : "Pause");
  byId("pause").value = status.state === "paused" ? "resume" : "pause";
  Object.assign(byId("orders"), { hidden: isOver(), disabled: !connection.isUp });
  roll.show(status, isOver(), connection.isUp);
  if (isOver()) {
    connection.stopRedialling();
    if (byId("charts").parentNode !== document.body) byId("downloads").after(byId("charts"));
  }
}

addEventListener("hashchange", () => location.reload());
connection.dial();
show();
