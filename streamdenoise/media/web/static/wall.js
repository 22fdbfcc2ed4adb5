// All cameras, each with its state. Only those on the screen are asked for pictures, one at a time.

const ROUND_MS = 500;
const tiles = new Map(), inSight = new Set();
const watcher = new IntersectionObserver((changes) => {
  for (const { target, isIntersecting } of changes) inSight[isIntersecting ? "add" : "delete"](target);
});
const folderOf = (name) => `cameras/${encodeURIComponent(name)}/`;

function newTile(name) {
  const picture = element("canvas", ""), words = element("span", "");
  const anchor = element("a", "", picture, element("strong", "", name), words);
  anchor.href = addressOf(folderOf(name));
  const item = element("li", "", anchor);
  watcher.observe(item);
  return { item, picture, words };
}

function showCameras(state) {
  const names = state.cameras.map((each) => each.camera);
  if (names.join("/") !== [...tiles.keys()].join("/")) {
    const earlier = new Map(tiles);
    tiles.clear();
    for (const name of names) tiles.set(name, earlier.get(name) ?? newTile(name));
    for (const [name, { item }] of earlier) if (!tiles.has(name)) watcher.unobserve(item);
    $("wall").replaceChildren(...[...tiles.values()].map((tile) => tile.item));
  }
  for (const { camera, words, grade, flowing } of state.cameras) {
    const tile = Object.assign(tiles.get(camera), { flowing });
    say(tile.words, words);
    tile.words.className = grade;
    tile.item.classList.toggle("stalled", !flowing);
  }
  const live = state.cameras.filter((each) => each.flowing).length;
  say($("source"), `${live} of ${names.length} live, using ${Math.round(100 * state.load)}% of the processor`);
  $("reload").hidden = !state.can_reload;
  if (state.complaint || $("reloaded").className === "over") tell(state.complaint, "over");
}

function tell(words, grade) {
  say($("reloaded"), words);
  Object.assign($("reloaded"), { hidden: !words, className: grade });
}

async function paint(name, { picture }) {
  const response = await ask(`${folderOf(name)}page/small.jpg`);
  if (response.status !== 200) return;
  const bitmap = await createImageBitmap(await response.blob());
  Object.assign(picture, { width: bitmap.width, height: bitmap.height });
  picture.getContext("2d").drawImage(bitmap, 0, 0);
  bitmap.close();
}

async function followPictures() {
  for (;;) {
    for (const [name, tile] of [...tiles]) {
      if (!document.hidden && tile.flowing && inSight.has(tile.item)) await paint(name, tile).catch(() => {});
    }
    await pause(ROUND_MS);
  }
}

$("reload").onclick = async () => {
  const response = await post("page/reload", {}).catch(() => null);
  if (response) tell((await response.json()).words, response.ok ? "good" : "over");
};
link.onChange = () => { $("reload").disabled = link.stale; };
followPictures();
follow("page/cameras", showCameras);
