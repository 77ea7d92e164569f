// Edits on the map. They are made on a draft of the site, previewed by the controller, and then saved.

import { post } from "./api.js";
import { byId, write } from "./format.js";

const GRAB_PX = 12;
const KINDS = { boundary: "Boundary", keep_out: "Keep-out zone", no_transmit: "No-transmit zone", no_beam: "No-beam zone" };
const HINTS = {
  move: "Drag a sensor or a dock. Pick a zone, then drag its corners, or the dots between them to add one.",
  sensor: "Pick the sensor's place.",
  zone: "Pick each corner in turn, and then the first again.",
};

const rounded = (metres) => Math.round(100 * metres) / 100;
const differs = (a, b) => JSON.stringify(a) !== JSON.stringify(b);

function contains(corners, x, y) {
  return corners.reduce((inside, [x0, y0], i) => {
    const [x1, y1] = corners.at(i - 1);
    return inside !== (y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0));
  }, false);
}

export class Editor {
  active = false;
  #tool = "move";
  #chosen = null;
  #drawn = [];
  #previewed = null;

  constructor(map, toast) {
    Object.assign(this, { map, toast });
    byId("zone-kind").append(...Object.entries(KINDS).map(([kind, name]) => new Option(name, kind, false, kind === "keep_out")));
    byId("edit").onclick = () => (this.active ? this.#close() : this.#open());
    byId("edit-close").onclick = () => this.#close();
    for (const button of document.querySelectorAll("[data-tool]")) button.onclick = () => this.#use(button.dataset.tool);
    for (const axis of ["x", "y", "z"]) byId(`edit-${axis}`).onchange = (event) => this.#type(axis, event.target.valueAsNumber);
    byId("edit-remove").onclick = () => this.#remove(false);
    byId("edit-remove-corner").onclick = () => this.#remove(true);
    byId("edit-preview").onclick = () => this.#submit(true);
    byId("edit-save").onclick = () => this.#submit(false);
    byId("edit-discard").onclick = () => this.#begin();
    byId("edit-undo").onclick = () => this.#undo();
    document.addEventListener("keydown", (event) => event.key === "Escape" && this.active && this.#use("move"));
    addEventListener("beforeunload", (event) => this.#dirty && event.preventDefault());
  }

  // A draft with edits stays on the revision that it was made on, so that the controller refuses it.
  setSite(site) {
    this.site = site;
    byId("edit").hidden = !site.editable;
    if (!this.active) this.map.site = site;
    else if (this.#dirty) this.#say({ ok: false, error: "Someone else has changed the site. Discard your edits to see how." });
    else this.#begin();
  }

  showStrangers(names) {
    const shown = this.active ? names.filter((name) => !this.draft.ids.includes(name)) : [];
    if (!differs(shown, this.strangers)) return;
    this.strangers = shown;
    byId("adopt").hidden = !shown.length;
    const adopt = (name) => () => {
      this.#use("sensor");
      byId("sensor-id").value = name;
    };
    byId("strangers").replaceChildren(...shown.map((name) => Object.assign(document.createElement("button"), { textContent: name, onclick: adopt(name) })));
  }

  // A function that moves what is under the pointer, if anything is.
  grab(x, y) {
    const found = this.active && this.#tool === "move" && this.#handleAt(x, y);
    if (!found) return null;
    return (toX, toY) => {
      if (found.between) this.draft.zones[found.zone].corners.splice(found.corner, 0, [x, y]);
      found.between = false;
      this.#chosen = found;
      this.#place(rounded(toX), rounded(toY));
    };
  }

  pick(x, y) {
    const { draft } = this;
    const place = [rounded(x), rounded(y)];
    if (this.#tool === "sensor") return this.#addSensor(...place);
    if (this.#tool === "move") {
      const handle = this.#handleAt(x, y);
      const zones = [...draft.zones.keys()].filter((i) => draft.zones[i].corners && contains(draft.zones[i].corners, x, y));
      const zone = zones.findLast((i) => draft.zones[i].kind !== "boundary") ?? zones[0];
      this.#chosen = handle && !handle.between ? handle : zone === undefined ? null : { zone };
    } else if (this.#drawn.length < 3 || !this.#isNear(this.#drawn[0], x, y)) {
      this.#drawn.push(place);
    } else {
      const zone = draft.zones.push({ kind: byId("zone-kind").value, corners: this.#drawn }) - 1;
      this.#use("move");
      this.#chosen = { zone };
    }
    this.#show();
  }

  get #dirty() {
    return this.active && Object.values(this.#edits()).some((list) => list.length);
  }

  #edits() {
    const { base, draft } = this;
    const zones = draft.zones.map(({ kind, corners }, i) => ({ index: i < base.zones.length ? i : null, kind, corners }));
    const place = (site, i) => (Number.isFinite(site.x[i]) ? [site.x[i], site.y[i]] : null);
    const sensors = draft.ids.map((id, i) => ({ id, place: place(draft, i), z: draft.z[i] === base.z[i] ? null : draft.z[i] }));
    return {
      zones: zones.filter(({ corners }, i) => differs(corners, base.zones[i]?.corners ?? null)),
      sensors: sensors.filter((edit, i) => differs(edit.place, place(base, i)) || (edit.place && edit.z !== null)),
      docks: draft.robots.map(({ id, dock }) => ({ robot: id, place: dock })).filter((edit, i) => differs(edit.place, base.robots[i].dock)),
    };
  }

  #open() {
    this.active = true;
    this.#begin();
  }

  #close() {
    if (this.#dirty) return this.#say({ ok: false, error: "Save or discard your edits first." });
    this.active = false;
    Object.assign(this.map, { site: this.site, marks: null });
    this.#frame();
  }

  #begin() {
    this.base = this.site;
    this.map.site = this.draft = structuredClone(this.site);
    this.#previewed = null;
    this.#say(null);
    this.#use("move");
  }

  #use(tool) {
    [this.#tool, this.#chosen, this.#drawn] = [tool, null, []];
    let number = 1;
    while (this.draft.ids.includes(`s${number}`)) number++;
    byId("sensor-id").value = `s${number}`;
    this.#show();
  }

  #isNear([px, py], x, y) {
    return Math.hypot(px - x, py - y) * this.map.view.scale <= GRAB_PX;
  }

  #handles() {
    const zone = this.#chosen?.zone;
    return (this.draft.zones[zone]?.corners ?? []).flatMap((at, corner, corners) => [
      { zone, corner, at },
      { zone, corner, at: at.map((value, axis) => (value + corners.at(corner - 1)[axis]) / 2), between: true },
    ]);
  }

  #handleAt(x, y) {
    const { draft } = this;
    const handles = [
      ...this.#handles(),
      ...draft.x.map((sensorX, sensor) => ({ sensor, at: [sensorX, draft.y[sensor]] })),
      ...draft.robots.map(({ dock }, robot) => ({ robot, at: dock })),
    ];
    const gap = ({ at }) => Math.hypot(at[0] - x, at[1] - y);
    return handles.filter(({ at }) => this.#isNear(at, x, y)).sort((a, b) => gap(a) - gap(b))[0];
  }

  #addSensor(x, y) {
    const { draft } = this;
    const id = byId("sensor-id").value.trim();
    let sensor = draft.ids.indexOf(id);
    if (!id || Number.isFinite(draft.x[sensor])) return this.#say({ ok: false, error: "Give the sensor a unique id." });
    if (sensor < 0) sensor = draft.ids.push(id) - 1;
    this.#use("sensor");
    this.#chosen = { sensor };
    this.#place(x, y);
  }

  #position() {
    const { draft } = this;
    const { sensor, robot, zone, corner } = this.#chosen ?? {};
    return sensor >= 0 ? [draft.x[sensor], draft.y[sensor]] : (draft.robots[robot]?.dock ?? draft.zones[zone]?.corners[corner]);
  }

