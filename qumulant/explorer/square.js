// Δ as a square: the first half of γ against the second. Only colours are worked out in doubles.

import { drawAxes, INK, indexTicks, ORANGE, residueColour, valueScale } from "./axes.js";
import { alternating, bitLength, bitsOf, extend, finishes } from "./delta.js";
import { axisBits, lengthOf, shareOf } from "./view.js";

/** @typedef {import("./delta.js").Span} Span */
/** @typedef {import("./view.js").View} View */

const POWER_OF_ONE = -250; // keeps both 1 and 255! within the range of doubles
const PALETTE = [
  [68, 1, 84],
  [59, 82, 139],
  [33, 145, 140],
  [94, 201, 98],
  [253, 231, 37],
];
const SHADES = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 255) * (PALETTE.length - 1);
  const k = Math.min(Math.floor(place), PALETTE.length - 2);
  return PALETTE[k].map((low, j) => low + (place - k) * (PALETTE[k + 1][j] - low));
});

/** The index in SHADES of a share of the scale. @param {number} share */
const level = (share) => Math.round(255 * Math.min(Math.max(share, 0), 1));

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
 */
export function squareCells(view) {
  const bits = axisBits(view);
  const single = lengthOf(view.x) <= 256n && lengthOf(view.y) <= 256n;
  const [columns, rows] = [
    blocksOf(view.x, bits.x, single ? 256n : 96n),
    blocksOf(view.y, bits.y, single ? 256n : 96n),
  ];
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

/** Draws the view, and returns what it shows in words. @type {(frame: import("./axes.js").Frame, view: View) => string} */
export function drawSquare(frame, view) {
  const { pen, left, top, width, height } = frame;
  const { values, mod, single, x, y } = squareCells(view);
  const [low, high] = [Math.min, Math.max].map((pick) => pick(...values.map((row) => pick(...row))));
  const scale = valueScale(view, low, high);
  const residues = Array.from({ length: mod }, (_, k) => {
    pen.fillStyle = residueColour(k, mod);
    return [1, 3, 5].map((at) => Number.parseInt(String(pen.fillStyle).slice(at, at + 2), 16));
  });
  const colours = mod ? residues : SHADES;
  const pixels = new Uint32Array(Uint8ClampedArray.from(colours.flatMap((colour) => [...colour, 255])).buffer);
  const cells = new ImageData(values[0].length, values.length);
  const painted = new Uint32Array(cells.data.buffer);
  values.toReversed().forEach((row, k) => {
    painted.set(
      row.map((value) => pixels[mod ? value : level(scale.share(value))]),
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

  for (let k = 0; k < height && !mod; k++) {
    pen.fillStyle = `rgb(${SHADES[level(1 - k / height)]})`;
    pen.fillRect(left + width + 6, top + k, 8, 1.5);
  }
  Object.assign(pen, { fillStyle: INK, textAlign: "left", textBaseline: "middle" });
  for (const tick of mod ? [] : scale.ticks)
    pen.fillText(tick.label, left + width + 17, top + height * (1 - tick.share));
  const [across, up] = [indexTicks(view.x, width / 90), indexTicks(view.y, 6)];
  const title = `first half of γ${up.origin}; r = ${view.r}`;
  drawAxes(frame, across.ticks, up.ticks, `second half of γ${across.origin}`, title);
  return [
    single ? "Each cell is one entry." : "Each cell shows the greatest entry in it.",
    view.mod && !mod ? "Zoom in to see residues." : "",
    view.copies && bits.x
      ? `The two sides of the orange line add up to the table of r = ${bits.y + 2} times that of r = ${bits.x + 1}, times C(${view.r - 1}, ${bits.x}).`
      : "",
  ].join(" ");
}
