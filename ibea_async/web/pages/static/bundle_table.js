// Each bundle's value, ask and surplus, best first. On the person's turn it is where they edit the bid.

import { promiseOn } from "./asks.js";
import { byId, element, figure, itemTags } from "./dom.js";
import { words } from "./words.js";

const ROWS_AT_FIRST = 30;

export class BundleTable {
  #rows = new Map();
  #mostRows = ROWS_AT_FIRST;
  #view;

  /**
   * `view` has the `terms`, `values`, `bundles` and `asks`, which may be null. On the person's turn
   * it also has the `quote`, the `finals`, the `draft`, and `onEdit` to call when that changes.
   */
  show(view) {
    const { terms, values, bundles, asks, draft } = view;
    this.#view = view;
    const ranked = bundles.map((bundle) => {
      const [value, ask] = [values.get(bundle), asks && terms.cost(bundle, asks.of(bundle))];
      const surplus = value === undefined || ask === null ? undefined : terms.gain(value, ask);
      const unasked = terms.isTender ? terms.reserve(bundle) : 0n;
      const worth = value === undefined ? -Infinity : terms.gain(value, unasked);
      return { bundle, value, ask, surplus, rank: surplus ?? worth };
    });
    ranked.sort((a, b) => Number(a.rank < b.rank) - Number(a.rank > b.rank));
    const shown = ranked.slice(0, this.#mostRows);
    this.#rows = new Map(shown.map((row) => [row.bundle, this.#row(row, view)]));
    byId("bundle-rows").replaceChildren(...[...this.#rows.values()].map(({ row }) => row));
    byId("bundles").hidden = ranked.length === 0;
    byId("offer-heading").hidden = byId("edit-note").hidden = !draft;
    Object.assign(byId("more-bundles"), {
      hidden: shown.length === ranked.length,
      textContent: `Show all ${ranked.length} bundles`,
      onclick: () => this.#showAll(),
    });
  }

  #showAll() {
    this.#mostRows = Infinity;
    this.show(this.#view);
    if (this.#view.draft) this.showChecked(this.#view.draft.check());
  }

  /** Show what `Draft.check` found, without disturbing a field that is being typed in. */
  showChecked({ entries, mistakes, ranges }) {
    if ([...mistakes.keys()].some((bundle) => !this.#rows.has(bundle))) return this.#showAll();
    const byBundle = new Map(entries.map((entry) => [entry.bundle, entry]));
    for (const [bundle, { update }] of this.#rows)
      update?.(byBundle.get(bundle), mistakes.get(bundle), ranges.get(bundle));
  }

  #row({ bundle, value, ask, surplus }, view) {
    const money = (amount) => (typeof amount === "bigint" ? view.terms.money(amount) : "–");
    const tags = itemTags(view.terms.names(bundle));
    const gain = element("span");
    const showSurplus = (amount) =>
      Object.assign(gain, { className: amount < 0n ? "loss" : "gain", textContent: money(amount) });
    showSurplus(surplus);
    const figures = [
      figure(words.Value, money(value)),
      figure(words.Ask, money(ask)),
      figure(words.Surplus, gain),
    ];
    if (!view.draft) return { row: element("tr", {}, element("th", {}, tags), figures) };
    const { chosen, offer, update } = controls(bundle, value, ask, view);
    const heading = element("th", {}, element("label", {}, chosen, tags));
    const updateRow = (entry, message, range) => {
      update(entry, message, range);
      const cost = entry ? view.terms.cost(bundle, entry.price) : message ? null : ask;
      showSurplus(value === undefined || cost === null ? undefined : view.terms.gain(value, cost));
    };
    return { row: element("tr", {}, heading, figures, offer), update: updateRow };
  }
}

/** Why an offer is not simply the ask. */
function remarkOn({ bundle, price, kind }, terms, value, ask) {
  if (kind === "final")
    return value !== undefined && terms.gain(value, ask) < 0n
      ? `The ${words.ask} has passed your ${words.value}, so you stop here.`
      : "";
  if (kind === "repeat") return "You hold this at its old price.";
  const isOver = terms.gain(ask, terms.cost(bundle, price)) < 0n;
  return isOver ? `${words.overTheAsk}, so that each of your offers gains you the same.` : "";
}

function controls(bundle, value, ask, { terms, quote, finals, draft, onEdit }) {
  const limit = value === undefined ? null : terms.priceUpTo(bundle, value);
  const isHeld = bundle === quote.holding?.bundle;
  const chosen = element("input", { type: "checkbox", disabled: isHeld });
  const isFinal = element("input", { type: "checkbox" });
  const field = element("input", { inputMode: "decimal", ariaLabel: "Your offer" });
  const fixed = element("b");
  const mistake = element("p", { className: "failed", role: "alert" });
  const remark = element("p", { className: "note" });
  const price = element("label", {}, "Offer ", quote.headroom ? field : fixed);
  const inner = element(
    "div",
    { className: "buttons" },
    price,
    element("label", {}, isFinal, "Last offer"),
    mistake,
    remark,
  );
  chosen.onchange = () => {
    if (chosen.checked)
      draft.choose(bundle, promiseOn(bundle, finals) === quote.asks.of(bundle) - 1n, limit);
    else draft.choices.delete(bundle);
    onEdit();
  };
  isFinal.onchange = () => {
    draft.choose(bundle, isFinal.checked, limit);
    onEdit();
  };
  field.oninput = () => {
    Object.assign(draft.choices.get(bundle), { typed: field.value, isByHand: true });
    onEdit();
  };
  const update = (entry, message, range) => {
    const choice = draft.choices.get(bundle);
    chosen.checked = Boolean(choice);
    inner.hidden = !choice;
    if (!choice) return;
    isFinal.checked = choice.isFinal;
    if (field.value !== choice.typed) field.value = choice.typed;
    field.ariaInvalid = String(Boolean(message));
    fixed.textContent = entry ? terms.money(terms.cost(bundle, entry.price)) : "–";
    mistake.textContent = message ?? "";
    const why = entry && !choice.isByHand ? remarkOn(entry, terms, value, ask) : "";
    const room = range?.lowest < range?.highest ? `It can be ${draft.inWords(bundle, range)}.` : "";
    remark.textContent = message ? "" : `${why} ${room}`.trim();
  };
  return { chosen, offer: element("td", { className: "offer" }, inner), update };
}
