// A file: the frame at a chosen time, first as it is and then as the run will give it.

const LOOP_PIXELS = 40e6, LOOP_FRAMES = [4, 30], INSTANT = 0.0005;
const LIFTS = [["", "No"], ["auto", "Automatically"], ...[0.5, 1, 1.5, 2, 3, 4].map((n) => [String(n), `By ${n} stops`])];
const place = { wanted: Number(new URLSearchParams(location.hash.slice(1)).get("t")) || 0, looping: false };
let clip = null, source = null, work = new AbortController(), rendered = "", progressWords = "", failure = "";

function clockOf(seconds) {
  const whole = Math.floor(seconds), two = (number) => String(number).padStart(2, "0");
  const minutes = whole >= 3600 ? `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}` : Math.floor(whole / 60);
  return `${minutes}:${two(whole % 60)}.${two(Math.floor(100 * (seconds - whole)))}`;
}

function tell(words = progressWords) {
  progressWords = words;
  const complaint = failure || clip?.complaint || refusalOfSetting();
  notify([complaint, words].filter(Boolean).join(". "), complaint ? "over" : "near");
}

async function fetchPng(name, time, signal) {
  const response = await ask(`page/${name}.png`, { t: time }, { signal });
  if (!response.ok) throw new Error((await response.text()).trim());
  const bitmap = await createImageBitmap(await response.blob());
  signal.throwIfAborted();
  return { bitmap, time: Number(response.headers.get("X-Time")), next: response.headers.get("X-Next") };
}

async function sidesOf(frame, signal) {
  const fetched = async (name) => ({ bitmap: (await fetchPng(name, frame.time, signal)).bitmap });
  if (view.kind === "removed") return [await fetched("removed")];
  return [clip.pinned ? await fetched("pinned") : { bitmap: frame.bitmap }, await fetched("result")];
}

function showTime(time) {
  say($("clock"), clockOf(time));
  $("time").ariaValueText = clockOf(time);
}

async function playLoop(signal) {
  const count = clamp(Math.round(LOOP_PIXELS / source.bitmap.width / source.bitmap.height), ...LOOP_FRAMES);
  const frames = [];
  for (let time = source.time - count / 2 * clip.interval; time !== "" && frames.length < count;) {
    tell(`Preparing the loop: ${frames.length} of ${count}`);
    const frame = await fetchPng("source", time, signal);
    frames.push({ sides: await sidesOf(frame, signal), time: frame.time, lasts: frame.next ? frame.next - frame.time : clip.interval });
    time = frame.next;
  }
  tell("");
  for (let n = 0; !signal.aborted; n = (n + 1) % frames.length) {
    showPicture(frames[n].sides);
    showTime(frames[n].time);
    await pause(1000 * frames[n].lasts);
  }
}

// Whatever is under way gives way to the newest wish.
async function render() {
  work.abort();
  const { signal } = work = new AbortController();
  try {
    failure = "";
    tell("Denoising…");
    if (source?.wanted !== place.wanted) {
      source = { ...await fetchPng("source", place.wanted, signal), wanted: place.wanted };
      viewer.labels = ["Before", "Before"];
      showPicture([source, source]);
    }
    showTime(source.time);
    const sides = await sidesOf(source, signal);
    viewer.labels = clip.pinned ? ["Kept settings", "These settings"] : ["Before", "After"];
    showPicture(sides);
    tell("");
    if (place.looping) await playLoop(signal);
  } catch (error) {
    if (signal.aborted) return;
    [failure, rendered] = error instanceof TypeError ? ["", ""] : [error.message, rendered];
    if (failure === clip.complaint) failure = "";
    tell("");
  }
}

function renderIfChanged() {
  if (!clip) return;
  const { chain, lift, pinned, bypass, regions } = clip, values = Object.keys(clip.controls).map((name) => clip[name]);
  const wish = JSON.stringify([place, view.kind, chain, lift, pinned, bypass, regions, clip.strength, values]);
  if (wish === rendered) return;
  rendered = wish;
  render();
}

function goTo(time) {
  place.wanted = $("time").value = clamp(time, 0, clip.duration);
  renderIfChanged();
  clearTimeout(goTo.later);
  goTo.later = setTimeout(() => history.replaceState(null, "", `#t=${trimmed(place.wanted, 4)}`), 300);
}

// The timeline

const thumbnails = [];

function drawStrip() {
  const strip = $("strip"), brush = strip.getContext("2d");
  strip.width = Math.round(strip.clientWidth * devicePixelRatio);
  strip.height = Math.round(strip.clientHeight * devicePixelRatio);
  const known = thumbnails.map((bitmap, index) => ({ bitmap, index })).filter((each) => each.bitmap);
  const wide = known.length ? Math.max(strip.height * known[0].bitmap.width / known[0].bitmap.height, 8) : 0;
  for (let x = 0; wide && x < strip.width; x += wide) {
    const index = (x + wide / 2) / strip.width * clip.thumbnails.length - 0.5;
    const nearest = known.reduce((a, b) => Math.abs(a.index - index) <= Math.abs(b.index - index) ? a : b);
    brush.drawImage(nearest.bitmap, x, 0, wide, strip.height);
  }
  const tick = (time, colour, width) => {
    brush.fillStyle = colour;
    brush.fillRect(time / clip.duration * strip.width - width * devicePixelRatio / 2, 0, width * devicePixelRatio, strip.height);
  };
  for (const time of clip.cuts) tick(time, "#fff", 1);
  for (const [name, time] of clip.marks) tick(time, getComputedStyle($(name)).borderBottomColor, 4);
}

