// The person's values, and the form in which they edit them. They are never sent.

import { askFirst, byId, element, itemTags } from "./dom.js";
import { Mistake, readAmount } from "./money.js";
import { NewBundle } from "./new_bundle.js";
import { MAX_BIDS } from "./pasted.js";
import { words } from "./words.js";

/** Each bundle in a link, with the digits of its value. */
function valuesIn(linked) {
  const pairs = linked.split(",").map((pair) => /^([0-9a-f]+):([0-9.]+)$/.exec(pair));
  if (pairs.includes(null)) throw new Mistake("The values in this link are damaged.");
  return pairs.map(([, bundle, value]) => [BigInt(`0x${bundle}`), value]);
}

export class Values {
  /** Money by bundle, for each value that can be read. */
  amounts = new Map();
  #typed;
  #memory;
  #onEdit;
  #terms;
  #newBundle = null;

  /** They are the link's values, unless those were edited in this browser. */
  constructor(linked, memory, onEdit) {
    if (linked && linked !== memory.get("linked")) memory.keep({ linked, typed: valuesIn(linked) });
    this.#memory = memory;
    this.#onEdit = onEdit;
    this.#load();
  }

  #load() {
    this.#typed = new Map(this.#memory.get("typed") ?? []);
    this.amounts.clear();
    for (const bundle of this.#typed.keys()) this.#read(bundle);
  }

  get hasMistake() {
    return this.amounts.size < this.#typed.size;
  }

  get hasUnaddedValue() {
    return this.#newBundle?.hasUnaddedValue === true;
  }

  /** Build the form. Nothing that the server sends touches it again, so typing is never lost. */
  show(terms) {
    this.#terms = terms;
    this.#showRows();
    this.#newBundle = new NewBundle(terms, this.#memory, this.#add.bind(this), this.#onEdit);
    byId("restore").onclick = () =>
      askFirst(`Restore the ${words.values} in your link?`, [], "Restore", () => this.#restore());
    byId("values").open = this.#typed.size === 0 || this.hasMistake || this.hasUnaddedValue;
    if (this.#typed.size === 0) byId("bidding").prepend(byId("values"));
  }

  /** Each as {bundle, typed}. */
  get typedBids() {
    return [...this.#typed].map(([bundle, typed]) => ({ bundle, typed }));
  }

  replace(bids) {
    this.#memory.keep({ typed: bids.map(({ bundle, typed }) => [bundle, typed]), draft: null });
    this.#load();
    this.#showRows();
  }

  #restore() {
    this.replace(
      valuesIn(this.#memory.get("linked")).map(([bundle, typed]) => ({ bundle, typed })),
    );
    this.#onEdit();
  }

  #showRows() {
    byId("value-rows").replaceChildren(...[...this.#typed.keys()].map((b) => this.#row(b)));
    this.#offerToRestore();
  }

  #offerToRestore() {
    const linked = this.#memory.get("linked");
    byId("restore").hidden = !linked || String(valuesIn(linked)) === String([...this.#typed]);
  }

  /** Add a value that is typed in and not yet added. If it cannot be, show why, and say no. */
  addTypedValue() {
    if (!this.hasUnaddedValue || this.#newBundle.submit()) return true;
    byId("values").open = true;
    byId("new-mistake").append(` Or else clear this ${words.value}.`);
    byId("new-bundle").scrollIntoView({ block: "center" });
    return false;
  }

  #add(bundle, typed) {
    if (!bundle) throw new Mistake("Choose the bundle's items first.");
    if (this.#typed.has(bundle))
      throw new Mistake(`That bundle is listed: change its ${words.value} there.`);
    if (this.#typed.size >= MAX_BIDS) throw new Mistake("The list is full: remove a bundle first.");
    readAmount(typed);
    this.#memory.keep({ draft: null }); // An edited bid would hide the suggestion that has it.
    this.#edit(bundle, typed);
    byId("value-rows").append(this.#row(bundle));
  }

  #row(bundle) {
    const names = this.#terms.names(bundle);
    const remark = element("p");
    const field = element("input", { value: this.#typed.get(bundle), inputMode: "decimal" });
    field.ariaLabel = `Your ${words.value} for ${names.join(", ")}`;
    const showRemark = () => {
      const mistake = this.#read(bundle);
      field.ariaInvalid = String(Boolean(mistake));
      remark.className = mistake ? "failed" : "note";
      remark.textContent = mistake || this.#remarkOn(bundle);
    };
    field.oninput = () => {
      this.#edit(bundle, field.value);
      showRemark();
    };
    const remove = element("button", { type: "button" }, "Remove");
    const row = element("li", {}, itemTags(names), field, remove, remark);
    remove.onclick = () => {
      this.#edit(bundle, null);
      row.remove();
    };
    showRemark();
    return row;
  }

  #remarkOn(bundle) {
    const [terms, value] = [this.#terms, this.amounts.get(bundle)];
    const price = terms.priceUpTo(bundle, value);
    if (price < 0n)
      return `This is ${words.under} ${words.reserve} of ${terms.money(terms.reserve(bundle))}, so it cannot be bid.`;
    const highest = terms.cost(bundle, price);
    if (!terms.isExact || highest === value) return "";
    return `Prices go in steps of ${terms.money(terms.increment)}, so you can bid ${terms.money(highest)}.`;
  }

  #edit(bundle, typed) {
    if (typed === null) this.#typed.delete(bundle);
    else this.#typed.set(bundle, typed);
    this.#read(bundle);
    this.#memory.keep({ typed: [...this.#typed] });
    this.#offerToRestore();
    this.#onEdit();
  }

  /** Bring one amount into line with what is typed, and say what is wrong with that, if anything. */
  #read(bundle) {
    try {
      this.amounts.set(bundle, readAmount(this.#typed.get(bundle) ?? ""));
      return "";
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      this.amounts.delete(bundle);
      return error.message;
    }
  }
}
