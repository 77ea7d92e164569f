// Polls the controller, shows what it says, and sends the operator's commands.

import { NeedsToken, get, picture, post, useToken } from "./api.js";
import { Editor } from "./editor.js";
import { byId, duration, write } from "./format.js";
import { SiteMap } from "./map.js";
import { RobotCards } from "./robots.js";
import { SensorList } from "./sensors.js";
import { Timeline } from "./timeline.js";

const STATE_EVERY_MS = 250;
const SENSORS_EVERY_MS = 1000;
const EVENTS_EVERY_MS = 2000;
const STALE_MS = 3000;
const MODES = { auto: "Automatic", manual: "Paused", estop: "Stopped" };

const timeline = new Timeline();
let site, map, cards, list, editor, state, picking, toastTimer;
let freshAt = performance.now();

async function command(fields) {
  showReply(await post("commands", fields));
}

function showReply(reply) {
  const toast = byId("toast");
  Object.assign(toast, { hidden: false, className: reply.ok ? "" : "refused", textContent: reply.message ?? reply.error });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), reply.ok ? 4000 : 10000);
}

function setPicking(next) {
  picking?.button.setAttribute("aria-pressed", "false");
  picking = next;
  picking?.button.setAttribute("aria-pressed", "true");
  byId("map").classList.toggle("picking", Boolean(picking));
  byId("hint").hidden = !picking;
  if (!picking) return;
  write(byId("hint"), `Pick where ${picking.robot} should ${picking.kind}: click, or use the arrow keys and Enter. Esc cancels.`);
  byId("map").focus();
}

function picked(x, y) {
  if (!picking) return editor.active ? editor.pick(x, y) : choose(map.sensorNear(x, y));
  const { kind, robot } = picking;
  const from = state.robots.find(({ id }) => id === robot);
  const antenna_deg = Math.round((Math.atan2(y - from.y, x - from.x) * 180) / Math.PI);
  const place = { x: Number(x.toFixed(2)), y: Number(y.toFixed(2)) };
  setPicking(null);
  command(kind === "drive" ? { do: "goto", robot, ...place } : { do: "antenna", robot, antenna_deg });
}

function choose(index) {
  map.chosen = list.chosen = index;
  byId("detail").hidden = index < 0;
  map.redraw();
  list.show();
  if (index < 0) return;
  write(byId("detail-id"), site.ids[index]);
  write(byId("detail-facts"), "");
  byId("chart").replaceChildren();
  byId("detail").scrollIntoView({ block: "nearest" });
  refreshDetail().catch(() => {});
}

function build() {
  document.title = `${site.name} · wattrover`;
  write(byId("site"), site.name);
  map = new SiteMap(byId("map"), site, picked);
  list = new SensorList(site, choose);
  editor = new Editor(map, showReply);
  map.view.onGrab = (x, y) => (picking ? null : editor.grab(x, y));
  byId("zoom-in").onclick = () => map.view.zoom(1.5);
  byId("zoom-out").onclick = () => map.view.zoom(1 / 1.5);
  byId("zoom-fit").onclick = () => map.view.fit();
  byId("charge").onclick = () => command({ do: "charge", sensor: site.ids[list.chosen] });
  byId("detail-close").onclick = () => choose(-1);
}

function showSite() {
  byId("planner").replaceChildren(...site.planners.map((name) => new Option(name)));
  cards = new RobotCards(site, command, (kind, robot, button) => setPicking(picking?.button === button ? null : { kind, robot, button }));
  Object.assign(list, { site, levels: null });
  Object.assign(map, { levels: null }).view.bounds = site.extent;
  editor.setSite(site);
  setPicking(null);
  choose(-1);
  const shown = site;
  Promise.all(site.pictures.map(async ({ name }) => [name, await picture(name)])).then((images) => {
    if (site === shown) map.pictures = Object.fromEntries(images);
    map.redraw();
  }, console.warn);
}

