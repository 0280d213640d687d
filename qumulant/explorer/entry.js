// One entry: its names, its value, and some of the permutations that it counts.

import { BLUE, INK, ORANGE } from "./colours.js";
import { delta, samplePermutation } from "./delta.js";

/** @type {(bits: number[]) => number[]} */
export const descentSet = (bits) => bits.flatMap((bit, k) => (bit ? [k + 1] : []));

/** The text for each element of the page that describes an entry. @type {(bits: number[], mod: number) => Record<string, string>} */
export function describe(bits, mod) {
  const [value, descents, complement] = [delta(bits), descentSet(bits), bits.map((bit) => 1 - bit)];
  const symmetric = [bits, complement].flatMap((x) => [x.join(""), x.toReversed().join("")]);
  return {
    gamma: bits.join("") || "empty",
    descents: `{${descents.join(", ")}}`,
    composition: `(${[...descents, bits.length + 1].map((place, k) => place - (descents[k - 1] ?? 0)).join(", ")})`,
    value: `${value}${mod ? ` ≡ ${value % BigInt(mod)} (mod ${mod})` : ""}`,
    symmetric: [...new Set(symmetric)].sort().join(", "),
    word: `Tr(${[0, ...bits, 1].map((bit) => (bit ? "ΠD^[1]" : "ΠD")).join(" ")})`,
  };
}

/**
 * A random permutation σ with this pattern, and its cycle (1, σ₁ + 1, σ₂ + 1, …) on the r factors, as HTML.
 * @param {number[]} bits
 */
export function sampleFigure(bits) {
  const letters = samplePermutation(bits);
  const cycle = [1, ...letters.map((letter) => letter + 1)];
  const step = 300 / cycle.length;
  const radius = Math.min(step * 0.4, 9);
  const across = (/** @type {number} */ element) => (element - 0.5) * step;
  const arcs = cycle.map((element, k) => {
    const [from, to] = [across(element), across(cycle[(k + 1) % cycle.length])];
    const side = to > from ? -1 : 1;
    const [edge, bend] = [side * radius, side * (radius + 12 + Math.abs(to - from) * 0.2)];
    const style = `stroke="${side < 0 ? BLUE : ORANGE}" stroke-width="${Math.min(step / 6, 1.3)}" marker-end="url(#head)"`;
    return `<path d="M${from} ${edge}C${from} ${bend} ${to} ${bend} ${to} ${edge}" fill="none" ${style}/>`;
  });
  const nodes = cycle.map((element) => {
    const label = `<text x="${across(element)}" dy=".35em" font-size="${1.15 * radius}">${element}</text>`;
    return `<circle cx="${across(element)}" r="${radius}" fill="none" stroke="${INK}" stroke-width="${radius / 12}"/>${radius > 4 ? label : ""}`;
  });
  const word = letters.map((letter, k) => (bits[k] ? `<b>${letter}</b>` : letter)).join(" ");
  return `<figure><svg viewBox="0 -68 300 136" role="img" aria-label="The cycle ${cycle.join(" ")}">${arcs.join("")}${nodes.join("")}</svg><figcaption>${word}</figcaption></figure>`;
}
