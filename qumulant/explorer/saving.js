// The visible entries as CSV or as an image, and the saving of a file.

import { orderText } from "./axes.js";
import { INK } from "./colours.js";
import { bitsOf, envelope } from "./delta.js";
import { descentSet, describe } from "./entry.js";
import { blank, drawPicture, frameIn } from "./picture.js";
import { axisBits, lengthOf, selectedPoint } from "./view.js";

/** @typedef {import("./view.js").View} View */

const MAX_ROWS = 65536;
// An image has one size, whatever the window's. Each unit becomes DENSITY pixels.
const LINE_IMAGE = { width: 1000, height: 480 };
const SQUARE_IMAGE = { width: 920, height: 852 };
const DENSITY = 3;
const LEGEND = { font: "14px system-ui, sans-serif", leading: 20, padding: 16 };
const PIECES = /\S{1,40}\s*/g; // words, with long numbers cut so that they can wrap

/**
 * A row for each visible entry, or past MAX_ROWS the exact envelope. A square of more entries than that gives null.
 * @param {View} view
 */
export function visibleCsv(view) {
  const { r, x, y } = view;
  if (lengthOf(x) * lengthOf(y) > MAX_ROWS) {
    if (view.layout === "square") return null;
    const rows = envelope(r, x, 4096).map((bin) => `${bin.start},${bin.stop},${bin.least},${bin.greatest}\n`);
    return `start,stop,minimum,maximum\n${rows.join("")}`;
  }
  const rows = ["index,γ,Δ,descents\n"];
  for (let row = y.start; row < y.stop; row++) {
    const first = row << BigInt(axisBits(view).x);
    for (const { start, least } of envelope(r, { start: first + x.start, stop: first + x.stop }, MAX_ROWS)) {
      const bits = bitsOf(start, r - 2);
      rows.push(`${start},${bits.join("")},${least},${descentSet(bits).join(" ")}\n`);
    }
  }
  return rows.join("");
}

const newPen = () => /** @type {CanvasRenderingContext2D} */ (document.createElement("canvas").getContext("2d"));

/** The paragraphs that let an image be read without the page. @type {(view: View, caption: string) => string[]} */
function legendOf(view, caption) {
  const meaning = `Δ counts the permutations of n = r − 1 letters that go down exactly where γ has a 1. Here ${orderText(view.r)}.`;
  const axes = view.layout === "square" ? "Each half of γ is read as a binary number. " : "";
  if (view.entry === null || !selectedPoint(view)) return [meaning, axes + caption];
  const { gamma, descents, value } = describe(bitsOf(view.entry, view.r - 2), view.mod);
  return [meaning, axes + caption, `Marked: γ = ${gamma}, with descent set ${descents} and Δ = ${value}.`];
}

/** @type {(pen: CanvasRenderingContext2D, paragraph: string, width: number) => string[]} */
function wrapped(pen, paragraph, width) {
  const lines = [];
  let line = "";
  for (const piece of paragraph.match(PIECES) ?? []) {
    if (pen.measureText(line + piece).width > width) {
      lines.push(line);
      line = "";
    }
    line += piece;
  }
  return [...lines, line];
}

/** The view, drawn afresh for print with a legend under it. @param {View} view */
export function visibleImage(view) {
  const { width, height } = view.layout === "line" ? LINE_IMAGE : SQUARE_IMAGE;
  const { font, leading, padding } = LEGEND;
  const picture = newPen();
  blank(picture, width, height, DENSITY);
  const caption = drawPicture(frameIn(picture, view, width, height), view, { fine: true });

  // The legend's height is known only now, so the picture is copied to a taller canvas.
  const pen = newPen();
  pen.font = font;
  const lines = legendOf(view, caption).flatMap((paragraph) => wrapped(pen, paragraph, width - 2 * padding));
  blank(pen, width, height + leading * lines.length + 2 * padding, DENSITY);
  pen.drawImage(picture.canvas, 0, 0, width, height);
  Object.assign(pen, { font, fillStyle: INK, textBaseline: "top" });
  for (const [k, line] of lines.entries()) pen.fillText(line, padding, height + padding + leading * k);
  return pen.canvas;
}

/** @type {(content: Blob, name: string) => void} */
export function download(content, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
