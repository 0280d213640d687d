// What is on show, how it moves, and its form in the URL's fragment.

import { MAX_ORDER } from "./delta.js";

/** @typedef {import("./delta.js").Span} Span */
/**
 * @typedef {object} View
 * @property {number} r
 * @property {string} layout "line", or "square" for the first half of γ in rows and the second in columns.
 * @property {string} scale "linear", "root" for the cube root, "log" or "normalised".
 * @property {number} mod Colour by residue, unless 0.
 * @property {number} copies How many levels down the smaller tables are marked, unless 0.
 * @property {Span} x
 * @property {Span} y
 * @property {bigint | null} entry The index that is selected.
 */

const FRACTION = 1 << 20;
const FEWEST = 4n;
const SCALES = ["linear", "root", "log", "normalised"];
export const CENTRE = [0.5, 0.5];

/** The number of bits of γ along each axis. @param {Pick<View, "r" | "layout">} view */
export function axisBits({ r, layout }) {
  const y = layout === "square" ? Math.floor((r - 2) / 2) : 0;
  return { x: r - 2 - y, y };
}

/** @type {(span: Span) => bigint} */
export const lengthOf = (span) => span.stop - span.start;

/** A share of a long integer, rounded down. @type {(length: bigint, share: number) => bigint} */
export const part = (length, share) => (length * BigInt(Math.round(share * FRACTION))) >> 20n;

/** Where an index lies in a span, from 0 to 1. @type {(span: Span, index: bigint) => number} */
export const shareOf = (span, index) => Number(index - span.start) / Number(lengthOf(span));

/** The nearest span within an axis. @type {(start: bigint, length: bigint, bits: number) => Span} */
function clamped(start, length, bits) {
  const size = 1n << BigInt(bits);
  if (length < 1n) length = 1n;
  if (length > size) length = size;
  if (start > size - length) start = size - length;
  if (start < 0n) start = 0n;
  return { start, stop: start + length };
}

/**
 * The view scaled by `factor`, with what was at the point `from` now at `to`. Points are shares of the two axes.
 * @type {(view: View, factor: number, from: number[], to?: number[]) => View}
 */
export function moved(view, factor, from, to = from) {
  const bits = axisBits(view);
  /** @type {(span: Span, k: number, bits: number) => Span} */
  function move(span, k, bits) {
    const before = lengthOf(span);
    let length = part(before, factor) + (factor > 1 ? 1n : 0n);
    if (factor < 1 && length < FEWEST) length = before < FEWEST ? before : FEWEST;
    const halves = part(2n * before, from[k]) - part(2n * length, to[k]);
    return clamped(span.start + (halves + (halves < 0n ? -1n : 1n)) / 2n, length, bits);
  }
  return { ...view, x: move(view.x, 0, bits.x), y: move(view.y, 1, bits.y) };
}

/** The same part of the picture in the table of another order. @type {(view: View, r: number) => View} */
export function withOrder(view, r) {
  const [before, after] = [axisBits(view), axisBits({ ...view, r })];
  /** @type {(axis: "x" | "y") => Span} */
  function rescale(axis) {
    const shift = BigInt(after[axis] - before[axis]);
    return clamped(view[axis].start << shift, lengthOf(view[axis]) << shift, after[axis]);
  }
  return { ...view, r, x: rescale("x"), y: rescale("y"), entry: null };
}

/** The index of the entry at a point. @type {(view: View, point: number[]) => bigint} */
export function indexAt(view, point) {
  const [x, y] = [view.x, view.y].map((span, k) => {
    return span.start + part(lengthOf(span), Math.min(Math.max(point[k], 0), 1 - 1 / FRACTION));
  });
  return (y << BigInt(axisBits(view).x)) | x;
}

/** The column and the row of an entry. @type {(view: View, index: bigint) => bigint[]} */
export function placeOf(view, index) {
  const bits = axisBits(view).x;
  return [BigInt.asUintN(bits, index), index >> BigInt(bits)];
}

