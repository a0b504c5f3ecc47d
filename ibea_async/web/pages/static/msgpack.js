// The part of msgpack that the wire uses. A BigInt is sent as an integer, and a Number as a float.
// An integer arrives as a Number if that is exact, and otherwise as a BigInt.

/** The bytes of a message that is made of objects, arrays, strings, numbers, booleans and null. */
export function encode(message) {
  const bytes = [];
  const putInteger = (marker, value, size) => {
    bytes.push(marker);
    for (let shift = 8 * (size - 1); shift >= 0; shift -= 8) {
      bytes.push(Number((BigInt(value) >> BigInt(shift)) & 255n));
    }
  };
  const putLength = (length, shortMarker, mostShort, longMarker) => {
    if (length <= mostShort) bytes.push(shortMarker + length);
    else putInteger(longMarker, length, 4);
  };
  const put = (value) => {
    if (value === null) {
      bytes.push(0xc0);
    } else if (typeof value === "boolean") {
      bytes.push(value ? 0xc3 : 0xc2);
    } else if (typeof value === "bigint") {
      if (value < 0n || value >= 1n << 64n) throw new RangeError(`${value} does not fit the wire`);
      if (value < 128n) bytes.push(Number(value));
      else if (value < 65536n) putInteger(0xcd, value, 2);
      else putInteger(0xcf, value, 8);
    } else if (typeof value === "number") {
      const view = new DataView(new ArrayBuffer(8));
      view.setFloat64(0, value);
      putInteger(0xcb, view.getBigUint64(0), 8);
    } else if (typeof value === "string") {
      const text = new TextEncoder().encode(value);
      putLength(text.length, 0xa0, 31, 0xdb);
      for (const byte of text) bytes.push(byte);
    } else if (Array.isArray(value)) {
      putLength(value.length, 0x90, 15, 0xdd);
      value.forEach(put);
    } else {
      putLength(Object.keys(value).length, 0x80, 15, 0xdf);
      Object.entries(value).flat().forEach(put);
    }
  };
  put(message);
  return Uint8Array.from(bytes);
}

const CONSTANTS = { 192: null, 194: false, 195: true };
const UTF8 = new TextDecoder("utf-8", { ignoreBOM: true });

/** The message in an ArrayBuffer. */
export function decode(buffer) {
  const view = new DataView(buffer);
  let end = 0;
  const take = (size) => {
    end += size;
    return end - size;
  };
  const integer = (kind, size) => {
    if (size < 8) return view[`get${kind}${8 * size}`](take(size));
    const value = view[`getBig${kind}64`](take(size));
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  };
  const text = (length) => UTF8.decode(new Uint8Array(buffer, take(length), length));
  const array = (length) => Array.from({ length }, next);
  const map = (length) => Object.fromEntries(Array.from({ length }, () => [next(), next()]));
  function next() {
    const marker = integer("Uint", 1);
    if (marker < 0x80) return marker;
    if (marker < 0x90) return map(marker - 0x80);
    if (marker < 0xa0) return array(marker - 0x90);
    if (marker < 0xc0) return text(marker - 0xa0);
    if (marker >= 0xe0) return marker - 0x100;
    if (marker in CONSTANTS) return CONSTANTS[marker];
    if (marker === 0xcb) return view.getFloat64(take(8));
    if (marker >= 0xde) return map(integer("Uint", 2 << (marker - 0xde)));
    if (marker >= 0xdc) return array(integer("Uint", 2 << (marker - 0xdc)));
    if (marker >= 0xd9) return text(integer("Uint", 1 << (marker - 0xd9)));
    if (marker >= 0xd0 && marker <= 0xd3) return integer("Int", 1 << (marker - 0xd0));
    if (marker >= 0xcc && marker <= 0xcf) return integer("Uint", 1 << (marker - 0xcc));
    throw new TypeError(`the wire has no msgpack type ${marker}`);
  }
  return next();
}
