// The sensors by time left, and the chosen one's history and forecast.

import { byId, duration, fromTemplate, levelColour, watts, write } from "./format.js";

const MOST_ROWS = 50;
const CHART = { left: 34, right: 354, top: 6, bottom: 102 };

export class SensorList {
  constructor(site, choose) {
    Object.assign(this, { site, choose, levels: null, chosen: -1 });
    byId("find").oninput = () => this.show();
  }

  show() {
    const { site, levels } = this;
    const body = byId("sensors");
    if (!levels) return;
    const wanted = byId("find").value.trim().toLowerCase();
    const left = (i) => (levels.left_s[i] < 0 ? Number.MAX_VALUE : levels.left_s[i]);
    const found = [...site.ids.keys()].filter((i) => site.ids[i].toLowerCase().includes(wanted));
    found.sort((a, b) => left(a) - left(b) || levels.percent[a] - levels.percent[b]);
    // Rows hold still under the keyboard's focus.
    const held = body.querySelector(":focus-visible") && [...body.rows].map((row) => Number(row.dataset.index));
    const rows = held || found.slice(0, MOST_ROWS);
    const silent = new Set(levels.silent);
    while (body.rows.length > rows.length) body.lastElementChild.remove();
    rows.forEach((i, position) => {
      const row = body.rows[position] ?? body.appendChild(fromTemplate("sensor"));
      const percent = levels.percent[i];
      Object.assign(row, { onclick: () => this.choose(i) }).dataset.index = i;
      row.classList.toggle("low", percent <= site.low_percent);
      row.classList.toggle("chosen", i === this.chosen);
      write(row.querySelector(".name"), site.ids[i]);
      Object.assign(row.querySelector("i").style, { width: `${percent}%`, background: levelColour(percent) });
      write(row.querySelector(".percent"), `${Math.round(percent)} %`);
      write(row.querySelector(".left"), silent.has(i) ? "silent" : timeLeft(levels.left_s[i]));
    });
    const rest = found.length - rows.length;
    write(byId("more"), rest > 0 ? `${rest.toLocaleString("en")} sensors with more time left are not shown.` : found.length ? "" : site.ids.length ? "No sensor matches." : "There are none yet. Place them with Edit.");
  }

  showDetail({ id, drain_w, history, forecast }) {
    const { levels, chosen, site } = this;
    if (id !== site.ids[chosen]) return;
    const heard = levels.heard_ago_s[chosen] < 0 ? "never heard" : `heard ${duration(levels.heard_ago_s[chosen])} ago`;
    const level = `${Math.round(levels.percent[chosen])} % of ${Number(site.capacity_j[chosen].toPrecision(3))} J`;
    write(byId("detail-facts"), `${level}, drains ${watts(drain_w)}, ${heard}`);
    drawChart(byId("chart"), history, forecast, site.low_percent);
  }
}

function timeLeft(seconds) {
  return seconds < 0 ? "no drain" : seconds === 0 ? "flat" : duration(seconds);
}

function drawChart(svg, history, forecast, lowPercent) {
  const { left, right, top, bottom } = CHART;
  const [back, ahead] = [Math.max(-(history[0]?.[0] ?? 0), 60), Math.max(forecast.at(-1)[0], 60)];
  // The past and the future each get half, whatever their lengths.
  const x = (seconds) => (left + right) / 2 + ((right - left) / 2) * (seconds / (seconds < 0 ? back : ahead));
  const y = (percent) => bottom - ((bottom - top) * percent) / 100;
  const line = (points) => points.map(([s, p], i) => `${i ? "L" : "M"}${x(s).toFixed(1)} ${y(p).toFixed(1)}`).join("");
  const add = (tag, attributes, text = "") => {
    const element = svg.appendChild(document.createElementNS(svg.namespaceURI, tag));
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
  };
  svg.replaceChildren();
  for (const percent of [0, 50, 100]) {
    add("path", { class: "grid", d: `M${left} ${y(percent)}H${right}` });
    add("text", { x: left - 4, y: y(percent) + 3, "text-anchor": "end" }, `${percent}%`);
  }
  add("path", { class: "grid", d: `M${x(0)} ${top}V${bottom}` });
  add("path", { class: "threshold", d: `M${left} ${y(lowPercent)}H${right}` });
  add("path", { class: "history", d: line([...history, forecast[0]]) });
  add("path", { class: "forecast", d: line(forecast) });
  add("text", { x: left, y: 116 }, `${duration(back)} ago`);
  add("text", { x: x(0), y: 116, "text-anchor": "middle" }, "now");
  add("text", { x: right, y: 116, "text-anchor": "end" }, `in ${duration(ahead)}, uncharged`);
}
