// The map: zones, routes, sensors and robots on one canvas, drawn only when something has changed.

import { levelColour } from "./format.js";
import { Viewport } from "./viewport.js";

const INK = "#14202b";
const ROBOT_COLOURS = ["#0067a3", "#b0527f", "#007a59", "#6b4fbb", "#8a5a00", "#333333"];
const OBSTACLE = { fill: "#8a5a0055", stroke: "#8a5a00", width: 1.5, dash: [3, 2] };
const BEAM = { fill: "#e69f0055", stroke: "#e69f00" };
const ZONES = {
  no_transmit: { fill: "#f3b9cd55", stroke: "#b0527f", dash: [4, 3] },
  no_beam: { fill: "#c4161c33", stroke: "#c4161c", width: 1.5 },
  keep_out: { fill: "#aab5bf99" },
  boundary: { stroke: "#7c8995", width: 1.5, closed: true },
};
const SHADES = 25;
const MOST_DISCS = 1500;
const LABEL_SPACING_PX = 45;
const TAU = 2 * Math.PI;

export const robotColour = (index) => ROBOT_COLOURS[index % ROBOT_COLOURS.length];

export class SiteMap {
  state = null;
  levels = null;
  chosen = -1;
  // The images that `site.pictures` names, and what the editor has chosen or is drawing.
  pictures = {};
  marks = null;
  #queued = false;

  constructor(canvas, site, onPick) {
    Object.assign(this, { canvas, site, pen: canvas.getContext("2d") });
    this.view = new Viewport(canvas, site.extent, () => this.redraw(), onPick);
    for (const name of ["focus", "blur"]) canvas.addEventListener(name, () => this.redraw());
  }

