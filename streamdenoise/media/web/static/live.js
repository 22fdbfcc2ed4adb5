// One camera: its newest picture, and its figures.

const NEAR_BUDGET = 0.8;
const NOISE_WORDS = [[1.5, "slight"], [3, "low"], [6, "moderate"], [12, "heavy"], [Infinity, "very heavy"]];
const PLANES = { Y: "Brightness (Y)", U: "Colour, blue to yellow (U)", V: "Colour, red to green (V)" };
let crowded = false, latest = null;

async function fetchPicture() {
  const kind = view.kind;
  const response = await ask(`page/${kind}.jpg`, { seen: latest?.kind === kind ? latest.number : 0 });
  crowded = response.status === 503;
  if (response.status !== 200) return response.ok;
  const bitmap = await createImageBitmap(await response.blob()), half = bitmap.height / 2;
  if (kind === "pair") showPicture([{ bitmap }, { bitmap, top: half }], half);
  else showPicture([{ bitmap }]);
  latest?.bitmap.close();
  latest = { bitmap, kind, number: response.headers.get("X-Frame") };
  return true;
}

async function followPictures() {
  for (;;) {
    const came = !document.hidden && await fetchPicture().catch(() => false);
    if (!came) await pause(RETRY_MS);
  }
}

const verdict = (ms, budget) => !budget || ms <= NEAR_BUDGET * budget ? "good" : ms <= budget ? "near" : "over";
const line = (name, value, kind = "") => element("div", "", element("span", "", name), element("span", kind, value));

function stageRow(stage, budget, total) {
  const kind = verdict(stage.ms, stage.budget_ms ?? budget), fill = element("span", kind);
  fill.style.width = `${100 * stage.ms / (stage.budget_ms ?? budget ?? total) || 0}%`;
  const name = stage.level === "full" ? stage.name : `${stage.name} (${stage.level})`;
  const time = stage.ms.toFixed(1) + (stage.budget_ms ? ` of ${stage.budget_ms}` : "");
  return element("li", "", line(name, `${time} ms`), element("div", "bar", fill));
}

function showFigures(state) {
  const stages = state.bypass ? state.stages.map((stage) => ({ ...stage, ms: 0 })) : state.stages;
  const total = stages.reduce((sum, stage) => sum + stage.ms, 0), budget = state.budget_ms;
  $("total").value = `${total.toFixed(1)}${budget ? ` of ${budget.toFixed(1)}` : ""} ms`;
  $("total").className = verdict(total, budget);
  $("stages").replaceChildren(...stages.map((stage) => stageRow(stage, budget, total)));
  $("flow").value = `${state.fps_out.toFixed(1)} out of ${state.fps_in.toFixed(1)} a second`;
  $("flow").className = state.flowing && state.fps_out > 0.98 * state.fps_in ? "good" : "over";
  say($("pace"), `Over the last 5 seconds. ${state.dropped} dropped since the start.`);
  $("noise").value = NOISE_WORDS.find(([most]) => state.noise.Y < most)?.[1] ?? "not measured";
  $("planes").replaceChildren(...Object.entries(state.noise).map(([plane, sigma]) =>
    element("li", "", line(PLANES[plane], sigma.toFixed(1)))));
  $("sending").hidden = !state.receivers.length;
  $("receivers").replaceChildren(...state.receivers.map(([name, up]) =>
    element("li", "", line(name, up ? "sending" : "trying", up ? "good" : "over"))));
}

function showState(state, asked) {
  say($("source"), state.source);
  if (state.camera) {
    say($("heading"), state.camera);
    document.title = `${state.camera} - streamdenoise`;
    Object.assign($("back"), { hidden: false, href: addressOf("../../") });
  }
  say($("scope"), `1 is the measured optimum. Settings apply to every output${state.camera ? " of this camera, and are kept" : ""}.`);
  $("figures").hidden = !state.stages;
  document.body.classList.toggle("stalled", !state.flowing);
  if (state.stages) showFigures(state);
  showSettings(state, asked);
  const ours = refusalOfSetting() || (crowded ? "Too many are watching; this picture stands still" : "");
  notify(ours || (state.grade === "good" ? "" : state.words), ours ? "over" : state.grade);
}

followPictures();
follow("page/state", showState);
