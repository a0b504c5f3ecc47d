// The person's values, and the form in which they edit them. They are never sent.

import { askFirst, byId, element, itemTags, setText } from "./dom.js";
import { Mistake, readAmount } from "./money.js";

const MAX_BUNDLES = 4096;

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

  /** Build the form. Nothing that the server sends touches it again, so typing is never lost. */
  show(terms) {
    this.#terms = terms;
    this.#showRows();
    this.#showNewBundle(terms);
    byId("restore").onclick = () =>
      askFirst("Restore the values in your link?", [], "Restore", () => this.#restore());
    byId("values").open = this.#typed.size === 0 || this.hasMistake;
    if (this.#typed.size === 0) byId("bidding").prepend(byId("values"));
  }

  #restore() {
    this.#memory.keep({ typed: valuesIn(this.#memory.get("linked")) });
    this.#load();
    this.#showRows();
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

  #showNewBundle(terms) {
    const fields = terms.supply.map((max) =>
      element("input", max > 1 ? { type: "number", min: 0, max, value: 0 } : { type: "checkbox" }),
    );
    const labels = fields.map((field, item) => {
      const most = terms.supply[item] > 1 && ` (of ${terms.supply[item]})`;
      return element("label", {}, field, element("bdi", {}, terms.items[item]), most);
    });
    byId("new-items").replaceChildren(...labels);
    const read = () => ({
      counts: fields.map((field) => Number(field.type === "number" ? field.value : field.checked)),
      typed: byId("new-value").value,
    });
    const fill = ({ counts = [], typed = "" } = {}) => {
      for (const [item, field] of fields.entries()) {
        Object.assign(field, { checked: counts[item] > 0, value: counts[item] ?? 0 });
      }
      byId("new-value").value = typed;
      this.#memory.keep({ adding: read() });
    };
    fill(this.#memory.get("adding"));
    byId("new-bundle").oninput = () => this.#memory.keep({ adding: read() });
    byId("new-bundle").onsubmit = (event) => {
      event.preventDefault();
      const { counts, typed } = read();
      if (this.#add(terms.bundle(counts), typed)) fill();
    };
  }

  #add(bundle, typed) {
    try {
      if (!bundle) throw new Mistake("Choose the bundle's items first.");
      if (this.#typed.has(bundle))
        throw new Mistake("That bundle is listed: change its value there.");
      if (this.#typed.size >= MAX_BUNDLES) throw new Mistake("There is no room for more bundles.");
      readAmount(typed);
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      setText("new-mistake", error.message);
      return false;
    }
    setText("new-mistake", "");
    this.#edit(bundle, typed);
    byId("value-rows").append(this.#row(bundle));
    return true;
  }

  #row(bundle) {
    const names = this.#terms.names(bundle);
    const remark = element("p");
    const field = element("input", { value: this.#typed.get(bundle), inputMode: "decimal" });
    field.ariaLabel = `Your value for ${names.join(", ")}`;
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
    if (price < 0n) return `The seller wants at least ${terms.money(terms.reserve(bundle))}.`;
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
