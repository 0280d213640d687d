// The coefficients Δ, exactly. As in combinat, permutations are counted by the rank of their last letter.

/** @typedef {{start: bigint, stop: bigint}} Span The indices start ≤ index < stop. */
/** @typedef {Span & {least: bigint, greatest: bigint}} Bin */

export const MAX_ORDER = 256;

/** @type {(index: bigint, length: number) => number[]} */
export const bitsOf = (index, length) => (length ? [...index.toString(2).padStart(length, "0")].map(Number) : []);

/** @type {(value: bigint) => number} */
export const bitLength = (value) => (value ? value.toString(2).length : 0);

/** @type {(first: number, length: number) => number[]} */
export const alternating = (first, length) => Array.from({ length }, (_, k) => (first + k) % 2);

/** @type {(value: bigint) => number} */
export function log10(value) {
  const dropped = Math.max(value.toString(16).length * 4 - 64, 0);
  return Math.log10(Number(value >> BigInt(dropped))) + dropped * Math.log10(2);
}

/** @type {(n: number, k: number) => bigint} */
export function binomial(n, k) {
  let value = 1n;
  for (let j = 1; j <= k; j++) value = (value * BigInt(n - k + j)) / BigInt(j);
  return value;
}

/**
 * @template T
 * @typedef {{zero: T, one: T, add: (a: T, b: T) => T}} Arithmetic
 */
/** @type {Arithmetic<bigint>} */
const EXACT = { zero: 0n, one: 1n, add: (a, b) => a + b };

/**
 * Append a letter for each bit: with an ascent for 0, and a descent for 1.
 * @template T
 * @param {Arithmetic<T>} arithmetic
 * @param {T[]} counts
 * @param {number[]} bits
 */
export function extend({ zero, add }, counts, bits) {
  for (const bit of bits) {
    const n = counts.length;
    const next = new Array(n + 1).fill(zero);
    if (bit) for (let k = n - 1; k >= 0; k--) next[k] = add(next[k + 1], counts[k]);
    else for (let k = 0; k < n; k++) next[k + 1] = add(next[k], counts[k]);
    counts = next;
  }
  return counts;
}

/**
 * The transpose of `extend`: for each rank, the number of ways to finish a pattern of order r with these bits.
 * @template T
 * @param {Arithmetic<T>} arithmetic
 * @param {number} r
 * @param {number[]} bits
 * @param {T[]} ways Those of the bits that follow, if any do.
 */
export function finishes(arithmetic, r, bits, ways = new Array(r - 1).fill(arithmetic.one)) {
  for (const bit of bits.toReversed()) ways = extend(arithmetic, ways, [1 - bit]).slice(1, -1);
  return ways;
}

/** @type {(values: bigint[]) => bigint} */
const sum = (values) => values.reduce(EXACT.add, 0n);

/** @type {(bits: number[]) => bigint} */
export const delta = (bits) => sum(extend(EXACT, [1n], bits));

/**
 * The least and greatest Δ in each of at most `most` + 1 bins of a span.
 *
 * Δ grows with each change between ascent and descent. So among the patterns with one head, the least repeats the
 * head's last bit, and the greatest alternates from there.
 * @param {number} r
 * @param {Span} span
 * @param {number} most
 */
export function envelope(r, { start, stop }, most) {
  const width = bitLength((stop - start - 1n) / BigInt(most));
  /** @type {Map<number, bigint[][]>} */
  const tails = new Map();
  /** @type {Bin[]} */
  const bins = [];

  /** @type {(counts: bigint[], last: number, free: number) => bigint[]} */
  function extremes(counts, last, free) {
    if (!free) return new Array(2).fill(sum(counts));
    const key = 2 * free + last;
    const ways =
      tails.get(key) ?? [new Array(free).fill(last), alternating(1 - last, free)].map((x) => finishes(EXACT, r, x));
    tails.set(key, ways);
    return ways.map((way) => counts.reduce((total, count, k) => total + count * way[k], 0n));
  }

  /** @type {(counts: bigint[], last: number, low: bigint, free: number) => void} */
  function visit(counts, last, low, free) {
    const high = low + (1n << BigInt(free));
    if (free > width || low < start || high > stop) {
      const middle = (low + high) / 2n;
      if (start < middle) visit(extend(EXACT, counts, [0]), 0, low, free - 1);
      if (middle < stop) visit(extend(EXACT, counts, [1]), 1, middle, free - 1);
      return;
    }
    const [least, greatest] = extremes(counts, last, free);
    const bin = bins.at(-1);
    if (bin && bin.start >> BigInt(width) === low >> BigInt(width)) {
      bin.stop = high;
      if (least < bin.least) bin.least = least;
      if (greatest > bin.greatest) bin.greatest = greatest;
    } else bins.push({ start: low, stop: high, least, greatest });
  }

  visit([1n], 0, 0n, r - 2);
  return bins;
}

/** @type {(bound: bigint) => bigint} */
function randomBelow(bound) {
  const length = bitLength(bound);
  for (;;) {
    const draw = BigInt(`0b${Array.from({ length }, () => Number(Math.random() < 0.5)).join("")}`);
    if (draw < bound) return draw;
  }
}

/** A uniform draw from the permutations with this pattern. @param {number[]} bits */
export function samplePermutation(bits) {
  const steps = [[1n]];
  for (const bit of bits) steps.push(extend(EXACT, steps[steps.length - 1], [bit]));
  const unused = steps.map((_, k) => k + 1);
  const letters = [];
  let later = 0;
  for (let place = bits.length; place >= 0; place--) {
    const allowed = steps[place].map((count, k) =>
      place === bits.length || k >= later === !!bits[place] ? count : 0n,
    );
    let draw = randomBelow(sum(allowed));
    for (later = 0; draw >= allowed[later]; later++) draw -= allowed[later];
    letters.unshift(...unused.splice(later, 1));
  }
  return letters;
}
