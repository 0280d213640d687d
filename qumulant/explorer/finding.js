// Finding an entry by a name that is typed: its pattern, its descent set or its composition.

import { MAX_ORDER } from "./delta.js";
import { wholeTable, withEntry } from "./view.js";

/** @typedef {import("./view.js").View} View */

const SPELLINGS = "Type a pattern such as 0110, a descent set such as {2, 3}, or a composition such as (2, 1, 2).";

/** Text that names no entry. */
class Refusal extends Error {}

/** @param {string} text */
function numbersIn(text) {
  if (!/^\s*(\d+([\s,]+\d+)*)?[\s,]*$/.test(text)) throw new Refusal(SPELLINGS);
  return (text.match(/\d+/g) ?? []).map(Number);
}

/** @param {number} r */
function requireOrder(r) {
  if (r > MAX_ORDER) throw new Refusal(`That needs r = ${r}, and the explorer stops at r = ${MAX_ORDER}.`);
}

/** @type {(places: number[], r: number) => string} */
function patternOfDescents(places, r) {
  if (places.includes(0)) throw new Refusal("Descents count from 1. Write a pattern without gaps, such as 0110.");
  if (new Set(places).size < places.length) {
    throw new Refusal("A descent set holds each place once. Write a composition in brackets, such as (2, 1, 2).");
  }
  const last = Math.max(...places);
  requireOrder(last + 2);
  if (last + 2 > r) throw new Refusal(`A descent at ${last} needs r ≥ ${last + 2}, and r is ${r}. Raise r first.`);
  return Array.from({ length: r - 2 }, (_, k) => (places.includes(k + 1) ? "1" : "0")).join("");
}

/** @param {number[]} runs */
function patternOfComposition(runs) {
  if (!runs.length || runs.includes(0)) throw new Refusal("A composition has one part or more, each at least 1.");
  requireOrder(runs.reduce((letters, run) => letters + run) + 1);
  return runs.map((run) => "0".repeat(run - 1)).join("1");
}

/** A pattern or a composition has its own order. A descent set is read at r. @type {(text: string, r: number) => string} */
function patternNamed(text, r) {
  if (!text) throw new Refusal(SPELLINGS);
  if (/^[01]+$/.test(text)) {
    requireOrder(text.length + 2);
    return text;
  }
  if (/^\(.*\)$/.test(text)) return patternOfComposition(numbersIn(text.slice(1, -1)));
  return patternOfDescents(numbersIn(text.replace(/^\{(.*)\}$/, "$1")), r);
}

/** The view of the entry that a text names, or null, and anything to say of it. @type {(view: View, text: string) => {found: View | null, remark: string}} */
export function findEntry(view, text) {
  try {
    const pattern = patternNamed(text, view.r);
    const r = pattern.length + 2;
    const table = r === view.r ? view : wholeTable({ ...view, r });
    const couldBeDescent = /^1[01]*$/.test(text) && Number(text) <= view.r - 2 && r !== view.r;
    const remark = couldBeDescent
      ? `${text} was read as a pattern. For a descent there, set r = ${view.r} and type {${text}}.`
      : "";
    return { found: withEntry(table, BigInt(`0b0${pattern}`)), remark };
  } catch (error) {
    if (error instanceof Refusal) return { found: null, remark: error.message };
    throw error;
  }
}
