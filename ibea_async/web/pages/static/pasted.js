// Reading rows that were copied from a spreadsheet: a bundle, an amount, and perhaps a group.

import { Mistake, readAmount, westernDigits } from "./money.js";
import { words } from "./words.js";

export const MAX_BIDS = 4096;

const CURRENCY = /^(?:[A-Z]{3}|[A-Z]{0,2}\p{Sc})\s*|\s*(?:[A-Z]{3}|\p{Sc})$/gu;
const NO_BID = /^(|[-–—]|n\/?a|no bid)$/i;

/** Each bid as {bundle, typed, group}. A group is "" for a bid that stands alone. */
export function readPasted(text, terms) {
  const lines = text
    .split(/\r\n?|\n/)
    .map((line, place) => ({ line: place + 1, cells: cellsOf(line) }));
  const filled = lines.filter(({ cells }) => cells.some(Boolean));
  const [, amount = "", third = ""] = filled[0]?.cells ?? [];
  const hasHeading = !NO_BID.test(amount) && !/\d/.test(westernDigits(amount));
  const width = hasHeading && third.toLowerCase() === "group" ? 3 : 2;
  const rows = filled.slice(hasHeading ? 1 : 0);
  const inPlainDigits = amountReader(rows.map(({ cells }) => cells[1] ?? ""));
  const bundleIn = bundleReader(terms);
  const seen = new Set();
  const bids = rows.flatMap(({ line, cells }) => {
    try {
      if (cells.slice(width).some(Boolean) || cells.length < 2)
        throw new Mistake(
          `Paste just two columns, the bundle and its ${words.value}. A third must be headed “group”.`,
        );
      if (NO_BID.test(cells[1])) return [];
      const bid = {
        bundle: bundleIn(cells[0]),
        typed: inPlainDigits(cells[1]),
        group: /^[-–—]$/.test(cells[2]) ? "" : (cells[2] ?? ""),
      };
      if (seen.has(bid.bundle)) throw new Mistake("That bundle is on an earlier line too.");
      seen.add(bid.bundle);
      readAmount(bid.typed);
      return [bid];
    } catch (error) {
      throw error instanceof Mistake ? new Mistake(`Line ${line}: ${error.message}`) : error;
    }
  });
  if (bids.length === 0) throw new Mistake(`No line has a bundle and its ${words.value}.`);
  if (bids.length > MAX_BIDS) throw new Mistake(`A page takes ${MAX_BIDS} bids at most.`);
  return bids;
}

/** A spreadsheet puts tabs between them. A person may type a space before the amount. */
function cellsOf(line) {
  const cells = line.includes("\t") ? line.split("\t") : line.trim().split(/ +(?=\S+$)/);
  return cells.map((cell) =>
    cell.trim().replace(/^"(.*)"$/, (_, inner) => inner.replaceAll('""', '"')),
  );
}

/** Whether 1,234 is over a thousand can be told only from the other amounts. */
function amountReader(cells) {
  const bare = (cell) =>
    westernDigits(cell)
      .replace(CURRENCY, "")
      .replace(/(?<=\d)[ '’](?=\d{3})/g, "");
  const currencies = new Set(
    cells.flatMap((cell) => cell.match(CURRENCY) ?? []).map((c) => c.trim()),
  );
  if (currencies.size > 1) throw new Mistake("These amounts are in more than one currency.");
  const isSeen = (pattern) => cells.some((cell) => pattern.test(bare(cell)));
  const hasCommas = isSeen(/,(\d{1,2}|\d{4,})$|\.\d{3}\./);
  const hasPoints = isSeen(/\.(\d{1,2}|\d{4,})$|,\d{3},/);
  if (hasCommas && hasPoints) throw new Mistake("These amounts mix decimal points and commas.");
  const grouping = hasCommas
    ? /^[1-9]\d{0,2}(\.\d{3})+(,\d*)?$/
    : /^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/;
  const isKnown = hasCommas || hasPoints || [...currencies].some((sign) => /[$£]/.test(sign));
  return (cell) => {
    const digits = bare(cell);
    if (!isKnown && /^[1-9]\d{0,2}[.,]\d{3}$/.test(digits))
      throw new Mistake(
        `${digits} could be read in two ways. Show it with two decimals, or with no mark.`,
      );
    const whole = grouping.test(digits) ? digits.replaceAll(hasCommas ? "." : ",", "") : digits;
    return hasCommas ? whole.replace(",", ".") : whole;
  };
}

function bundleReader(terms) {
  const fold = (name) => name.normalize("NFKC").trim().replace(/\s+/g, " ").toLowerCase();
  const exact = new Map(terms.items.map((name, item) => [name, item]));
  const folded = new Map();
  for (const [name, item] of exact)
    folded.set(fold(name), [...(folded.get(fold(name)) ?? []), item]);
  const itemNamed = (name) => {
    const alike = folded.get(fold(name)) ?? [];
    return exact.get(name.trim()) ?? (alike.length === 1 ? alike[0] : undefined);
  };
  return (text) => {
    const counts = terms.items.map(() => 0);
    for (const part of itemNamed(text) === undefined ? text.split("+") : [text]) {
      const counted = itemNamed(part) === undefined && /^\s*(\d{1,4})\s*[x×*]\s*(.+)$/i.exec(part);
      const item = itemNamed(counted ? counted[2] : part);
      if (item === undefined)
        throw new Mistake(`There is no “${part.trim().slice(0, 60)}” in this ${words.sale}.`);
      counts[item] += counted ? Number(counted[1]) : 1;
      if (counts[item] > terms.supply[item])
        throw new Mistake(`There is only ${terms.supply[item]} of ${terms.items[item]}.`);
    }
    if (!counts.some(Boolean)) throw new Mistake("That bundle has nothing in it.");
    return terms.bundle(counts);
  };
}
