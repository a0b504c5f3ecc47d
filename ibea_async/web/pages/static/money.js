// Exact money. An amount is a BigInt that counts in units finer than any that the wire can send.

const PLACES = 60;
const MOST = 10n ** BigInt(18 + PLACES);

/** A slip of the person's, with a message for them. */
export class Mistake extends Error {}

/** The amount of plain digits, like "12.5". */
export function amountOf(digits) {
  const [whole, fraction = ""] = digits.split(".");
  return BigInt(whole + fraction.padEnd(PLACES, "0"));
}

/** The text with the digits and marks of any script, such as Arabic or Persian, made ASCII. */
export function westernDigits(typed) {
  const isDigit = (point) => /\p{Nd}/u.test(String.fromCodePoint(point));
  const western = (digit) => {
    let zero = digit.codePointAt(0); // Unicode has each script's digits in a row, from 0.
    while (isDigit(zero - 1)) zero--;
    return (digit.codePointAt(0) - zero) % 10;
  };
  const text = typed
    .normalize("NFKC")
    .replace(/\p{Nd}/gu, western)
    .replace(/\p{Cf}/gu, "");
  return text
    .replace(/٬(?=\d{3}(?!\d))/g, "")
    .replaceAll("٫", ".")
    .replaceAll("،", ",")
    .trim();
}

/** The amount that a person typed. Many phones offer only a comma for the decimal mark. */
export function readAmount(typed) {
  let text = westernDigits(typed);
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) {
    throw new Mistake(`Write ${text.replace(",", "")} or ${text.replace(",", ".")}.`);
  }
  if (/^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$/.test(text)) text = text.replaceAll(",", "");
  if (!/^(?=.*\d)\d{0,40}([.,]\d{0,30})?$/.test(text)) {
    throw new Mistake("Type an amount, like 1234.50.");
  }
  const amount = amountOf(text.replace(",", "."));
  if (amount > MOST) throw new Mistake(`Type a smaller amount: the most is ${grouped(MOST)}.`);
  return amount;
}

/** Plain digits, with all the places that the amount needs and at least so many. */
export function plain(amount, leastPlaces = 0) {
  const digits = (amount < 0n ? -amount : amount).toString().padStart(PLACES + 1, "0");
  const fraction = digits.slice(-PLACES).replace(/0+$/, "").padEnd(leastPlaces, "0");
  return `${amount < 0n ? "−" : ""}${digits.slice(0, -PLACES)}${fraction && "."}${fraction}`;
}

/** The same, with commas between the thousands. */
export function grouped(amount, leastPlaces) {
  return plain(amount, leastPlaces).replace(/\d+/, (whole) =>
    BigInt(whole).toLocaleString("en-US"),
  );
}

/** Division that rounds down, as BigInt's does not below zero. The divisor is positive. */
export function floorDivide(dividend, divisor) {
  return dividend / divisor - (dividend % divisor < 0n ? 1n : 0n);
}

export const least = (a, b) => (a < b ? a : b);
export const most = (a, b) => (a > b ? a : b);
