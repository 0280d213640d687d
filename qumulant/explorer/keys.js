// What the keys do. They work wherever the focus is, unless the control that has it needs them.

import { axisBits, CENTRE, moved, placeOf, wholeTable, withEntry, zoomed } from "./view.js";

/** @typedef {import("./view.js").View} View */

export const [CLOSER, FURTHER] = [0.5, 2];
const PAN = 0.25; // of the view
const ZOOMS = new Map([
  ["+", CLOSER],
  ["=", CLOSER],
  ["-", FURTHER],
]);
const ARROWS = new Map([
  ["ArrowLeft", [-1, 0]],
  ["ArrowRight", [1, 0]],
  ["ArrowDown", [0, -1]],
  ["ArrowUp", [0, 1]],
]);

/** @param {KeyboardEvent} event */
function belongsToBrowser({ key, target, ctrlKey, metaKey, altKey }) {
  if (ctrlKey || metaKey || altKey) return true;
  const focused = /** @type {Element} */ (target);
  if (focused.matches("input[type=text]")) return true;
  if (focused.matches("input, select")) return !ZOOMS.has(key);
  return focused.matches("button") && key === "Enter";
}

/** The entry one step away, or the same one at the table's edge. @type {(view: View, entry: bigint, step: number[]) => bigint} */
function neighbour(view, entry, step) {
  const bits = axisBits(view);
  const [column, row] = placeOf(view, entry).map((place, k) => place + BigInt(step[k]));
  const isInside = column === BigInt.asUintN(bits.x, column) && row === BigInt.asUintN(bits.y, row);
  return isInside ? (row << BigInt(bits.x)) | column : entry;
}

/**
 * The view after a key, or null if the key is not ours.
 * @param {View} view
 * @param {KeyboardEvent} event
 * @param {bigint} current The entry that Enter selects, and from which Shift and an arrow step.
 */
export function afterKey(view, event, current) {
  if (belongsToBrowser(event)) return null;
  const factor = ZOOMS.get(event.key);
  if (factor) return zoomed(view, factor);
  const step = ARROWS.get(event.key);
  if (step) {
    const [across, up] = step;
    if (up && view.layout === "line") return null; // so the page scrolls
    if (event.shiftKey) return withEntry(view, neighbour(view, current, step));
    return moved(view, 1, [CENTRE[0] + PAN * across, CENTRE[1] + PAN * up], CENTRE);
  }
  if (event.key === "Home") return wholeTable(view);
  if (event.key === "Enter") return withEntry(view, current);
  if (event.key === "Escape") return { ...view, entry: null };
  return null;
}
