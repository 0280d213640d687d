// The visible entries as CSV, and the saving of a file.

import { bitsOf, envelope } from "./delta.js";
import { descentSet } from "./entry.js";
import { axisBits, lengthOf } from "./view.js";

const MAX_ROWS = 65536;

/**
 * A row for each visible entry, or past MAX_ROWS the exact envelope. A square of more entries than that gives null.
 * @param {import("./view.js").View} view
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

/** @type {(content: Blob, name: string) => void} */
export function download(content, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
