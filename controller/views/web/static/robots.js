// A card for each robot, with its commands.

import { byId, fromTemplate, write } from "./format.js";
import { robotColour } from "./map.js";

const LINKS = { mqtt: "MQTT", serial: "serial", vda: "VDA 5050" };

export class RobotCards {
  #cards = new Map();

  // `pick` is called for a command that still needs a place on the map.
  constructor(site, command, pick) {
    byId("robots").replaceChildren();
    site.robots.forEach(({ id, link }, index) => {
      const card = fromTemplate("robot");
      const part = (selector) => card.querySelector(selector);
      write(part("h2"), id);
      part("h2").style.color = robotColour(index);
      part(".aim").hidden = !(site.beam_deg && site.beam_deg < 360);
      for (const kind of ["drive", "aim"]) part(`.${kind}`).onclick = (event) => pick(kind, id, event.target);
      part(".transmit").onclick = (event) => command({ do: "transmit", robot: id, on: event.target.value === "on" });
      part(".dock").onclick = () => command({ do: "dock", robot: id });
      this.#cards.set(id, { part, link: LINKS[link] ?? link });
      byId("robots").append(card);
    });
  }

  show(state) {
    for (const robot of state.robots) {
      const { part, link } = this.#cards.get(robot.id);
      write(part(".link"), robot.online ? link : "Offline");
      part(".link").classList.toggle("offline", !robot.online);
      part(".manual").hidden = !robot.manual;
      part(".rf").hidden = !robot.transmitting;
      part("meter").value = robot.battery_percent;
      part("meter").style.visibility = robot.online ? "" : "hidden";
      write(part(".battery"), robot.online ? `${Math.round(robot.battery_percent)} %` : "?");
      write(part(".step"), robot.doing + (robot.steps_left > 1 ? `, then ${robot.steps_left - 1} more steps` : ""));
      const place = `(${robot.x.toFixed(2)}, ${robot.y.toFixed(2)}), antenna ${Math.round(robot.antenna_deg)}°`;
      write(part(".place"), `${robot.online ? "At" : "Last known at"} ${place}`);
      const held = !robot.online || state.mode === "estop";
      for (const button of [".drive", ".aim", ".dock"]) part(button).disabled = held;
      // A click meant to switch RF off must never switch it on, so the button does not flip during a round.
      const working = robot.transmitting || (robot.steps_left > 0 && !robot.manual);
      Object.assign(part(".transmit"), { value: working ? "off" : "on", disabled: held && !working });
      write(part(".transmit"), working ? "RF off" : "Transmit");
    }
  }
}
