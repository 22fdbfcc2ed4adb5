"use strict";

const STATE_INTERVAL_MS = 500, RETRY_MS = 1000, TIMEOUT_MS = 15000;
const ZOOMS = [1, 2, 4, 8, 16];  // screen pixels to one of the picture's
const NEAR_BUDGET = 0.8;

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const pause = (ms) => new Promise((done) => setTimeout(done, ms));
const token = new URLSearchParams(location.search).get("token");

function ask(path, query = {}, options = {}) {
  const url = new URL(path, location.href);
  url.username = url.password = "";  // which fetch refuses; the browser remembers them
  url.search = new URLSearchParams(token ? { ...query, token } : query);
  return fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

// The picture

const canvas = $("picture");
const view = { kind: "pair", split: 0.5, zoom: null, x: 0.5, y: 0.5 };  // no zoom: it fits
let shown = null, refusal = "";

const fittingZoom = () => Math.min(canvas.width / shown.width, canvas.height / shown.height);

function draw() {
  if (!shown) return;
  const { bitmap, width, height } = shown, isPair = shown.kind === "pair";
  $("screen").style.aspectRatio = `${width} / ${height}`;
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const zoom = view.zoom ?? fittingZoom(), wide = width * zoom, high = height * zoom;
  const centred = (at, room, size) => clamp(at, Math.min(room / size / 2, 0.5), Math.max(1 - room / size / 2, 0.5));
  view.x = centred(view.x, canvas.width, wide);
  view.y = centred(view.y, canvas.height, high);
  const left = Math.round(canvas.width / 2 - view.x * wide);
  const top = Math.round(canvas.height / 2 - view.y * high);
  const brush = canvas.getContext("2d");
  brush.imageSmoothingEnabled = view.zoom === null;  // smoothing would hide the noise
  brush.drawImage(bitmap, 0, isPair ? height : 0, width, height, left, top, wide, high);
  if (isPair) {
    brush.rect(0, 0, Math.round(view.split * canvas.width), canvas.height);
    brush.clip();
    brush.drawImage(bitmap, 0, 0, width, height, left, top, wide, high);
  }
  $("split").hidden = $("before").hidden = !isPair;
  $("split").style.left = `${view.split * 100}%`;
  $("split").ariaValueNow = Math.round(view.split * 100);
  $("after").textContent = isPair ? "After" : "Removed, times 4";
  $("zoom-fit").textContent = view.zoom ? `${view.zoom * 100}%` : "Fit";
  canvas.classList.toggle("zoomed", view.zoom !== null);
}

async function fetchPicture() {
  const kind = view.kind;
  const response = await ask(`page/${kind}.jpg`, { seen: shown?.kind === kind ? shown.number : 0 });
  refusal = response.ok ? "" : await response.text();
  if (!response.ok) return false;
  const bitmap = await createImageBitmap(await response.blob());
  const height = kind === "pair" ? bitmap.height / 2 : bitmap.height;
  shown?.bitmap.close();
  shown = { bitmap, kind, width: bitmap.width, height, number: response.headers.get("X-Frame") };
  draw();
  return true;
}

async function followPictures() {
  for (;;) {
    const came = !document.hidden && await fetchPicture().catch(() => false);
    if (!came) await pause(RETRY_MS);
  }
}

function change(what) {
  Object.assign(view, what);
  view.split = clamp(view.split, 0, 1);
  draw();
}

function stepZoom(step) {
  if (!shown) return;
  const zooms = [null, ...ZOOMS.filter((zoom) => zoom > fittingZoom())];
  change({ zoom: zooms[clamp(zooms.indexOf(view.zoom) + step, 0, zooms.length - 1)] });
}

function onDrag(element, move) {
  let last = null;
  element.onpointerdown = (event) => { last = event; element.setPointerCapture(event.pointerId); };
  element.onpointerup = element.onpointercancel = () => { last = null; };
  element.onpointermove = (event) => {
    if (!shown || last?.pointerId !== event.pointerId) return;
    move(event, last);
    last = event;
  };
}

onDrag($("split"), (event) => {
  const box = canvas.getBoundingClientRect();
  change({ split: (event.clientX - box.left) / box.width });
});
onDrag(canvas, (event, last) => {
  const scale = devicePixelRatio / (view.zoom ?? fittingZoom());
  change({
    x: view.x - (event.clientX - last.clientX) * scale / shown.width,
    y: view.y - (event.clientY - last.clientY) * scale / shown.height,
  });
});
$("split").onkeydown = (event) => {
  change({ split: view.split + ({ ArrowLeft: -0.05, ArrowRight: 0.05 }[event.key] ?? 0) });
};
$("zoom-in").onclick = () => stepZoom(1);
$("zoom-out").onclick = () => stepZoom(-1);
$("zoom-fit").onclick = () => change({ zoom: null });
for (const kind of ["pair", "removed"]) {
  $(`show-${kind}`).onclick = () => {
    view.kind = kind;
    $("show-pair").ariaPressed = kind === "pair";
    $("show-removed").ariaPressed = kind === "removed";
  };
}
addEventListener("resize", draw);

// The figures and the settings. Names from the server are only ever set as text.

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

const verdict = (ms, budget) => !budget || ms <= NEAR_BUDGET * budget ? "good" : ms <= budget ? "near" : "over";
const line = (name, value, kind) => element("div", "", element("span", "", name), element("span", kind, value));

function stageRow(stage, budget, total) {
  const kind = verdict(stage.ms, stage.budget_ms ?? budget), fill = element("span", kind);
  fill.style.width = `${100 * stage.ms / (stage.budget_ms ?? budget ?? total) || 0}%`;
  const name = stage.level === "full" ? stage.name : `${stage.name} (${stage.level})`;
  const time = stage.ms.toFixed(1) + (stage.budget_ms ? ` of ${stage.budget_ms}` : "");
  return element("li", "", line(name, `${time} ms`, ""), element("div", "bar", fill));
}

function notify(words) {
  $("notice").textContent = words;
  $("notice").hidden = !words;
}

function showFigures(state) {
  const stages = state.bypass ? state.stages.map((stage) => ({ ...stage, ms: 0 })) : state.stages;
  const total = stages.reduce((sum, stage) => sum + stage.ms, 0), budget = state.budget_ms;
  $("total").value = `${total.toFixed(1)}${budget ? ` of ${budget.toFixed(1)}` : ""} ms`;
  $("total").className = verdict(total, budget);
  $("stages").replaceChildren(...stages.map((stage) => stageRow(stage, budget, total)));
  $("pace").textContent = `${state.fps.toFixed(1)} frames a second, ${state.dropped} dropped`;
  const noise = Object.entries(state.noise).map(([plane, sigma]) => `${plane} ${sigma.toFixed(1)}`);
  $("noise").value = noise.join("\u2002") || "not measured";
  $("sending").hidden = !state.receivers.length;
  $("receivers").replaceChildren(...state.receivers.map(([name, up]) =>
    element("li", "", line(name, up ? "sending" : "trying", up ? "good" : "over"))));
}

let unsent = null, sending = false, edits = 0;

function showSettings(state) {
  $("strength").disabled = $("bypass").disabled = false;
  $("strength").max = state.most_strength;
  $("strength").value = state.strength;
  $("strength-value").value = state.strength.toFixed(1);
  $("bypass").checked = state.bypass;
}

// One at a time, so that the last move of the slider is the last to arrive.
async function set(setting) {
  unsent = { ...unsent, ...setting };
  if (sending) return;
  sending = true;
  while (unsent) {
    const body = JSON.stringify(unsent), headers = { "Content-Type": "application/json" };
    unsent = null;
    await ask("page/state", {}, { method: "POST", headers, body }).catch(() => {});
    edits += 1;
  }
  sending = false;
}

$("strength").oninput = ({ target }) => {
  $("strength-value").value = target.valueAsNumber.toFixed(1);
  set({ strength: target.valueAsNumber });
};
$("bypass").onchange = ({ target }) => set({ bypass: target.checked });

async function fetchState() {
  const editsBefore = edits, state = await (await ask("page/state")).json();
  $("source").textContent = state.source;
  if (state.stages) showFigures(state);
  if (state.stages && !sending && edits === editsBefore) showSettings(state);
  notify(!state.flowing ? "No frames are coming"
    : state.compiling ? "Unfiltered while the filters compile"
    : refusal || state.complaint || (state.bypass ? "Bypassed" : ""));
}

async function followState() {
  for (;;) {
    if (!document.hidden) await fetchState().catch(() => notify("The server does not answer"));
    await pause(STATE_INTERVAL_MS);
  }
}

followPictures();
followState();
