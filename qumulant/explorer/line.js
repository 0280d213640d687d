// Figure 2: Δ along its table, with the copies of smaller tables inside it.

import { drawAxes, drawResidueBar, indexTicks, orderText, quantityText, valueScale } from "./axes.js";
import { BLUE, GREY, ORANGE, residueColours } from "./colours.js";
import { binomial, bitLength, bitsOf, delta, envelope, log10 } from "./delta.js";
import { lengthOf, shareOf } from "./view.js";

/** @typedef {import("./axes.js").Frame} Frame */
/** @typedef {import("./view.js").View} View */
/** @typedef {{from: number, to: number, low: number, high: number}} Bar In pixels. */

/** Draws the view, and returns what it shows in words. @type {(frame: Frame, view: View) => string} */
export function drawLine(frame, view) {
  const { pen, left, top, width, height } = frame;
  const bins = envelope(view.r, view.x, Math.ceil(width) * (view.mod ? 2 : 1));
  const powers = bins.map((bin) => [log10(bin.least), log10(bin.greatest)]);
  const scale = valueScale(view, Math.min(...powers.flat()), Math.max(...powers.flat()));
  const across = (/** @type {bigint} */ index) => left + width * shareOf(view.x, index);
  const up = (/** @type {number} */ power) => top + height * (1 - scale.share(power));
  const bars = bins.map((bin, k) => {
    return { from: across(bin.start), to: across(bin.stop), low: up(powers[k][0]), high: up(powers[k][1]) };
  });

  const single = BigInt(bins.length) === lengthOf(view.x);
  let caption = single ? "Each point is one entry." : "The band runs from the least to the greatest entry under it.";
  if (view.mod && single) {
    const colours = residueColours(view.mod);
    for (const [k, { from, to, high }] of bars.entries()) {
      pen.fillStyle = colours[Number(bins[k].least % BigInt(view.mod))];
      pen.fillRect(from, high, (to - from) * (to - from > 4 ? 0.85 : 1), top + height + 2 - high);
    }
    drawResidueBar(frame, view.mod);
  } else trace(pen, bars, single, view.mod ? GREY : BLUE);
  if (view.mod && !single) caption += " Zoom in to see residues.";
  if (view.copies && view.r > 2) caption += drawCopies(frame, view, across, up);

  const { ticks, origin } = indexTicks(view.x, width / 90);
  const title = `${quantityText(view.scale)}; ${orderText(view.r)}`;
  drawAxes(frame, ticks, scale.ticks, `γ as a binary number${origin}`, title);
  return caption;
}

/** @type {(pen: CanvasRenderingContext2D, bars: Bar[], single: boolean, colour: string) => void} */
function trace(pen, bars, single, colour) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: 1, lineJoin: "round" });
  pen.beginPath();
  for (const { from, to, low, high } of bars) {
    if (!single) pen.fillRect(from - 0.25, high - 0.5, to - from + 0.5, low - high + 1);
    else {
      pen.lineTo((from + to) / 2, high);
      if (to - from > 6) pen.fillRect((from + to) / 2 - 2, high - 2, 4, 4);
    }
  }
  pen.stroke();
}

/**
 * Δ(head 0 tail) + Δ(head 1 tail) = C(r − 1, |tail| + 1) Δ(head) Δ(tail). So the mean of a block's two halves is a
 * smaller table, scaled. It is drawn over each half.
 * @type {(frame: Frame, view: View, across: (index: bigint) => number, up: (power: number) => number) => string}
 */
function drawCopies({ pen, left, top, width, height }, { r, x, copies }, across, up) {
  const tail = Math.max(bitLength(lengthOf(x) - 1n) - copies, 0);
  const size = 1n << BigInt(tail);
  pen.save();
  pen.beginPath();
  pen.rect(left, top - 18, width, height + 20);
  pen.clip();
  for (let low = x.start - (x.start % size); low < x.stop; low += size) {
    const factor = log10(binomial(r - 1, tail + 1) * delta(bitsOf(low / (2n * size), r - 3 - tail))) - Math.log10(2);
    const span = { start: low < x.start ? x.start - low : 0n, stop: x.stop - low < size ? x.stop - low : size };
    const [from, to] = [across(low + span.start), across(low + span.stop)];
    const bins = envelope(tail + 2, span, Math.ceil(to - from) + 1);
    const bars = bins.map(({ start, stop, least, greatest }) => {
      const [bottom, peak] = [least, greatest].map((value) => up(log10(value) + factor));
      return { from: across(low + start), to: across(low + stop), low: bottom, high: peak };
    });
    trace(pen, bars, true, ORANGE);
    pen.fillRect(from + 2, top - 3, to - from - 4, 1.5);
    if (low % (2n * size) === 0n) pen.fillRect(across(low), top - 8, 1, height + 8);
    Object.assign(pen, { textAlign: "center", textBaseline: "middle" });
    if (to - from > 44) pen.fillText(`r = ${tail + 2}`, (from + to) / 2, top - 10);
  }
  pen.restore();
  return ` Orange is the table of r = ${tail + 2}, scaled. It is the mean of the two halves of each block, as Δ(head 0 tail) + Δ(head 1 tail) = C(${r - 1}, ${tail + 1}) Δ(head) Δ(tail).`;
}