  #place(x, y) {
    const { draft } = this;
    const { sensor, robot, zone, corner } = this.#chosen;
    if (sensor >= 0) [draft.x[sensor], draft.y[sensor]] = [x, y];
    else if (robot >= 0) draft.robots[robot].dock = [x, y];
    else draft.zones[zone].corners[corner] = [x, y];
    this.#show();
  }

  #type(axis, metres) {
    const [x, y] = this.#position();
    if (!Number.isFinite(metres)) return this.#show();
    if (axis === "z") this.draft.z[this.#chosen.sensor] = metres;
    this.#place(axis === "x" ? metres : x, axis === "y" ? metres : y);
  }

  #remove(cornerOnly) {
    const { sensor, zone, corner } = this.#chosen;
    if (cornerOnly) this.draft.zones[zone].corners.splice(corner, 1);
    else if (sensor >= 0) this.draft.x[sensor] = NaN;
    else this.draft.zones[zone].corners = null;
    this.#chosen = cornerOnly ? { zone } : null;
    this.#show();
  }

  async #submit(preview) {
    const edits = structuredClone(this.#edits());
    byId("edit-preview").disabled = byId("edit-save").disabled = true;
    const reply = await post("site/edits", { revision: this.base.revision, preview, ...edits });
    this.#previewed = reply.ok && preview ? edits : null;
    if (reply.ok && !preview) {
      this.#begin();
      return this.toast(reply);
    }
    this.#show();
    this.#say(reply);
  }

  async #undo() {
    byId("edit-undo").disabled = true;
    this.toast(await post("site/undo", { revision: this.base.revision }));
    this.#show();
  }

  #say(reply) {
    Object.assign(byId("edit-result"), { hidden: !reply, className: reply?.ok ? "" : "refused" });
    write(byId("edit-verdict"), [reply?.message ?? reply?.error, ...(reply?.warnings ?? [])].join(" "));
    write(Object.assign(byId("edit-diff"), { hidden: !reply?.diff }), reply?.diff ?? "");
  }

  #frame() {
    byId("editor").hidden = !this.active;
    byId("edit").setAttribute("aria-pressed", this.active);
    byId("map").classList.toggle("picking", this.active && this.#tool !== "move");
    this.map.redraw();
  }

  #show() {
    const { draft } = this;
    const { sensor, robot, zone, corner } = this.#chosen ?? {};
    const position = this.#position();
    const dirty = this.#dirty;
    for (const button of document.querySelectorAll("[data-tool]")) button.setAttribute("aria-pressed", button.dataset.tool === this.#tool);
    write(byId("edit-hint"), HINTS[this.#tool]);
    byId("new-sensor").hidden = this.#tool !== "sensor";
    byId("new-zone").hidden = this.#tool !== "zone";
    byId("edit-chosen").hidden = !this.#chosen;
    write(byId("edit-name"), sensor >= 0 ? `Sensor ${draft.ids[sensor]}` : robot >= 0 ? `Dock of ${draft.robots[robot].id}` : (KINDS[draft.zones[zone]?.kind] ?? ""));
    Object.entries({ x: position?.[0], y: position?.[1], z: draft.z[sensor] }).forEach(([axis, metres]) => {
      byId(`edit-${axis}`).value = metres ?? "";
      byId(`edit-${axis}`).parentElement.hidden = axis === "z" ? !(sensor >= 0) : !position;
    });
    byId("edit-remove").hidden = robot >= 0;
    byId("edit-remove-corner").hidden = !(corner >= 0 && draft.zones[zone].corners.length > 3);
    if (this.#previewed && differs(this.#previewed, this.#edits())) this.#say((this.#previewed = null));
    byId("edit-preview").disabled = byId("edit-discard").disabled = !dirty;
    byId("edit-save").disabled = !this.#previewed;
    Object.assign(byId("edit-undo"), { disabled: dirty || !this.site.undo, title: this.site.undo ?? "" });
    this.map.marks = { handles: this.#handles(), drawn: this.#drawn, chosen: position };
    this.#frame();
  }
}
