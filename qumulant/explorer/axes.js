// The frame that both layouts draw in: its ticks, its scales and its colour bar.

import { INK, residueColours } from "./colours.js";
import { alternating, delta, log10 } from "./delta.js";
import { lengthOf, shareOf } from "./view.js";

/** @typedef {import("./delta.js").Span} Span */
/** @typedef {{pen: CanvasRenderingContext2D, left: number, top: number, width: number, height: number}} Frame */
/** @typedef {{share: number, label: string}} Tick */

const ROOT = 3; // as in `delta --grid`
const ROOT_TICKS = [0.25, 0.5, 0.75, 1];
const BAR = { gap: 8, width: 12 };
const MOST_RESIDUE_TICKS = 12;

/** @type {(r: number) => string} */
export const orderText = (r) => `r = ${r}, n = ${r - 1}`;

/** @type {(scale: string) => string} */
export const quantityText = (scale) => (scale === "normalised" ? "Δ / max Δ" : "Δ");

/** Whether Δ is drawn by its cube root. @type {(view: import("./view.js").View) => boolean} */
export const isRooted = ({ layout, scale }) => scale === "root" || (scale === "normalised" && layout === "square");

/** Round numbers between two others. @type {(low: number, high: number, count: number, least?: number) => number[]} */
function roundNumbers(low, high, count, least = 0) {
  const rough = (high - low) / count;
  const steps = [1, 2, 5, 10].map((factor) => factor * 10 ** Math.floor(Math.log10(rough)));
  const step = Math.max(steps.find((x) => x >= rough) ?? rough, least);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, k) => (first + k) * step);
}

/** A number from its logarithm, as it may be too large for a double. @param {number} power */
function powerText(power) {
  if (power < 6 && power > -4) return String(Number((10 ** power).toPrecision(3)));
  const whole = Math.floor(power + 1e-9);
  return Number.isFinite(power) ? `${Number((10 ** (power - whole)).toPrecision(3))}e${whole}` : "0";
}

/** The logarithm of a number that is cut to its first digit. @param {number} power */
function firstDigit(power) {
  const decade = Math.floor(power + 1e-9);
  const digit = Math.floor(10 ** (power - decade) + 1e-6);
  return decade + Math.log10(digit);
}

/**
 * The map from log₁₀ Δ to a share of the axis or of the colours, for values between two logarithms, and its ticks.
 * @type {(view: import("./view.js").View, low: number, high: number) => {share: (power: number) => number, ticks: Tick[]}}
 */
export function valueScale(view, low, high) {
  const { r, scale } = view;
  if (scale === "log") {
    const share = (/** @type {number} */ power) => (power - low) / (high - low || 1);
    const powers = roundNumbers(low, high > low ? high : low + 1, 6, high - low > 2 ? 1 : 0);
    return { share, ticks: powers.map((power) => ({ share: share(power), label: powerText(power) })) };
  }
  const unit = scale === "normalised" ? log10(delta(alternating(0, r - 2))) : 0;
  const top = scale === "normalised" ? unit : high;
  if (isRooted(view)) {
    const share = (/** @type {number} */ power) => 10 ** ((power - top) / ROOT);
    // Evenly spaced values would crowd at the top. No Δ lies between 0 and 1.
    const rounded = ROOT_TICKS.map((place) => unit + firstDigit(top - unit + ROOT * Math.log10(place)));
    const powers = [-Infinity, ...new Set(rounded.map((power) => Math.max(power, 0)))];
    return { share, ticks: powers.map((power) => ({ share: share(power), label: powerText(power - unit) })) };
  }
  const decade = Math.floor(top - unit) + unit;
  const share = (/** @type {number} */ power) => 10 ** (power - top);
  const powers = roundNumbers(0, 10 ** (top - decade), 6, 10 ** -decade).map((x) => Math.log10(x) + decade);
  return { share, ticks: powers.map((power) => ({ share: share(power), label: powerText(power - unit) })) };
}

/** Ticks for indices. Far out they count from the span's start, and `origin` says so. @type {(span: Span, count: number) => {ticks: Tick[], origin: string}} */
export function indexTicks(span, count) {
  const far = span.start > 50n * lengthOf(span) && span.start > 9999n;
  const origin = far ? span.start : 0n;
  const places = roundNumbers(Number(span.start - origin), Number(span.stop - origin) - 0.5, count, 1);
  const half = 0.5 / Number(lengthOf(span));
  const ticks = places.map((x) => ({
    share: shareOf(span, origin + BigInt(x)) + half,
    label: x < 1e6 ? String(x) : powerText(Math.log10(x)),
  }));
  return { ticks, origin: far ? `, from ${origin < 10n ** 15n ? origin : `about ${powerText(log10(origin))}`}` : "" };
}

/** @type {(frame: Frame, x: Tick[], y: Tick[], xTitle: string, yTitle: string) => void} */
export function drawAxes({ pen, left, top, width, height }, x, y, xTitle, yTitle) {
  Object.assign(pen, { fillStyle: INK, textAlign: "right", textBaseline: "middle" });
  pen.fillRect(left - 4, top, 1, height + 4);
  pen.fillRect(left - 4, top + height + 3, width + 4, 1);
  for (const { share, label } of y) {
    pen.fillRect(left - 8, top + height * (1 - share), 4, 1);
    pen.fillText(label, left - 10, top + height * (1 - share));
  }
  pen.textAlign = "center";
  for (const { share, label } of x) {
    pen.fillRect(left + width * share, top + height + 4, 1, 4);
    pen.fillText(label, left + width * share, top + height + 17);
  }
  pen.fillText(xTitle, left + width / 2, top + height + 36);
  pen.textAlign = "left";
  pen.fillText(yTitle, 4, 10);
}

/** A bar right of the frame, with its first colour lowest. @type {(frame: Frame, colours: string[], ticks: Tick[], title: string) => void} */
export function drawColourBar({ pen, left, top, width, height }, colours, ticks, title) {
  const from = left + width + BAR.gap;
  const to = from + BAR.width;
  // Each colour runs to the top and the next covers it, which leaves no seams.
  for (const [k, colour] of colours.entries()) {
    pen.fillStyle = colour;
    pen.fillRect(from, top, BAR.width, height * (1 - k / colours.length));
  }
  Object.assign(pen, { fillStyle: INK, textAlign: "left", textBaseline: "middle" });
  for (const { share, label } of ticks) {
    const y = top + height * (1 - share);
    pen.fillRect(to, y - 0.5, 3, 1);
    pen.fillText(label, to + 5, y);
  }
  pen.textAlign = "center";
  pen.fillText(title, to, top - 14);
}

/** @type {(frame: Frame, mod: number) => void} */
export function drawResidueBar(frame, mod) {
  const residues = roundNumbers(0, mod - 0.5, MOST_RESIDUE_TICKS, 1);
  const ticks = residues.map((residue) => ({ share: (residue + 0.5) / mod, label: String(residue) }));
  drawColourBar(frame, residueColours(mod), ticks, `Δ mod ${mod}`);
}