function showAlert({ key, severity, text, since }) {
  const item = Object.assign(document.createElement("li"), { className: severity, textContent: text });
  item.title = `${severity}, since ${new Date(1000 * since).toLocaleString("en-GB")}`;
  if (key === "file") item.append(Object.assign(document.createElement("button"), { textContent: "Reload", onclick: () => command({ do: "reload" }) }));
  return item;
}

function showState(before) {
  const { backend, speed, mode, sensors, alerts } = state;
  document.body.classList.add(backend);
  write(byId("backend"), backend === "sim" ? `Simulated${speed === 1 ? "" : ` ${speed}×`}` : "Real hardware");
  write(Object.assign(byId("mode"), { className: `badge ${mode}` }), MODES[mode]);
  write(byId("why"), state.why.replace(/(\d) (s|min|h|d)\b/g, "$1\u00a0$2"));
  byId("stopped").hidden = mode !== "estop";
  byId("replan").disabled = mode !== "auto";
  byId("pause").disabled = mode !== "auto";
  byId("resume").disabled = mode === "estop" || (mode === "auto" && !state.robots.some((robot) => robot.manual));
  if (state.planner !== before?.planner) byId("planner").value = state.planner;
  byId("switch").hidden = byId("planner").value === state.planner;
  if (alerts.join() !== before?.alerts.join()) byId("alerts").replaceChildren(...state.alert_details.map(showAlert));
  byId("closed").hidden = !state.closed;
  editor.showStrangers(state.strangers);
  const [reporting, count] = [sensors.reporting, sensors.count].map((number) => number.toLocaleString("en"));
  write(byId("summary"), `${reporting} of ${count} heard · mean ${Math.round(sensors.mean_percent)} % · ${sensors.low} low · ${sensors.flat} flat`);
  if (mode === "estop") setPicking(null);
  cards.show(state);
  map.state = state;
  map.redraw();
}

async function refreshState() {
  const next = await get("state");
  // A daemon that has started again may serve another site.
  if (state && next.run !== state.run) return location.reload();
  const before = next.revision === state?.revision ? state : undefined;
  if (next.revision !== site?.revision) {
    site = await get("site");
    if (!map) build();
    showSite();
    if (next.revision !== site.revision) return;
  }
  state = next;
  freshAt = performance.now() - 1000 * state.age_s;
  byId("login").hidden = true;
  showState(before);
}

async function refreshSensors() {
  if (!state) return;
  const levels = await get("sensors");
  if (levels.revision !== site.revision) return;
  map.levels = list.levels = levels;
  list.show();
  map.redraw();
  await refreshDetail();
}

async function refreshDetail() {
  if (list.chosen >= 0) list.showDetail(await get(`history?sensor=${encodeURIComponent(site.ids[list.chosen])}`));
}

async function poll(refresh, everyMs) {
  try {
    await refresh();
  } catch (error) {
    if (error instanceof NeedsToken) byId("login").hidden = false;
    else console.warn(error);
  }
  setTimeout(poll, list?.levels ? everyMs : STATE_EVERY_MS, refresh, everyMs);
}

function showStaleness() {
  const quietMs = performance.now() - freshAt;
  const stale = quietMs > STALE_MS && (Boolean(state) || byId("login").hidden);
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  if (stale) write(byId("stale"), `Stale: nothing from the controller for ${duration(quietMs / 1000)}. What you see may be wrong.`);
}

byId("estop").onclick = () => command({ do: "estop" });
for (const button of document.querySelectorAll("[data-do]")) button.onclick = () => command({ do: button.dataset.do });
byId("planner-form").onsubmit = (event) => {
  event.preventDefault();
  command({ do: "planner", name: byId("planner").value });
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  useToken(byId("token").value.trim());
  byId("token").value = "";
};
document.addEventListener("keydown", (event) => event.key === "Escape" && setPicking(null));
poll(refreshState, STATE_EVERY_MS);
poll(refreshSensors, SENSORS_EVERY_MS);
poll(() => timeline.refresh(), EVENTS_EVERY_MS);
setInterval(showStaleness, 500);
