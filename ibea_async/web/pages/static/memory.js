// What a reload must not lose. It stays in this browser.

export class Memory {
  #key;
  #kept = {};

  constructor(key) {
    this.#key = key;
    try {
      const revive = (_, value) => (value?.bigint ? BigInt(value.bigint) : value);
      this.#kept = JSON.parse(localStorage.getItem(key), revive) ?? {};
    } catch {
      // A browser that keeps nothing can still bid.
    }
  }

  get(name) {
    return this.#kept[name];
  }

  /** Keep these fields. They are plain data, which may have BigInts. */
  keep(fields) {
    Object.assign(this.#kept, fields);
    try {
      const text = JSON.stringify(this.#kept, (_, v) =>
        typeof v === "bigint" ? { bigint: `${v}` } : v,
      );
      localStorage.setItem(this.#key, text);
    } catch {
      // As above.
    }
  }
}