  redraw() {
    if (this.#queued) return;
    this.#queued = true;
    requestAnimationFrame(() => {
      this.#queued = false;
      this.draw();
    });
  }

  sensorNear(x, y) {
    let [best, least] = [-1, 18 / this.view.scale];
    this.site.x.forEach((sensorX, i) => {
      const metres = Math.hypot(sensorX - x, this.site.y[i] - y);
      if (metres < least) [best, least] = [i, metres];
    });
    return best;
  }

  draw() {
    const { canvas, pen, view, site } = this;
    const [width, height] = [view.width, view.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    const zones = site.zones.filter(({ corners }) => corners);
    const boundary = zones.find(({ kind }) => kind === "boundary");
    Object.assign(pen, { fillStyle: this.pictures.map ? "#e2e6ea" : boundary ? "#f1f4f7" : "#fff", font: "11px system-ui", lineJoin: "round" });
    pen.fillRect(0, 0, view.width, view.height);
    if (boundary) this.#shape(boundary.corners, { fill: "#fff" });
    for (const { name, corners } of site.pictures) this.#picture(name, corners);
    for (const { kind, corners } of zones) this.#shape(corners, ZONES[kind]);
    for (const [x, y, radius] of this.state?.obstacles ?? []) this.#circle(x, y, radius, OBSTACLE);
    const robots = site.robots.map(({ id }) => this.state?.robots.find((robot) => robot.id === id)).filter(Boolean);
    site.robots.forEach((robot, i) => this.#dock(robot.dock, robotColour(i)));
    robots.forEach((robot, i) => this.#routes(robot, robotColour(i)));
    robots.forEach((robot) => this.#beam(robot));
    robots.forEach(({ x, y }, i) => this.#circle(x, y, site.robots[i].radius_m, { fill: `${robotColour(i)}33` }));
    if (this.levels) this.#sensors();
    robots.forEach((robot, i) => this.#robot(robot, robot.online ? robotColour(i) : "#9aa5af"));
    if (this.marks) this.#marks(this.marks);
    this.#scaleBar();
    if (canvas.matches(":focus-visible")) this.#crosshair();
  }

  #paint({ fill, stroke, width = 1, dash = [] }) {
    const { pen } = this;
    pen.setLineDash(dash);
    Object.assign(pen, { fillStyle: fill, strokeStyle: stroke, lineWidth: width });
    if (fill) pen.fill();
    if (stroke) pen.stroke();
  }

  #shape(points, style) {
    const { pen, view } = this;
    pen.beginPath();
    for (const [x, y] of points) pen.lineTo(view.px(x), view.py(y));
    if (style.fill || style.closed) pen.closePath();
    this.#paint(style);
  }

  #picture(name, corners) {
    const { pen, view } = this;
    if (!this.pictures[name]) return;
    const [, , [rightX, rightY], [x, y]] = corners.map(([cornerX, cornerY]) => [view.px(cornerX), view.py(cornerY)]);
    pen.save();
    pen.transform(rightX - x, rightY - y, view.px(corners[0][0]) - x, view.py(corners[0][1]) - y, x, y);
    pen.globalAlpha = name === "backdrop" ? 0.6 : 1;
    pen.imageSmoothingEnabled = name === "backdrop" || Math.hypot(rightX - x, rightY - y) < 2 * this.pictures[name].width;
    pen.drawImage(this.pictures[name], 0, 0, 1, 1);
    pen.restore();
  }

  #marks({ handles, drawn, chosen }) {
    const { view } = this;
    const blue = ROBOT_COLOURS[0];
    const dot = ([x, y], radiusPx, style) => this.#circle(x, y, radiusPx / view.scale, style);
    this.#shape(handles.filter(({ between }) => !between).map(({ at }) => at), { stroke: blue, width: 2, closed: true });
    this.#shape(drawn, { stroke: blue, width: 2 });
    for (const { at, between } of [...handles, ...drawn.map((at) => ({ at }))]) {
      dot(at, between ? 3.5 : 6, { fill: between ? blue : "#fff", stroke: blue, width: 2 });
    }
    if (chosen) dot(chosen, 13, { stroke: blue, width: 2 });
  }

  #disc(px, py, radius) {
    this.pen.moveTo(px + radius, py);
    this.pen.arc(px, py, radius, 0, TAU);
  }

  #circle(x, y, radiusM, style) {
    this.pen.beginPath();
    this.#disc(this.view.px(x), this.view.py(y), radiusM * this.view.scale);
    this.#paint(style);
  }

  #text(text, px, py, colour = INK) {
    Object.assign(this.pen, { fillStyle: colour, strokeStyle: "#ffffffcc", lineWidth: 3 });
    this.pen.strokeText(text, px, py);
    this.pen.fillText(text, px, py);
  }

