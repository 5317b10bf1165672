// Asks the gateway for its JSON again and again, and shows it.

import { showAlarms, showEvents } from "./alarms.js";
import { showArrays } from "./arrays.js";
import { showCharts } from "./charts.js";
import { showDevices } from "./devices.js";
import { find } from "./dom.js";
import { useZone } from "./format.js";
import { showGateway, showHeader, showTiles, showVerdict } from "./glance.js";

const PATIENCE = 10e3;
const HISTORY_PATIENCE = 60e3;
const HISTORY_EVERY = 20e3;
const LARGE_SITE = 50; // arrays

const chosenArray = () => new URLSearchParams(location.hash.slice(1)).get("array");
const view = { array: chosenArray(), site: null, devices: null, history: null, failure: null, expanded: new Set() };
let historyDue = 0;
let historyProblem = null;
let round = 0; // a reply to an earlier round may be for another array
let timer;

async function ask(route, array = null, patience = PATIENCE) {
  // Relative, to work behind a proxy; and without the password that the address bar may hold, which fetch refuses.
  const url = new URL(`api/${route}`, location.origin + location.pathname);
  if (array !== null) url.searchParams.set("array", array);
  const request = new AbortController();
  const deadline = setTimeout(() => request.abort(), patience);
  try {
    const reply = await fetch(url, { signal: request.signal });
    if (!reply.ok) throw Object.assign(new Error(reply.statusText), { status: reply.status });
    return await reply.json();
  } finally {
    clearTimeout(deadline);
  }
}

function render() {
  document.body.classList.toggle("loading", !view.site);
  document.body.classList.toggle("offline", Boolean(view.failure || view.site?.stale));
  if (view.site) {
    useZone(view.site.timezone, view.site.utc_offset_s);
    for (const part of [showHeader, showTiles, showAlarms, showArrays, showDevices]) part(view);
    showGateway(view.site);
  }
  if (view.site || view.failure) showVerdict(view);
}

const renderCharts = () => view.site && showCharts(view.history, historyProblem);

async function refreshHistory(mine) {
  const history = await ask("history", view.array, HISTORY_PATIENCE).catch(() => null);
  if (mine !== round) return;
  view.history = history;
  historyProblem = history ? null : "The history cannot be read just now.";
  historyDue = history?.today.power.length ? performance.now() + HISTORY_EVERY : 0;
  showTiles(view);
  renderCharts();
  if (find("#events").open) await refreshEvents();
}

const refreshEvents = async () => showEvents(await ask("events").catch(() => null));

function pause() {
  const least = view.site?.arrays.length > LARGE_SITE ? 5 : 2;
  return 1000 * Math.min(Math.max(view.site?.live_interval_s ?? 0, least), 10);
}

async function refresh() {
  const mine = ++round;
  clearTimeout(timer);
  const [replies, failure] = await Promise.all([ask("site", view.array), ask("devices", view.array)]).then(
    (replies) => [replies, null],
    (error) => [null, error],
  );
  if (mine !== round) return;
  if (failure?.status === 404 && view.array !== null) return location.replace("#");
  view.failure = failure;
  if (replies) [view.site, view.devices] = replies;
  try {
    render();
    if (!view.history) renderCharts();
    if (replies && performance.now() >= historyDue) await refreshHistory(mine);
  } finally {
    if (mine === round && !document.hidden) timer = setTimeout(refresh, pause());
  }
}

addEventListener("hashchange", () => {
  Object.assign(view, { array: chosenArray(), site: null, history: null });
  [historyDue, historyProblem] = [0, null];
  scrollTo(0, 0);
  refresh();
});
addEventListener("resize", renderCharts);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
document.addEventListener("click", ({ target }) => {
  if (!target.dataset?.expand) return;
  view.expanded.add(target.dataset.expand);
  render();
});
find("#filter").addEventListener("input", render);
find("#events").addEventListener("toggle", ({ target }) => target.open && refreshEvents());
refresh();