async function fetchThumbnail(index) {
  thumbnails[index] = null;
  const response = await ask(`page/thumbnails/${index}.jpg`).catch(() => null);
  thumbnails[index] = response?.ok ? await createImageBitmap(await response.blob()) : undefined;
}

function showTimeline() {
  $("time").max = clip.duration;
  $("time").value = place.wanted;
  clip.thumbnails.forEach((isThere, index) => isThere && thumbnails[index] === undefined && fetchThumbnail(index));
  for (const [name] of clip.marks) $(name).hidden = false;
  const count = clip.cuts.length + 1, shots = `${count} shot${count > 1 ? "s" : ""}`;
  say($("shots"), clip.scanned < 1 ? `${shots} in the first ${Math.floor(100 * clip.scanned)}%; still looking` : shots);
  drawStrip();
}

const stepBack = () => source && goTo(source.time - INSTANT), stepOn = () => source?.next && goTo(Number(source.next));
$("frame-back").onclick = stepBack;
$("frame-on").onclick = stepOn;
$("shot-back").onclick = () => goTo(clip.cuts.findLast((time) => time < place.wanted - INSTANT) ?? 0);
$("shot-on").onclick = () => goTo(clip.cuts.find((time) => time > place.wanted + INSTANT) ?? place.wanted);
for (const name of ["noisiest", "darkest"]) $(name).onclick = () => goTo(new Map(clip.marks).get(name));
$("strip").onclick = (event) => goTo(event.offsetX / $("strip").clientWidth * clip.duration);
$("time").oninput = () => showTime($("time").valueAsNumber);
$("time").onpointerdown = () => { showTimeline.held = true; };
$("time").onpointerup = $("time").onpointercancel = () => { showTimeline.held = false; };
$("time").onchange = () => goTo($("time").valueAsNumber);
onKeys($("time"), {
  ArrowLeft: stepBack,
  ArrowRight: stepOn,
  ArrowDown: () => goTo(place.wanted - 1),
  ArrowUp: () => goTo(place.wanted + 1),
});
$("loop").onclick = () => {
  $("loop").ariaPressed = place.looping = !place.looping;
  renderIfChanged();
};

// The choices, and the run

async function act(path, what, where = $("run-words")) {
  const response = await post(path, what).catch(() => null);
  settings.settled = performance.now();
  if (response?.ok) showState(await response.json(), Infinity);
  else if (response) say(where, (await response.text()).trim());
}

function offer(select, options, value) {
  if (!options.some(([each]) => each === value)) options = [...options, [value, `By ${value} stops`]];
  if (select.length !== options.length) select.replaceChildren(...options.map(([each, words]) => new Option(words, each)));
  select.value = value;
}

function showRun({ phase, share, words }) {
  const percent = phase === "running" ? `${Math.floor(100 * share)}%, ` : "";
  say($("run-words"), percent + words || (clip.output ? `Run writes ${clip.output}` : "To run from here, start the preview with -o OUTPUT."));
  Object.assign($("progress"), { hidden: phase === "idle", value: share });
  say($("start"), { cancelled: "Resume", stale: "Discard them and run" }[phase] ?? "Run");
  $("start").disabled = !clip.output || phase === "running";
  $("cancel").hidden = phase !== "running";
}

function showState(state, asked) {
  if (asked < settings.settled) return;
  clip = state;
  say($("source"), state.source);
  say($("scope"), "1 is the measured optimum.");
  say($("command"), state.command);
  say($("pin"), state.pinned ? "Compare with the source again" : "Keep these settings to compare with");
  $("pin").ariaPressed = state.pinned;
  offer($("chain"), state.chains.map((name) => [name, name]), state.chain);
  offer($("lift"), LIFTS, String(state.lift ?? ""));
  showSettings(state, asked);
  if (!showTimeline.held) showTimeline();
  showRun(state.run);
  tell();
  renderIfChanged();
}

function roughly(value, units) {
  const [size, name] = units.findLast(([size]) => value >= 1.5 * size) ?? units[0];
  return `${Number((value / size).toPrecision(2))} ${name}`;
}

$("chain").onchange = $("lift").onchange = () => {
  const lift = $("lift").value;
  act("page/chain", { chain: $("chain").value, lift: lift === "auto" ? lift : lift ? Number(lift) : null });
};
$("pin").onclick = () => act("page/pin", { pin: !clip.pinned });
$("start").onclick = () => act("page/run", { action: clip.run.phase === "stale" ? "afresh" : "start" });
$("cancel").onclick = () => act("page/run", { action: "cancel" });
$("save").href = addressOf("page/settings.yaml");
$("copy").onclick = async () => {
  getSelection().selectAllChildren($("command"));  // the clipboard is closed to a page without TLS
  const copied = await navigator.clipboard?.writeText(clip.command).then(() => true, () => false);
  say($("estimated"), copied ? "Copied." : "The command is selected; copy it from there.");
};
$("estimate").onclick = async () => {
  say($("estimated"), "Trying two short parts…");
  const response = await post("page/estimate", {}, { signal: null }).catch(() => null);
  if (!response?.ok) return say($("estimated"), (await response?.text()) ?? "");
  const { seconds, bytes } = await response.json();
  const time = roughly(seconds, [[1, "seconds"], [60, "minutes"], [3600, "hours"]]);
  say($("estimated"), `Roughly ${time} and ${roughly(bytes, [[1e3, "kB"], [1e6, "MB"], [1e9, "GB"]])}.`);
};
settings.onSet = (state) => showState(state, Infinity);
viewer.onView = renderIfChanged;
link.onChange = () => {
  for (const name of ["controls", "timeline", "choices", "actions"]) $(name).disabled = link.stale;
};
addEventListener("resize", () => clip && drawStrip());
follow("page/state", showState);
