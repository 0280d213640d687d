// Δ as a square: the first half of γ against the second. Only colours are worked out in doubles.

import {
  drawAxes,
  drawColourBar,
  drawResidueBar,
  indexTicks,
  isRooted,
  orderText,
  quantityText,
  valueScale,
} from "./axes.js";
import { ORANGE, residueColours, SHADES, shadeAt } from "./colours.js";
import { alternating, bitLength, bitsOf, extend, finishes } from "./delta.js";
import { axisBits, lengthOf, shareOf } from "./view.js";

/** @typedef {import("./delta.js").Span} Span */
/** @typedef {import("./view.js").View} View */

const POWER_OF_ONE = -250; // keeps both 1 and 255! within the range of doubles
// The most cells along a side. A large order is drawn coarsely on the screen, so that it keeps up with the pointer.
const [FINE, COARSE] = [256n, 96n];
const LAST_FINE_ORDER = 24;

/** The aligned blocks that cover a span. Each is the patterns with one head. @type {(span: Span, bits: number, most: bigint) => {free: number, heads: number[][], whole: Span}} */
function blocksOf(span, bits, most) {
  const free = bitLength((lengthOf(span) - 1n) / most);
  const [first, last] = [span.start, span.stop - 1n].map((index) => index >> BigInt(free));
  const heads = Array.from({ length: Number(last - first) + 1 }, (_, k) => bitsOf(first + BigInt(k), bits - free));
  return { free, heads, whole: { start: first << BigInt(free), stop: (last + 1n) << BigInt(free) } };
}

/**
 * For each cell, log₁₀ of its greatest Δ, or its residue if cells are single entries and the view asks for that.
 *
 * The greatest has the most changes between ascent and descent. A column's free bits alternate. A row's free bits lie
 * between two fixed ones, which may force one repeat, so each place for that is tried.
 * @param {View} view
 * @param {bigint} most Cells along a side, unless each entry can have its own.
 */
export function squareCells(view, most = COARSE) {
  const bits = axisBits(view);
  const single = lengthOf(view.x) <= FINE && lengthOf(view.y) <= FINE;
  const columns = blocksOf(view.x, bits.x, single ? FINE : most);
  const rows = blocksOf(view.y, bits.y, single ? FINE : most);
  const mod = single ? view.mod : 0;
  /** @type {import("./delta.js").Arithmetic<number>} */
  const doubles = { zero: 0, one: mod ? 1 : 10 ** POWER_OF_ONE, add: mod ? (a, b) => (a + b) % mod : (a, b) => a + b };

  const ends = [0, 1].map((last) => finishes(doubles, view.r, alternating(1 - last, columns.free)));
  const ways = columns.heads.map((head) => Float64Array.from(finishes(doubles, view.r, head, ends[head.at(-1) ?? 0])));
  const values = rows.heads.map((head) => {
    const zigzag = alternating(1 - (head.at(-1) ?? 0), rows.free);
    let [counts, options] = [extend(doubles, [1], head), /** @type {number[][]} */ ([])];
    for (const bit of zigzag) {
      options = [...options, counts].map((option) => extend(doubles, option, [1 - bit]));
      counts = extend(doubles, counts, [bit]);
    }
    const candidates = [counts, ...options].map((option) => Float64Array.from(option));
    return ways.map((way) => {
      let greatest = 0;
      for (const candidate of candidates) {
        let total = 0;
        for (let k = 0; k < way.length; k++) total += candidate[k] * way[k];
        if (total > greatest) greatest = total;
      }
      return mod ? greatest % mod : Math.log10(greatest) - POWER_OF_ONE;
    });
  });
  return { values, mod, single, x: columns.whole, y: rows.whole };
}

/** @param {View} view */
function colouringText(view) {
  if (isRooted(view)) return "Colour follows the cube root of Δ.";
  return view.scale === "log" ? "Colour follows the logarithm of Δ." : "Colour follows Δ.";
}

/** Draws the view, and returns what it shows in words. @type {(frame: import("./axes.js").Frame, view: View, options: {fine: boolean}) => string} */
export function drawSquare(frame, view, { fine }) {
  const { pen, left, top, width, height } = frame;
  const { values, mod, single, x, y } = squareCells(view, fine || view.r <= LAST_FINE_ORDER ? FINE : COARSE);
  const [low, high] = [Math.min, Math.max].map((pick) => pick(...values.map((row) => pick(...row))));
  const scale = valueScale(view, low, high);
  const colours = (mod ? residueColours(mod) : SHADES).map((colour) => {
    pen.fillStyle = colour; // which reads back as #rrggbb
    return [1, 3, 5].map((at) => Number.parseInt(String(pen.fillStyle).slice(at, at + 2), 16));
  });
  const pixels = new Uint32Array(Uint8ClampedArray.from(colours.flatMap((colour) => [...colour, 255])).buffer);
  const cells = new ImageData(values[0].length, values.length);
  const painted = new Uint32Array(cells.data.buffer);
  values.toReversed().forEach((row, k) => {
    painted.set(
      row.map((value) => pixels[mod ? value : shadeAt(scale.share(value))]),
      k * cells.width,
    );
  });
  const picture = new OffscreenCanvas(cells.width, cells.height);
  picture.getContext("2d")?.putImageData(cells, 0, 0);
  const [from, to, bottom, peak] = [
    ...[x.start, x.stop].map((index) => left + width * shareOf(view.x, index)),
    ...[y.start, y.stop].map((index) => top + height * (1 - shareOf(view.y, index))),
  ];
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture, from, peak, to - from, bottom - peak);
  const bits = axisBits(view);
  pen.fillStyle = ORANGE;
  if (view.copies && bits.x) pen.fillRect(left + width * shareOf(view.x, 1n << BigInt(bits.x - 1)) - 1, top, 2, height);
  pen.restore();

  if (mod) drawResidueBar(frame, mod);
  else drawColourBar(frame, SHADES, scale.ticks, quantityText(view.scale));
  const [across, up] = [indexTicks(view.x, width / 70), indexTicks(view.y, 6)];
  const title = `first half of γ${up.origin}; ${orderText(view.r)}`;
  drawAxes(frame, across.ticks, up.ticks, `second half of γ${across.origin}`, title);
  return [
    single ? "Each cell is one entry." : "Each cell shows the greatest entry in it.",
    mod ? `Colour is the residue of Δ modulo ${mod}.` : colouringText(view),
    view.mod && !mod ? "Zoom in to see residues." : "",
    view.copies && bits.x
      ? `The two sides of the orange line add up to the table of r = ${bits.y + 2} times that of r = ${bits.x + 1}, times C(${view.r - 1}, ${bits.x}).`
      : "",
  ].join(" ");
}
