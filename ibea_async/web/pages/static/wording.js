// What the bidder's page says of each state, to a person who has never heard of the mechanism.

import { competitive, promiseOn } from "./asks.js";
import { clockTime, element, itemTags } from "./dom.js";
import { words } from "./words.js";

const MOST_LISTED = 8;
const STILL_WIN = "Any offer that you made can still win. The outcome will appear here.";
const NOT_YET_IN = "Your bid may not have arrived. This page sends it again once it is connected.";
const DISMISSALS = {
  login: [
    "This link does not work",
    "It is incomplete, or was replaced. Ask the operator for a new one.",
  ],
  replaced: [
    "You are bidding somewhere else",
    "This link has been opened in another tab or device.",
  ],
};

/** The page's heading, and the sentence under it. */
export function headline(seat, connection, isAutomatic) {
  const { dismissal, isUp } = connection;
  if (seat.outcome) {
    const [title, sentence] = outcomeHeadline(seat);
    return [title, seat.idleness === "late" ? `${sentence} ${whyEnded(seat)}` : sentence];
  }
  if (dismissal)
    return DISMISSALS[dismissal.code] ?? ["The connection has ended", dismissal.reason];
  if (!isUp && !seat.terms)
    return ["Connecting…", "This page keeps trying until the auctioneer answers."];
  if (!isUp)
    return [
      "Reconnecting…",
      `${seat.pending ? NOT_YET_IN : "This page keeps trying."} If this lasts, check your network, or ask the operator whether the ${words.sale} is running.`,
    ];
  if (seat.isPaused) {
    const bid = seat.quote ? "You can still send your bid, which" : seat.pending && "Your bid";
    const held = bid ? ` ${bid} counts once it resumes.` : "";
    return [`The ${words.sale} is paused`, `No time runs until the operator resumes it.${held}`];
  }
  if (seat.pending) return ["Sending your bid…", "Keep this page open until it has arrived."];
  if (seat.quote) return ["Your turn", reasonForQuote(seat)];
  const next = isAutomatic
    ? "This page will answer for you."
    : "You will be asked if you need to bid again.";
  const prospects = seat.hasOffered
    ? STILL_WIN
    : `You made no offer, so you will win nothing and ${words.pay} nothing.`;
  const idle = {
    waiting: [
      `The ${words.sale} has yet to open`,
      `It opens when the bidders have joined. Check your ${words.values} below.`,
    ],
    late: ["Your bidding has ended", `${whyEnded(seat)} ${prospects}`],
    final: ["You have made your last offers", prospects],
    out: ["You have stopped bidding", prospects],
  };
  return idle[seat.idleness] ?? ["Waiting for the others", `Your bid is in. ${next}`];
}

const whyEnded = ({ isSilenced }) =>
  isSilenced ? "The operator ended your bidding." : "Your time to answer ran out.";

/** Why the page will not end the bidding by itself, or "" if that is just what was asked of it. */
export function doubtAboutDroppingOut({ terms, past, hasOffered }, values) {
  const valued = [...values].filter(([, value]) => value > 0n || terms.isTender);
  if (valued.length === 0) return `Each of your ${words.values} is 0.`;
  if (valued.every(([bundle, value]) => terms.priceUpTo(bundle, value) < 0n))
    return `Each of your ${words.values} is ${words.under} ${words.reserve}, ${words.reserveIs}.`;
  if (!hasOffered) return `Each ${words.ask} is already ${words.over} your ${words.value}.`;
  const isLowered = past.standing.some((entry) => isOverValue(entry, terms, values));
  return isLowered ? `Your ${words.values} are now ${words.under} what you have offered.` : "";
}

export const isOverValue = ({ bundle, price }, terms, values) =>
  !values.has(bundle) || price > terms.priceUpTo(bundle, values.get(bundle));

function reasonForQuote({ quote, terms, past }) {
  if (quote.number === 1) return words.opening;
  if (quote.seats)
    return `${quote.seats.size} of your bids need an answer. Check the table, and send it.`;
  if (quote.holding)
    return `Some ${words.ask}s have ${words.risen}. Your price for what you hold has not: send it again, or add others.`;
  if (!quote.headroom) return "You are not winning anything at your last bid.";
  const rising = competitive(quote.standing);
  if (rising.length && rising.every((bundle) => promiseOn(bundle, past.finals) !== null))
    return `Your bid lost, and your last offers keep you from ${words.followUp}.`;
  const rise = terms.money((quote.headroom + 1n) * terms.increment);
  return `Your bid lost, so its prices ${words.rise} by ${rise}. Follow them, switch, or stop with a last offer.`;
}

function outcomeHeadline({ outcome, terms }) {
  const { bundle, payment, bid, isCancelled } = outcome;
  const nothing = `and ${words.youPay} nothing.`;
  if (isCancelled) return [`The ${words.sale} was cancelled`, `${words.nothingSold}, ${nothing}`];
  if (!bundle) return ["You won nothing", `The ${words.sale} has closed, ${nothing}`];
  const reason = words.whyPayment(payment, terms.reserve(bundle), (amount) => terms.money(amount));
  const title = words.won(terms.money(payment));
  if (bid === null || terms.gain(bid, payment) < 0n)
    return [title, `${words.withinBid}: ${reason}.`];
  if (bid === payment) return [title, `${words.wholeBid}, since ${reason}.`];
  const discount = `a ${words.discount} of ${terms.money(terms.gain(bid, payment))}`;
  return [title, `You bid ${terms.money(bid)} and get ${discount}, since ${reason}.`];
}

/** What the person holds, or has won. */
export function holdingLine({ outcome, holding, terms, past, seats }, values) {
  if (outcome) {
    if (!outcome.bundle) {
      const hasLost = past.standing.length > 0 && !outcome.isCancelled;
      return hasLost ? ["Your last bid did not win:", offerList(past.standing, terms)] : [];
    }
    const value = values.get(outcome.bundle);
    const gain = () => terms.money(terms.gain(value, outcome.payment));
    const worth = value === undefined ? "" : words.worth(terms.money(value), gain());
    return [words.youGet, itemTags(terms.names(outcome.bundle)), `${worth}.`];
  }
  if (seats.length > 0) return []; // The table shows each.
  if (!holding) return ["You hold nothing for now."];
  return ["For now you hold ", ...offer(holding, terms), ". That can change until the close."];
}

/** The time left, and what it means. */
export function timeLine({ countdown, hasOffered }, isUp) {
  if (countdown === null) return ["There is no time limit.", ""];
  if (!isUp)
    return [
      "The time left is not known.",
      "No deadline runs while the server is away. If the fault is in your own connection, yours does.",
    ];
  return [`${clockTime(countdown.left)} left.`, ifTimeRunsOut(hasOffered)];
}

function ifTimeRunsOut(hasOffered) {
  return hasOffered
    ? "If it runs out, your last bid becomes final. It can still win, but you cannot bid again."
    : "If it runs out, you cannot bid again.";
}

function offer({ bundle, price, kind }, terms) {
  const amount = element("b", {}, terms.money(terms.cost(bundle, price)));
  return [
    itemTags(terms.names(bundle)),
    " at ",
    amount,
    kind === "final" ? ", your last offer" : "",
  ];
}

export function offerList(entries, terms, most = MOST_LISTED) {
  const items = entries.slice(0, most).map((entry) => element("li", {}, offer(entry, terms)));
  const more = entries.length - items.length;
  return element(
    "ul",
    { className: "offers" },
    items,
    more > 0 && element("li", {}, `and ${more} more`),
  );
}
