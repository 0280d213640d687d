// The page: its controls, the pointer and the keyboard change the view, and each change draws it again.

import { bitLength, bitsOf } from "./delta.js";
import { describe, sampleFigure } from "./entry.js";
import { findEntry } from "./finding.js";
import { afterKey, CLOSER, FURTHER } from "./keys.js";
import { blank, drawPicture, frameIn } from "./picture.js";
import { download, visibleCsv, visibleImage } from "./saving.js";
import {
  CENTRE,
  fromFragment,
  indexAt,
  lengthOf,
  moved,
  selectedPoint,
  toFragment,
  wholeTable,
  withOrder,
  zoomed,
} from "./view.js";

const byId = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector("canvas"));
const CONTROLS = /** @type {const} */ (["r", "layout", "scale", "mod", "copies"]);
const screenPen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));

let view = fromFragment("").view;
let frame = fittedFrame();
let [drawing, remembering] = [0, 0];

function fittedFrame() {
  return frameIn(screenPen, view, canvas.clientWidth, canvas.clientHeight);
}

function draw() {
  const began = performance.now();
  frame = fittedFrame();
  blank(screenPen, canvas.clientWidth, canvas.clientHeight, devicePixelRatio);
  byId("caption").textContent = drawPicture(frame, view, { fine: false });
  for (const name of CONTROLS) if (document.activeElement !== byId(name)) byId(name).value = String(view[name]);
  performance.clearMeasures("draw");
  performance.measure("draw", { start: began });
}

/** @param {bigint} index */
function showEntry(index) {
  const texts = { index: String(index), ...describe(bitsOf(index, view.r - 2), view.mod) };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
}

function showSamples() {
  const bits = view.entry === null ? null : bitsOf(view.entry, view.r - 2);
  byId("counted").hidden = !bits;
  byId("samples").innerHTML = bits ? [bits, bits, bits].map(sampleFigure).join("") : "";
}

/** @type {(next: import("./view.js").View, problem?: string) => void} */
function show(next, problem = "") {
  const [before, refresh] = [view, next.r !== view.r || next.entry !== view.entry];
  view = next;
  byId("problem").textContent = problem;
  byId("n").textContent = String(view.r - 1);
  document.body.dataset.layout = view.layout;
  frame = fittedFrame();
  if (refresh || before.mod !== view.mod || !drawing) showEntry(view.entry ?? entryAt(CENTRE));
  if (refresh) showSamples();
  cancelAnimationFrame(drawing);
  drawing = requestAnimationFrame(draw);
  clearTimeout(remembering); // browsers limit how often the address may change, and a notebook's frame has none
  if (location.protocol !== "about:") {
    remembering = setTimeout(() => history.replaceState(null, "", `#${toFragment(view)}`), 100);
  }
}

/** @param {string} fragment */
function follow(fragment) {
  const { view, refused } = fromFragment(fragment);
  show(view, refused.length ? `The link's ${refused.join(" and ")} could not be used, so the default is shown.` : "");
}

/** The entry at a point. Where a pixel of the line covers many, it is the greatest of its block. @param {number[]} point */
function entryAt(point) {
  let [start, free] = [indexAt(view, point), bitLength(lengthOf(view.x) / BigInt(Math.ceil(frame.width))) - 1];
  if (view.layout === "square" || free < 1) return start;
  free = Math.min(free, view.r - 3);
  for (start >>= BigInt(free); free > 0; free--) start = 2n * start + 1n - (start & 1n);
  return start;
}

/** The entry that the keys act on: the selected one if it is in view, or else the one at the centre. */
function currentEntry() {
  return view.entry !== null && selectedPoint(view) ? view.entry : entryAt(CENTRE);
}

/** @param {MouseEvent} event */
const pointOf = ({ offsetX, offsetY }) => [
  (offsetX - frame.left) / frame.width,
  1 - (offsetY - frame.top) / frame.height,
];

// A drag or a pinch is measured from where it began, so that rounding to whole entries does not add up.
/** @type {Map<number, number[]>} */
const pointers = new Map();
let gesture = { view, centre: CENTRE, spread: 0, isTap: false };

function touchShape() {
  const [first, second = first] = pointers.values();
  const spread = Math.hypot((first[0] - second[0]) * frame.width, (first[1] - second[1]) * frame.height);
  return { centre: first.map((x, k) => (x + second[k]) / 2), spread };
}

canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, pointOf(event));
  gesture = { view, ...touchShape(), isTap: pointers.size === 1 };
});
canvas.addEventListener("pointermove", (event) => {
  if (!pointers.has(event.pointerId)) return showEntry(entryAt(pointOf(event)));
  pointers.set(event.pointerId, pointOf(event));
  const { centre, spread } = touchShape();
  gesture.isTap &&= Math.hypot(...centre.map((x, k) => x - gesture.centre[k])) * frame.width < 5;
  if (!gesture.isTap)
    show(moved(gesture.view, spread && gesture.spread ? gesture.spread / spread : 1, gesture.centre, centre));
});
for (const name of /** @type {const} */ (["pointerup", "pointercancel"])) {
  canvas.addEventListener(name, (event) => {
    if (!pointers.delete(event.pointerId)) return;
    if (gesture.isTap && name === "pointerup") show({ ...view, entry: entryAt(pointOf(event)) });
    if (pointers.size) gesture = { view, ...touchShape(), isTap: false };
  });
}
canvas.addEventListener("pointerleave", () => view.entry === null || showEntry(view.entry));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  show(moved(view, 2 ** Math.min(Math.max(pixels / 200, -2), 2), pointOf(event)));
});

addEventListener("keydown", (event) => {
  const next = afterKey(view, event, currentEntry());
  if (!next) return;
  event.preventDefault();
  show(next);
  showEntry(currentEntry()); // in place of any that the pointer rests on
});

function findTyped() {
  const { found, remark } = findEntry(view, byId("pattern").value.trim());
  show(found ?? view, remark);
  if (!found) return;
  showEntry(currentEntry());
  canvas.focus({ preventScroll: true }); // so that the keys go on from the entry
}

byId("pattern").addEventListener("keydown", (event) => {
  if (event.key === "Enter") findTyped();
});
byId("find").onclick = findTyped;

for (const name of CONTROLS) {
  const control = byId(name);
  control.addEventListener("input", () => {
    if (!control.validity.valid) show(view, `${name} must be a whole number from ${control.min} to ${control.max}.`);
    else if (name === "r") show(withOrder(view, Number(control.value)));
    else if (name === "layout") show(wholeTable(view, control.value));
    else show({ ...view, [name]: name === "scale" ? control.value : Number(control.value) });
  });
}
byId("closer").onclick = () => show(zoomed(view, CLOSER));
byId("further").onclick = () => show(zoomed(view, FURTHER));
byId("whole").onclick = () => show(wholeTable(view));
byId("resample").onclick = showSamples;
byId("png").onclick = () => visibleImage(view).toBlob((image) => image && download(image, `delta-${view.r}.png`));
byId("csv").onclick = () => {
  const text = visibleCsv(view);
  if (text) download(new Blob([text], { type: "text/csv" }), `delta-${view.r}.csv`);
  else show(view, "A square saves up to 65,536 entries. Zoom in, or save the line's envelope.");
};
addEventListener("hashchange", () => follow(location.hash));
new ResizeObserver(draw).observe(canvas);
follow(location.hash || (document.body.dataset.view ?? ""));