/** The point at the middle of the selected entry, or null if none is in view. @param {View} view */
export function selectedPoint(view) {
  if (view.entry === null) return null;
  const place = placeOf(view, view.entry);
  const spans = [view.x, view.y];
  if (spans.some((span, k) => place[k] < span.start || place[k] >= span.stop)) return null;
  return spans.map((span, k) => shareOf(span, place[k]) + 0.5 / Number(lengthOf(span)));
}

/** The view with an entry selected. An axis that does not show the entry is centred on it. @type {(view: View, entry: bigint) => View} */
export function withEntry(view, entry) {
  const bits = axisBits(view);
  const [column, row] = placeOf(view, entry);
  /** @type {(span: Span, place: bigint, bits: number) => Span} */
  function reveal(span, place, bits) {
    if (span.start <= place && place < span.stop) return span;
    return clamped(place - lengthOf(span) / 2n, lengthOf(span), bits);
  }
  return { ...view, entry, x: reveal(view.x, column, bits.x), y: reveal(view.y, row, bits.y) };
}

/** The view scaled about the selected entry, or about the centre if none is in view. @type {(view: View, factor: number) => View} */
export function zoomed(view, factor) {
  const point = selectedPoint(view);
  if (view.entry === null || !point) return moved(view, factor, CENTRE);
  return withEntry(moved(view, factor, point), view.entry);
}

/** The whole table. Another layout brings its own scale. @type {(view: View, layout?: string) => View} */
export function wholeTable(view, layout = view.layout) {
  const { x, y, scale } = fromFragment(`r=${view.r}&layout=${layout}`).view;
  return { ...view, x, y, layout, scale: layout === view.layout ? view.scale : scale };
}

/** @param {View} view */
export function toFragment({ r, layout, scale, mod, copies, x, y, entry }) {
  const spans = `x=${x.start}-${x.stop}${layout === "square" ? `&y=${y.start}-${y.stop}` : ""}`;
  return `r=${r}&layout=${layout}&scale=${scale}&mod=${mod}&copies=${copies}&${spans}${entry === null ? "" : `&entry=${entry}`}`;
}

/** The view in a fragment, and the names of any fields that could not be used as given. @param {string} fragment */
export function fromFragment(fragment) {
  const fields = new URLSearchParams(fragment.replace(/^#/, ""));
  /** @type {string[]} */
  const refused = [];
  /** @type {(name: string, otherwise: string, allowed: (text: string) => boolean) => string} */
  function field(name, otherwise, allowed) {
    const text = fields.get(name) ?? otherwise;
    if (allowed(text)) return text;
    refused.push(name);
    return otherwise;
  }
  /** @type {(least: number, most: number) => (text: string) => boolean} */
  const between = (least, most) => (text) => /^\d+$/.test(text) && least <= Number(text) && Number(text) <= most;
  /** @type {(name: string, bits: number) => Span} */
  function span(name, bits) {
    const [size, ends] = [1n << BigInt(bits), (/** @type {string} */ text) => text.split("-").map(BigInt)];
    const fits = (/** @type {bigint[]} */ [start, stop]) => start < stop && stop <= size;
    const [start, stop] = ends(field(name, `0-${size}`, (text) => /^\d+-\d+$/.test(text) && fits(ends(text))));
    return { start, stop };
  }

  const r = Number(field("r", "11", between(2, MAX_ORDER)));
  const layout = field("layout", "line", (text) => ["line", "square"].includes(text));
  const bits = axisBits({ r, layout });
  const entry = field("entry", "", (text) => /^\d*$/.test(text) && !(BigInt(text) >> BigInt(r - 2)));
  /** @type {View} */
  const view = {
    r,
    layout,
    scale: field("scale", layout === "line" ? "linear" : "root", (text) => SCALES.includes(text)),
    mod: Number(field("mod", "0", between(0, 1000))),
    copies: Number(field("copies", "0", between(0, 3))),
    x: span("x", bits.x),
    y: span("y", bits.y),
    entry: entry ? BigInt(entry) : null,
  };
  return { view, refused };
}
