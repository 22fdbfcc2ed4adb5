// The picture: two halves of one frame, zoomed and panned. The view outlasts a reload.

const ZOOMS = [1, 2, 4, 8, 16];  // screen pixels to one of the picture's
const canvas = $("picture"), VIEW_KEY = `view ${location.pathname}`;
const view = { kind: "pair", split: 0.5, zoom: null, x: 0.5, y: 0.5 };  // no zoom: it fits
const viewer = { labels: ["Before", "After"], onDraw: () => {}, onView: () => {}, tool: null };
let shown = null, placed = null;  // the picture, and where it lies on the canvas

try {
  Object.assign(view, JSON.parse(sessionStorage.getItem(VIEW_KEY)));
} catch { /* a browser may refuse all storage */ }

const fittingZoom = () => Math.min(canvas.width / shown.width, canvas.height / shown.height);
const zoomNow = () => view.zoom ?? fittingZoom();

// The left and the right of a comparison, or one picture. Each is a bitmap, or the part from `top`.
function showPicture(sides, height = sides[0].bitmap.height) {
  shown = { sides, width: sides[0].bitmap.width, height };
  draw();
}

function draw() {
  $("show-pair").ariaPressed = view.kind === "pair";
  $("show-removed").ariaPressed = view.kind === "removed";
  if (!shown) return;
  const { sides, width, height } = shown, isPair = sides.length > 1;
  $("screen").style.aspectRatio = `${width} / ${height}`;
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const wide = width * zoomNow(), high = height * zoomNow();
  const centred = (at, room, size) => clamp(at, Math.min(room / size / 2, 0.5), Math.max(1 - room / size / 2, 0.5));
  view.x = centred(view.x, canvas.width, wide);
  view.y = centred(view.y, canvas.height, high);
  const left = Math.round(canvas.width / 2 - view.x * wide);
  const top = Math.round(canvas.height / 2 - view.y * high);
  placed = { left, top, wide, high };
  const brush = canvas.getContext("2d");
  brush.imageSmoothingEnabled = view.zoom === null || view.zoom < 1;  // it would hide the noise
  const paint = (side) => brush.drawImage(side.bitmap, 0, side.top ?? 0, width, height, left, top, wide, high);
  paint(sides.at(-1));
  if (isPair) {
    brush.rect(0, 0, Math.round(view.split * canvas.width), canvas.height);
    brush.clip();
    paint(sides[0]);
  }
  $("split").hidden = $("before").hidden = !isPair;
  $("split").style.left = `${view.split * 100}%`;
  $("split").ariaValueNow = Math.round(view.split * 100);
  say($("before"), viewer.labels[0]);
  say($("after"), isPair ? viewer.labels[1] : "Removed, times 4");
  say($("zoom-fit"), view.zoom ? `${Math.round(view.zoom * 100)}%` : "Fit");
  canvas.classList.toggle("zoomed", zoomNow() > fittingZoom());
  viewer.onDraw();
}

function change(what) {
  Object.assign(view, what);
  view.split = clamp(view.split, 0, 1);
  draw();
  viewer.onView();
  try {
    sessionStorage.setItem(VIEW_KEY, JSON.stringify(view));
  } catch { /* as above */ }
}

// In shares of the picture's width and height.
function pointAt({ clientX, clientY }) {
  const box = canvas.getBoundingClientRect();
  return {
    x: ((clientX - box.left) * devicePixelRatio - placed.left) / placed.wide,
    y: ((clientY - box.top) * devicePixelRatio - placed.top) / placed.high,
  };
}

// 100% is always a step, also where the picture is so small that fitting enlarges it.
function stepZoom(step) {
  if (!shown) return;
  const fit = fittingZoom(), now = zoomNow();
  const steps = [fit, ...ZOOMS.filter((zoom) => zoom > fit || zoom === 1)].sort((a, b) => step * (a - b));
  const next = steps.find((zoom) => step * (zoom - now) > 1e-6) ?? now;
  change({ zoom: ZOOMS.includes(next) ? next : null });
}

