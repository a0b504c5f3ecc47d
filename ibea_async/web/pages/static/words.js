// What the pages say that depends on the way that the money goes: an object for each way.

const SELLING = {
  sale: "sale",
  value: "value",
  values: "values",
  Value: "Value",
  ask: "ask",
  Ask: "Ask",
  Surplus: "Surplus",
  over: "over",
  under: "under",
  rise: "rise",
  rises: "rises",
  risen: "risen",
  pay: "pay",
  youPay: "you pay",
  nothingSold: "Nothing is sold",
  nobodyPays: "nobody pays",
  reserve: "the seller's reserve",
  reserveIs: "which is the least that it takes",
  opening: "Prices start low and rise. Bid on what gains you the most.",
  followUp: "following its prices up",
  overTheAsk: "Over the ask",
  neverPast: "After this bid, you can never offer more than this for it, or for any part of it:",
  stopsParts: "That stops these parts too, though you value them at more:",
  stopsRaising: "You stop raising this offer, and its ask rises all the same:",
  won: (payment) => `You won, and pay ${payment}`,
  withinBid: "That is never more than you bid",
  wholeBid: "That is your whole bid, with no discount",
  discount: "discount",
  whyPayment(payment, reserve, money) {
    if (!reserve) return "a winner pays only what its taking part costs the others";
    if (payment === reserve) return `you pay just ${this.reserve}, ${this.reserveIs}`;
    return `you pay ${this.reserve} of ${money(reserve)}, and what your taking part costs the others over that`;
  },
  youGet: "You get ",
  worth: (value, gain) => `, worth ${value} to you. Your surplus is ${gain}`,
  shouldPay: "what it should pay",

  // Each of these fills the elements whose data-words names it.
  standIn: "never goes over your values",
  editing: "Editing a value switches it off.",
  aboutAsks:
    "The ask is its price for you, and the surplus is your value less that, or less your offer.",
  aboutReserves: "Each ask includes the seller's reserve, the least that it takes.",
  editValues: "Edit your values",
  aboutValues:
    "A value is the most that you would pay for a bundle of items. Your values stay in this browser, and only your bids are sent.",
  restore: "Restore the values in my link",
  how: "How this sale works",
  howPricesMove:
    "Prices start low. Whenever your bid is losing, its prices rise and you are asked again.",
  howSuggested: "it may offer more than the ask for a new bundle",
  howToStop:
    "When a price passes your value, make a last offer at your value. It can still win, but you can never raise it.",
  howItCloses:
    "At the close, a winner gets a discount, and pays only what its taking part costs the others, or the seller's reserve if that is more. So there is no need to hold back. You never pay more than you bid, and a loser pays nothing.",
  cancel: "Cancel the sale",
};

const BUYING = {
  sale: "tender",
  value: "cost",
  values: "costs",
  Value: "Cost",
  ask: "price",
  Ask: "Price",
  Surplus: "Profit",
  over: "under",
  under: "over",
  rise: "fall",
  rises: "falls",
  risen: "fallen",
  pay: "be paid",
  youPay: "you are paid",
  nothingSold: "Nothing is bought",
  nobodyPays: "nobody is paid",
  reserve: "the buyer's maximum price",
  reserveIs: "which is the most that it pays",
  opening: "Prices start high and fall. Offer what brings you the most profit.",
  followUp: "following its prices down",
  overTheAsk: "Under the price",
  neverPast:
    "After this bid, you can never take more off the maximum price of this, or of any part of it:",
  stopsParts: "That stops these parts too, though your costs would let you go lower:",
  stopsRaising: "You stop lowering this offer, and its price falls all the same:",
  won: (payment) => `You won, and are paid ${payment}`,
  withinBid: "That is never less than you bid",
  wholeBid: "That is just your bid, with no premium",
  discount: "premium",
  whyPayment(payment, most) {
    if (payment === most) return `you are paid ${this.reserve}, ${this.reserveIs}`;
    return "a winner is paid what the buyer would have to spend in its place";
  },
  youGet: "You supply ",
  worth: (cost, gain) => `, which costs you ${cost}. Your profit is ${gain}`,
  shouldPay: "what it should be paid",

  standIn: "never goes under your costs",
  editing: "Editing a cost switches it off.",
  aboutAsks:
    "The price is what you would be paid for it at least, and the profit is that, or your offer, less your cost.",
  aboutReserves: "Each price starts at the buyer's maximum.",
  editValues: "Edit your costs",
  aboutValues:
    "A cost is the least that you would take to supply a bundle of items. Your costs stay in this browser, and only your bids are sent.",
  restore: "Restore the costs in my link",
  how: "How this tender works",
  howPricesMove:
    "Prices start high. Whenever your bid is losing, its prices fall and you are asked again.",
  howSuggested: "it may offer a new bundle for less than its price",
  howToStop:
    "When a price falls under your cost, make a last offer at your cost. It can still win, but you can never lower it.",
  howItCloses:
    "At the close, a winner gets a premium, and is paid what the buyer would have to spend in its place. So there is no need to mark your costs up. You are never paid less than you bid, and a loser supplies nothing.",
  cancel: "Cancel the tender",
};

/** A page shows one auction, so its words are set once, when it learns the direction. */
export let words = SELLING;

export function setDirection(isTender) {
  words = isTender ? BUYING : SELLING;
}

export function fillInWords() {
  for (const each of document.querySelectorAll("[data-words]")) {
    if (each.textContent !== words[each.dataset.words])
      each.textContent = words[each.dataset.words];
  }
}
