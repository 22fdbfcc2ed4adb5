"use strict";

// Talking to the server, and noticing when it has stopped. Its words are only ever set as text.

const STATE_INTERVAL_MS = 500, RETRY_MS = 1000, TIMEOUT_MS = 15000, STALE_MS = 2200;

const $ = (id) => document.getElementById(id);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const pause = (ms) => new Promise((done) => setTimeout(done, ms));
const trimmed = (number, digits = 2) => String(Number(number.toFixed(digits)));
const token = new URLSearchParams(location.search).get("token");
const link = { heard: performance.now(), stale: false, refusal: "", gone: "", onChange: () => {} };

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

// A screen reader would read the same words out again and again.
function say(target, words) {
  if (target.textContent !== words) target.textContent = words;
}

function addressOf(path, query = {}) {
  const url = new URL(path, location.href);
  url.username = url.password = "";  // which fetch refuses; the browser remembers them
  url.search = new URLSearchParams(token ? { token, ...query } : query);
  return url;
}

// After a refusal it asks nothing more, since each question could raise a prompt.
async function ask(path, query = {}, options = {}) {
  if (link.refusal) throw new Error(link.refusal);
  const response = await fetch(addressOf(path, query), { signal: AbortSignal.timeout(TIMEOUT_MS), ...options });
  if (response.status === 401) {
    link.refusal = "The token is wrong, or has been changed.";
    judgeLink();
    throw new Error(link.refusal);
  }
  return response;
}

const post = (path, what, options = {}) =>
  ask(path, {}, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(what), ...options });

function judgeLink() {
  const stale = Boolean(link.refusal) || performance.now() - link.heard > STALE_MS;
  const words = link.refusal || link.gone
    || "The server does not answer. What is shown here is out of date, and nothing can be set.";
  say($("alarm-words"), stale ? words : "");
  $("alarm").hidden = !stale;
  $("sign-in").hidden = !link.refusal;
  document.body.classList.toggle("stale", stale);
  if (stale !== link.stale) {
    link.stale = stale;
    link.onChange();
  }
}

async function follow(path, show) {
  setInterval(() => document.hidden || judgeLink(), 200);
  document.onvisibilitychange = () => { if (!link.stale) link.heard = performance.now(); };
  for (;;) {
    const asked = performance.now();
    const response = document.hidden ? null : await ask(path).catch(() => null);
    const state = response?.ok && await response.json().catch(() => null);
    link.gone = response?.status === 404 ? "This camera is no longer listed." : "";
    if (state) {
      link.heard = performance.now();
      judgeLink();
      show(state, asked);
    }
    await pause(STATE_INTERVAL_MS);
  }
}

$("use-token").onclick = () => location.assign(addressOf("", { token: $("token").value.trim() }));
$("token").onkeydown = (event) => { if (event.key === "Enter") $("use-token").click(); };
