// Regions: outlined on the picture, drawn there, and listed beside it.

const EDGES = ["left", "top", "width", "height"], LEAST_SIDE = 0.005;
const TREATMENTS = [[0, "Leave untouched"], [0.5, "Half as strong"], [2, "Twice as strong"], [4, "Four times"]];
let regions = [], sketch = null;

function outlineRegions() {
  if (!placed) return;
  $("outlines").replaceChildren(...[...regions, ...(sketch ? [sketch] : [])].map((region, index) => {
    const box = element("div", "", String(index + 1)), pixels = (length) => `${length / devicePixelRatio}px`;
    box.style.left = pixels(placed.left + region.left * placed.wide);
    box.style.top = pixels(placed.top + region.top * placed.high);
    box.style.width = pixels(region.width * placed.wide);
    box.style.height = pixels(region.height * placed.high);
    return box;
  }));
}

function withinPicture(region) {
  const left = clamp(region.left, 0, 1 - LEAST_SIDE), top = clamp(region.top, 0, 1 - LEAST_SIDE);
  const [width, height] = [clamp(region.width, LEAST_SIDE, 1 - left), clamp(region.height, LEAST_SIDE, 1 - top)];
  return { left, top, width, height, strength: region.strength };
}

function regionRow(region, index) {
  const edit = (what) => setRegions(regions.with(index, withinPicture({ ...regions[index], ...what })));
  const treatment = element("select", ""), remove = element("button", "", "Remove");
  const usual = TREATMENTS.some(([strength]) => strength === region.strength);
  for (const [strength, words] of [...TREATMENTS, ...(usual ? [] : [[region.strength, `${region.strength} times`]])]) {
    treatment.add(new Option(words, strength, false, strength === region.strength));
  }
  treatment.ariaLabel = `Strength in region ${index + 1}`;
  treatment.onchange = () => edit({ strength: Number(treatment.value) });
  remove.ariaLabel = `Remove region ${index + 1}`;
  remove.onclick = () => setRegions(regions.toSpliced(index, 1));
  const edges = EDGES.map((edge) => {
    const field = Object.assign(element("input", edge), { type: "number", min: 0, max: 100, step: "any" });
    field.value = trimmed(100 * region[edge], 1);
    field.onchange = () => edit({ [edge]: (field.valueAsNumber || 0) / 100 });
    return element("label", "", `${edge} %`, field);
  });
  return element("li", "", element("div", "", element("span", "", String(index + 1)), treatment, remove), element("div", "edges", ...edges));
}

// Rows stay while they are in use, so that the keyboard keeps its place.
function showRegions(given) {
  const isSame = JSON.stringify(given) === JSON.stringify(regions);
  const inUse = given.length === regions.length && $("regions").contains(document.activeElement);
  regions = given;
  if (!isSame && !inUse) $("regions").replaceChildren(...regions.map(regionRow));
  outlineRegions();
}

function setRegions(changed) {
  showRegions(changed);
  set({ regions: changed });
}

const regionTool = {
  begin(at) { this.corner = { x: clamp(at.x, 0, 1), y: clamp(at.y, 0, 1) }; },
  move(at) {
    const [x, y] = [clamp(at.x, 0, 1), clamp(at.y, 0, 1)], from = this.corner;
    const sides = { width: Math.abs(x - from.x), height: Math.abs(y - from.y) };
    sketch = withinPicture({ left: Math.min(x, from.x), top: Math.min(y, from.y), ...sides, strength: 0 });
    outlineRegions();
  },
  end(keep) {
    const drawn = sketch;
    useRegionTool(false);
    if (keep && drawn) setRegions([...regions, drawn]);
  },
  byKey() {
    sketch = { left: 0.4, top: 0.4, width: 0.2, height: 0.2, strength: 0 };
    this.end(true);
    $("regions").lastChild.querySelector("input").focus();
  },
};

function useRegionTool(on) {
  [viewer.tool, sketch] = [on ? regionTool : null, null];
  $("add-region").ariaPressed = on;
  $("drawing").hidden = !on;
  $("screen").classList.toggle("drawing", on);
  outlineRegions();
  if (on) canvas.focus();
}

$("add-region").onclick = () => useRegionTool(!viewer.tool);
viewer.onDraw = outlineRegions;
