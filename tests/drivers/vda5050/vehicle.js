// The virtual vehicle of vda-5050-lib, taught our four actions. Arguments: broker URL, time lapse.
const { AgvController, VirtualAgvAdapter } = require("vda-5050-lib");

const timed = (actionType, actionScopes, seconds) => ({
  actionType,
  actionScopes,
  transitions: {
    ON_INIT: { next: "RUNNING" },
    ON_CANCEL: {},
    RUNNING: { durationTime: seconds, next: "FINISHED" },
    FINISHED: { resultDescription: () => "done" },
  },
});

class Charger extends VirtualAgvAdapter {
  get actionDefinitions() {
    return [
      ...super.actionDefinitions,
      timed("aimAntenna", "node", 0.5),
      timed("transmitRf", "node", ["duration", 1]),
      timed("refillAtDock", "node", 1),
      { actionType: "stopRf", actionScopes: "instant" },
    ];
  }

  // The library's own actions wait while the vehicle is paused, which stopRf must not.
  executeAction(context) {
    if (context.action.actionType === "stopRf") context.updateActionStatus({ actionStatus: "FINISHED" });
    else super.executeAction(context);
  }
}

new AgvController(
  { manufacturer: "acme", serialNumber: "one" },
  { interfaceName: "uagv", vdaVersion: "2.0.0", transport: { brokerUrl: process.argv[2] } },
  { agvAdapterType: Charger },
  { timeLapse: Number(process.argv[3]), tickRate: 20, initialPosition: { mapId: "map", x: 0, y: 0, theta: 0, lastNodeId: "0" } },
).start();