  #dock([x, y], colour) {
    const [px, py] = [this.view.px(x), this.view.py(y)];
    this.pen.beginPath();
    this.pen.rect(px - 12, py - 12, 24, 24);
    this.#paint({ fill: "#fff", stroke: colour, width: 2 });
    this.#text("dock", px - 12, py + 25, "#55636f");
  }

  #routes(robot, colour) {
    const { planned, driven } = this.state.paths[robot.id];
    const { pen, view } = this;
    this.#shape(driven, { stroke: `${colour}66`, width: 4 });
    this.#shape([[robot.x, robot.y], ...planned], { stroke: colour, width: 1.5, dash: [6, 4] });
    pen.beginPath();
    for (const [x, y, transmits] of planned) if (transmits) pen.rect(view.px(x) - 2.5, view.py(y) - 2.5, 5, 5);
    this.#paint({ fill: colour });
  }

  #beam(robot) {
    const { pen, view, site } = this;
    if (!robot.online || !(robot.transmitting || site.beam_deg < 360)) return;
    const { beam } = this.state.paths[robot.id];
    if (beam.length) return this.#shape(beam, BEAM);
    const [px, py, half] = [view.px(robot.x), view.py(robot.y), ((site.beam_deg ?? 360) * Math.PI) / 360];
    const axis = (-robot.antenna_deg * Math.PI) / 180;
    pen.beginPath();
    if (half < Math.PI) pen.moveTo(px, py);
    pen.arc(px, py, robot.transmitting ? Math.max(site.range_m * view.scale, 20) : 24, axis - half, axis + half);
    pen.closePath();
    this.#paint(robot.transmitting ? BEAM : { fill: "#14202b1c" });
  }

  #sensors() {
    const { pen, view, site } = this;
    const { percent } = this.levels;
    const shades = Array.from({ length: SHADES }, () => []);
    const shown = [];
    site.x.forEach((x, i) => {
      const dot = [view.px(x), view.py(site.y[i]), i];
      if (!(dot[0] > -9) || dot[1] < -9 || dot[0] > view.width + 9 || dot[1] > view.height + 9) return;
      shades[Math.min(Math.floor(((percent[i] ?? 100) * SHADES) / 100), SHADES - 1)].push(dot);
      shown.push(dot);
    });
    const [width, height, count] = [site.extent[2] - site.extent[0], site.extent[3] - site.extent[1], site.ids.length];
    const spacing = Math.max(0.7 * Math.sqrt((width * height) / count), Math.max(width, height, 2) / count) * view.scale;
    const radius = Math.min(Math.max(0.22 * spacing, 1.5), 7);
    const crowded = shown.length > MOST_DISCS;
    // The emptiest are drawn last, so that they are never hidden. Squares are far quicker than discs.
    for (let shade = SHADES - 1; shade >= 0; shade--) {
      const fill = (pen.fillStyle = levelColour((100 * (shade + 0.5)) / SHADES));
      pen.beginPath();
      for (const [px, py] of shades[shade]) {
        crowded ? pen.fillRect(px - radius, py - radius, 2 * radius, 2 * radius) : this.#disc(px, py, radius);
      }
      this.#paint({ fill, stroke: "#14202b99" });
    }
    pen.beginPath();
    for (const [px, py, i] of crowded ? [] : shown) if (percent[i] <= site.low_percent) this.#disc(px, py, radius + 3.5);
    this.#paint({ stroke: "#d55e00", width: 2 });
    for (const [px, py, i] of spacing < LABEL_SPACING_PX ? [] : shown) this.#text(site.ids[i].slice(-14), px + 13, py + 4);
    if (this.chosen >= 0) {
      pen.beginPath();
      this.#disc(view.px(site.x[this.chosen]), view.py(site.y[this.chosen]), radius + 7);
      this.#paint({ stroke: INK, width: 2 });
    }
  }

  #robot(robot, colour) {
    const { pen, view } = this;
    const [px, py] = [view.px(robot.x), view.py(robot.y)];
    pen.save();
    pen.translate(px, py);
    pen.rotate((-robot.heading_deg * Math.PI) / 180);
    pen.beginPath();
    for (const [x, y] of [[13, 0], [-9, 9], [-5, 0], [-9, -9]]) pen.lineTo(x, y);
    pen.closePath();
    this.#paint({ fill: colour, stroke: "#fff", width: 2 });
    pen.restore();
    if (this.site.robots.length === 1) return;
    pen.font = "bold 12px system-ui";
    this.#text(robot.id, px - pen.measureText(robot.id).width / 2, py - 17, colour);
    pen.font = "11px system-ui";
  }

  #scaleBar() {
    const { pen, view } = this;
    const decade = 10 ** Math.floor(Math.log10(100 / view.scale));
    const metres = decade * [5, 2, 1].find((step) => step * decade * view.scale <= 100.01);
    pen.beginPath();
    pen.rect(12, view.height - 12, metres * view.scale, 2);
    this.#paint({ fill: INK });
    this.#text(`${Number(metres.toPrecision(1))} m`, 12, view.height - 17);
  }

  #crosshair() {
    const { pen, view } = this;
    pen.beginPath();
    pen.rect(view.width / 2 - 10, view.height / 2 - 0.5, 20, 1);
    pen.rect(view.width / 2 - 0.5, view.height / 2 - 10, 1, 20);
    this.#paint({ fill: INK });
    this.#text(`${view.x.toFixed(2)}, ${view.y.toFixed(2)}`, view.width / 2 + 8, view.height / 2 - 8);
  }
}
