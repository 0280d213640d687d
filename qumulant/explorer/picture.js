// The whole picture, on the page's canvas or on one that is saved.

import { INK } from "./colours.js";
import { drawLine } from "./line.js";
import { drawSquare } from "./square.js";
import { lengthOf, selectedPoint } from "./view.js";

/** @typedef {import("./axes.js").Frame} Frame */
/** @typedef {import("./view.js").View} View */

// In pixels. The two sides are equal where one holds a colour bar, so that the square is central.
const MARGIN = { top: 38, bottom: 46, side: 76, bare: 20 };
const LEAST_MARK = 10;

/** Where the entries go, in a picture of this size. @type {(pen: CanvasRenderingContext2D, view: View, width: number, height: number) => Frame} */
export function frameIn(pen, view, width, height) {
  const { top, bottom, side, bare } = MARGIN;
  const tall = Math.max(height - top - bottom, 1);
  if (view.layout === "line") {
    const right = view.mod ? side : bare;
    return { pen, left: side, top, width: Math.max(width - side - right, 1), height: tall };
  }
  const edge = Math.max(Math.min(width - 2 * side, tall), 1);
  return { pen, left: Math.floor((width - edge) / 2), top, width: edge, height: edge };
}

/** Size a canvas and make it white. @type {(pen: CanvasRenderingContext2D, width: number, height: number, density: number) => void} */
export function blank(pen, width, height, density) {
  Object.assign(pen.canvas, { width: width * density, height: height * density });
  pen.scale(density, density);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "white" });
  pen.fillRect(0, 0, width, height);
}

/** Draws the view, and returns what it shows in words. @type {(frame: Frame, view: View, options: {fine: boolean}) => string} */
export function drawPicture(frame, view, options) {
  const caption = view.layout === "line" ? drawLine(frame, view) : drawSquare(frame, view, options);
  markSelection(frame, view);
  return caption;
}

/** @type {(frame: Frame, view: View) => void} */
function markSelection({ pen, left, top, width, height }, view) {
  const point = selectedPoint(view);
  if (!point) return;
  const x = left + width * point[0];
  const y = top + height * (1 - point[1]);
  if (view.layout === "line") {
    pen.fillStyle = INK;
    pen.fillRect(x - 0.5, top, 1, height);
    return;
  }
  const wide = Math.max(width / Number(lengthOf(view.x)), LEAST_MARK);
  const tall = Math.max(height / Number(lengthOf(view.y)), LEAST_MARK);
  // White on dark shows against every colour.
  for (const style of [
    { strokeStyle: INK, lineWidth: 4 },
    { strokeStyle: "white", lineWidth: 2 },
  ]) {
    Object.assign(pen, style);
    pen.strokeRect(x - wide / 2, y - tall / 2, wide, tall);
  }
}
