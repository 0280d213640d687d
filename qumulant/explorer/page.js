// The page: its controls, the pointer and the keyboard change the view, and each change draws it again.

import { INK, residueColour } from "./axes.js";
import { bitLength, bitsOf } from "./delta.js";
import { describe, sampleFigure } from "./entry.js";
import { drawLine } from "./line.js";
import { download, visibleCsv } from "./saving.js";
import { drawSquare } from "./square.js";
import { axisBits, fromFragment, indexAt, lengthOf, moved, placeOf, shareOf, toFragment, withOrder } from "./view.js";

const byId = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
const canvas = /** @type {HTMLCanvasElement} */ (document.querySelector("canvas"));
const CONTROLS = /** @type {const} */ (["r", "layout", "scale", "mod", "copies"]);
const CENTRE = [0.5, 0.5];

let view = fromFragment("").view;
let frame = {
  pen: /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d")),
  left: 62,
  top: 38,
  width: 1,
  height: 1,
};
let [drawing, remembering] = [0, 0];

function draw() {
  const began = performance.now();
  const { clientWidth, clientHeight } = canvas;
  const { pen, left, top } = frame;
  frame = { ...frame, width: clientWidth - left - (view.layout === "line" ? 20 : 64), height: clientHeight - top - 46 };
  Object.assign(canvas, { width: clientWidth * devicePixelRatio, height: clientHeight * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "white" });
  pen.fillRect(0, 0, clientWidth, clientHeight);
  byId("caption").textContent = (view.layout === "line" ? drawLine : drawSquare)(frame, view);
  if (view.entry !== null) markEntry(view.entry);
  for (const name of CONTROLS) if (document.activeElement !== byId(name)) byId(name).value = String(view[name]);
  const residues = Array.from({ length: Math.min(view.mod, 24) }, (_, k) => k);
  byId("key").innerHTML = residues.map((k) => `<i style="background:${residueColour(k, view.mod)}"></i>${k}`).join(" ");
  performance.clearMeasures("draw");
  performance.measure("draw", { start: began });
}

/** @param {bigint} index */
function markEntry(index) {
  const { pen, left, top, width, height } = frame;
  const place = placeOf(view, index);
  const [x, y] = [view.x, view.y].map((span, k) => shareOf(span, place[k]) + 0.5 / Number(lengthOf(span)));
  if (Math.min(x, y) < 0 || Math.max(x, y) > 1) return;
  pen.fillStyle = view.layout === "line" ? INK : "white";
  pen.fillRect(left + width * x - 0.5, top, 1, height);
  if (view.layout === "square") pen.fillRect(left, top + height * (1 - y) - 0.5, width, 1);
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

/** @param {number} factor */
const zoomed = (factor) => moved(view, factor, CENTRE);
const whole = () => ({ ...view, ...spansOf(view.layout) });

/** @param {string} layout */
function spansOf(layout) {
  const { x, y, scale } = fromFragment(`r=${view.r}&layout=${layout}`).view;
  return layout === view.layout ? { x, y } : { x, y, layout, scale };
}

/** Pan by a quarter of the view, or move the selection by one entry. @type {(x: number, y: number, selecting: boolean) => import("./view.js").View} */
function stepped(x, y, selecting) {
  if (!selecting) return moved(view, 1, [0.5 + x / 4, 0.5 + y / 4], CENTRE);
  const entry = (view.entry ?? entryAt(CENTRE)) + BigInt(x) + (BigInt(y) << BigInt(axisBits(view).x));
  return entry >> BigInt(view.r - 2) ? view : { ...view, entry };
}

canvas.addEventListener("keydown", (event) => {
  /** @type {Record<string, () => import("./view.js").View>} */
  const keys = {
    ArrowLeft: () => stepped(-1, 0, event.shiftKey),
    ArrowRight: () => stepped(1, 0, event.shiftKey),
    ArrowDown: () => stepped(0, -1, event.shiftKey),
    ArrowUp: () => stepped(0, 1, event.shiftKey),
    "+": () => zoomed(0.5),
    "=": () => zoomed(0.5),
    "-": () => zoomed(2),
    Home: whole,
    Enter: () => ({ ...view, entry: entryAt(CENTRE) }),
    Escape: () => ({ ...view, entry: null }),
  };
  if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  show(keys[event.key]());
});

for (const name of CONTROLS) {
  const control = byId(name);
  control.addEventListener("input", () => {
    if (!control.validity.valid) show(view, `${name} must be a whole number from ${control.min} to ${control.max}.`);
    else if (name === "r") show(withOrder(view, Number(control.value)));
    else if (name === "layout") show({ ...view, ...spansOf(control.value) });
    else show({ ...view, [name]: name === "scale" ? control.value : Number(control.value) });
  });
}
byId("closer").onclick = () => show(zoomed(0.5));
byId("further").onclick = () => show(zoomed(2));
byId("whole").onclick = () => show(whole());
byId("resample").onclick = showSamples;
byId("png").onclick = () => canvas.toBlob((image) => image && download(image, `delta-${view.r}.png`));
byId("csv").onclick = () => {
  const text = visibleCsv(view);
  if (text) download(new Blob([text], { type: "text/csv" }), `delta-${view.r}.csv`);
  else show(view, "A square saves up to 65,536 entries. Zoom in, or save the line's envelope.");
};
addEventListener("hashchange", () => follow(location.hash));
new ResizeObserver(draw).observe(canvas);
follow(location.hash || (document.body.dataset.view ?? ""));
