// What has happened, newest first: alerts and their ends, faults, recoveries, rounds and edits.

import { get } from "./api.js";
import { byId, duration, fromTemplate, write } from "./format.js";

const PAGE = 50;
const TROUBLE = ["alert", "reworded", "cleared", "fault", "recovery"];

export class Timeline {
  #events = [];
  #hasOlder = false;

  constructor() {
    byId("timeline").ontoggle = () => this.refresh();
    byId("only-trouble").onchange = () => this.#show();
    byId("older").onclick = async () => {
      const older = await get(`events?most=${PAGE}&before=${this.#events.at(-1).id}`);
      this.#events.push(...older);
      this.#hasOlder = older.length === PAGE;
      this.#show();
    };
  }

  async refresh() {
    if (!byId("timeline").open) return;
    const newest = await get(`events?most=${PAGE}`);
    if (newest[0]?.id === this.#events[0]?.id) return;
    const joins = newest.some(({ id }) => id === this.#events[0]?.id);
    if (!joins) this.#hasOlder = newest.length === PAGE;
    this.#events = [...newest, ...(joins ? this.#events.filter(({ id }) => id < newest.at(-1).id) : [])];
    this.#show();
  }

  #show() {
    const shown = this.#events.filter(({ kind }) => !byId("only-trouble").checked || TROUBLE.includes(kind));
    const rows = shown.map(({ time, kind, severity, text, start_time }) => {
      const row = fromTemplate("event");
      const when = { weekday: "short", day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", second: "2-digit" };
      row.className = kind === "cleared" ? kind : severity;
      write(row.querySelector("time"), new Date(1000 * time).toLocaleString("en-GB", when));
      write(row.querySelector("b"), kind === "cleared" ? `cleared after ${duration(time - start_time)}` : start_time ? severity : kind);
      write(row.querySelector("p"), text);
      return row;
    });
    byId("events").replaceChildren(...rows);
    byId("older").hidden = !this.#hasOlder;
  }
}