// What lies under the pointer stays there.
function zoomBy(factor, pointer) {
  const fit = fittingZoom(), before = zoomNow(), at = pointAt(pointer);
  const zoom = clamp(before * factor, Math.min(fit, before), Math.max(ZOOMS.at(-1), fit));
  const kept = before / zoom;
  change({ zoom: zoom === fit ? null : zoom, x: at.x + (view.x - at.x) * kept, y: at.y + (view.y - at.y) * kept });
}

const panBy = (across, down) => change({ x: view.x + across / placed.wide, y: view.y + down / placed.high });

const pointers = new Map();
canvas.onpointerdown = (event) => {
  if (!shown) return;
  pointers.set(event.pointerId, event);
  canvas.setPointerCapture(event.pointerId);
  viewer.tool?.begin(pointAt(event));
};
canvas.onpointerup = canvas.onpointercancel = (event) => {
  if (pointers.delete(event.pointerId)) viewer.tool?.end(event.type === "pointerup");
};
canvas.onpointermove = (event) => {
  const last = pointers.get(event.pointerId);
  if (!last) return;
  pointers.set(event.pointerId, event);
  const other = [...pointers.values()].find((each) => each !== event);
  const apart = (one) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY) || 1;
  if (viewer.tool) viewer.tool.move(pointAt(event));
  else if (other) zoomBy(apart(event) / apart(last), other);
  else panBy((last.clientX - event.clientX) * devicePixelRatio, (last.clientY - event.clientY) * devicePixelRatio);
};
$("screen").addEventListener("wheel", (event) => {
  if (!shown || (view.zoom === null && event.deltaY > 0 && !event.ctrlKey)) return;  // the page scrolls
  event.preventDefault();
  zoomBy(2 ** clamp(-event.deltaY / (event.deltaMode ? 6 : 240), -1, 1), event);
}, { passive: false });

function onKeys(target, actions) {
  target.onkeydown = (event) => {
    if (!shown || event.ctrlKey || event.metaKey || event.altKey || !(event.key in actions)) return;
    event.preventDefault();
    actions[event.key]();
  };
}

onKeys(canvas, {
  ArrowLeft: () => panBy(-canvas.width / 8, 0),
  ArrowRight: () => panBy(canvas.width / 8, 0),
  ArrowUp: () => panBy(0, -canvas.height / 8),
  ArrowDown: () => panBy(0, canvas.height / 8),
  "+": () => stepZoom(1),
  "=": () => stepZoom(1),
  "-": () => stepZoom(-1),
  0: () => change({ zoom: null }),
  1: () => change({ zoom: 1 }),
  Enter: () => viewer.tool?.byKey(),
  Escape: () => viewer.tool?.end(false),
});
onKeys($("split"), {
  ArrowLeft: () => change({ split: view.split - 0.05 }),
  ArrowRight: () => change({ split: view.split + 0.05 }),
  Home: () => change({ split: 0 }),
  End: () => change({ split: 1 }),
});
$("split").onpointerdown = (event) => $("split").setPointerCapture(event.pointerId);
$("split").onpointermove = (event) => {
  const box = canvas.getBoundingClientRect();
  if ($("split").hasPointerCapture(event.pointerId)) change({ split: (event.clientX - box.left) / box.width });
};
$("zoom-in").onclick = () => stepZoom(1);
$("zoom-out").onclick = () => stepZoom(-1);
$("zoom-fit").onclick = () => change({ zoom: null });
for (const kind of ["pair", "removed"]) $(`show-${kind}`).onclick = () => change({ kind });
addEventListener("resize", draw);
draw();

function notify(words, grade = "near") {
  say($("notice"), words);
  $("notice").className = grade;
  $("notice").hidden = !words;
}
