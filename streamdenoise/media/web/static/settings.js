// The controls. They show what the server holds, except while a change is on its way there.

const SWIPE_PX = 8;
const LABELS = {
  temporal_strength: "Over frames", spatial_strength: "Within a frame",
  fine_strength: "Fine noise", middle_strength: "Middle noise", coarse_strength: "Coarse noise",
  shadow_strength: "Shadows", highlight_strength: "Highlights", chroma_strength: "Colour", grain: "Put grain back",
};
const settings = { unsent: null, sending: false, settled: 0, onSet: () => {}, touched: null };

// One at a time, so that the last move of a slider is the last to arrive.
async function set(setting) {
  settings.unsent = setting.reset || settings.unsent?.reset ? setting : { ...settings.unsent, ...setting };
  if (settings.sending) return;
  settings.sending = true;
  while (settings.unsent) {
    const change = settings.unsent;
    settings.unsent = null;
    const response = await post("page/state", change).catch(() => null);
    settings.refused = response?.ok ? 0 : performance.now();
    if (response?.ok) settings.onSet(await response.json());
  }
  settings.sending = false;
  settings.settled = performance.now();
}

function showSlider(name, value, words) {
  $(name).value = value;
  $(`${name}-value`).value = words ?? trimmed(value);
}

// A finger that lands on a slider may mean to scroll. It sets nothing until it has moved across.
function bindSlider(name) {
  const slider = $(name), send = () => set({ [name]: slider.valueAsNumber });
  slider.onpointerdown = (event) => {
    if (event.pointerType !== "mouse") settings.touched = { slider, event, value: slider.valueAsNumber };
  };
  slider.onpointermove = ({ clientX, clientY }) => {
    const from = settings.touched?.event;
    if (from && Math.abs(clientX - from.clientX) > Math.max(SWIPE_PX, 2 * Math.abs(clientY - from.clientY))) {
      settings.touched = null;
    }
  };
  slider.ontouchend = slider.ontouchcancel = slider.onkeydown = slider.onmouseup = () => { settings.touched = null; };
  slider.oninput = () => {
    if (settings.touched) {
      slider.value = settings.touched.value;
    } else {
      showSlider(name, slider.valueAsNumber);
      send();
    }
  };
}

function addSlider(name, most) {
  const label = Object.assign(element("label", "", LABELS[name]), { htmlFor: name });
  const value = Object.assign(element("output", ""), { id: `${name}-value` });
  $("more").append(element("h2", "", label, value), Object.assign(element("input", ""), { id: name, type: "range", max: most, step: 0.05 }));
  bindSlider(name);
}

function showSettings(state, asked) {
  $("controls").disabled = link.stale;
  if (settings.sending || asked < settings.settled) return;
  showSlider("strength", state.strength);
  for (const [name, most] of Object.entries(state.controls)) {
    if (!$(name)) addSlider(name, most);
    const isUnset = state[name] === null, usual = name === "grain" ? 0 : state.strength;
    showSlider(name, state[name] ?? usual, isUnset ? "automatic" : null);
  }
  $("bypass").checked = state.bypass;
  $("reset").hidden = !state.changed.length;
  $("add-region").disabled = state.regions.length >= state.most_regions;
  showRegions(state.regions);
}

const refusalOfSetting = () =>
  settings.refused && performance.now() - settings.refused < 4000 ? "That change did not reach the run" : "";

bindSlider("strength");
$("bypass").onchange = ({ target }) => set({ bypass: target.checked });
$("reset").onclick = () => set({ reset: true });
link.onChange = () => {
  $("controls").disabled = link.stale;
  if (link.stale) useRegionTool(false);
};
