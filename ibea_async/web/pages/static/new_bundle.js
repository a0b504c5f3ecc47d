// The form in which the person adds a bundle and its value.

import { byId, element, setText } from "./dom.js";
import { Mistake, westernDigits } from "./money.js";

export class NewBundle {
  #fields;
  #terms;
  #memory;
  #add;

  /** `add` takes a bundle and a typed value, or throws a Mistake. `onInput` follows any typing. */
  constructor(terms, memory, add, onInput) {
    [this.#terms, this.#memory, this.#add] = [terms, memory, add];
    this.#fields = terms.supply.map((most) =>
      element(
        "input",
        most > 1 ? { inputMode: "numeric", className: "count" } : { type: "checkbox" },
      ),
    );
    const labels = this.#fields.map((field, item) => {
      const most = terms.supply[item] > 1 && ` (of ${terms.supply[item]})`;
      return element("label", {}, field, element("bdi", {}, terms.items[item]), most);
    });
    byId("new-items").replaceChildren(...labels);
    this.#fill(memory.get("adding"));
    byId("new-bundle").oninput = () => {
      memory.keep({ adding: this.#read() });
      setText("new-mistake", "");
      onInput();
    };
    byId("new-bundle").onsubmit = (event) => {
      event.preventDefault();
      this.submit();
    };
  }

  /** Whether a value is typed in, and not yet added. */
  get hasUnaddedValue() {
    return byId("new-value").value.trim() !== "";
  }

  /** Add what is in the form, or show why not. Says whether it was added. */
  submit() {
    const { counts, typed } = this.#read();
    try {
      this.#add(this.#terms.bundle(counts.map((count, item) => this.#units(count, item))), typed);
    } catch (error) {
      if (!(error instanceof Mistake)) throw error;
      setText("new-mistake", error.message);
      return false;
    }
    this.#fill();
    return true;
  }

  #units(count, item) {
    const [digits, most] = [westernDigits(String(count)) || "0", this.#terms.supply[item]];
    if (/^\d+$/.test(digits) && Number(digits) <= most) return Number(digits);
    throw new Mistake(`Type a number from 0 to ${most} for ${this.#terms.items[item]}.`);
  }

  #read() {
    const count = (field) => (field.type === "checkbox" ? Number(field.checked) : field.value);
    return { counts: this.#fields.map(count), typed: byId("new-value").value };
  }

  #fill({ counts = [], typed = "" } = {}) {
    for (const [item, field] of this.#fields.entries()) {
      Object.assign(field, { checked: counts[item] > 0, value: counts[item] ?? 0 });
    }
    byId("new-value").value = typed;
    setText("new-mistake", "");
    this.#memory.keep({ adding: this.#read() });
  }
}
