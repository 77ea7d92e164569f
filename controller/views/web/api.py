"""The routes. Commands take the same way as those from MQTT, with the same checks and audit trail."""

import asyncio
import secrets
import time
from concurrent.futures import Future
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, generate_latest

from controller.daemon.loop import Daemon
from controller.daemon.state.history import latest_commands, latest_events, sensor_history
from controller.views.web import documents
from controller.views.web.frames import Frames
from controller.views.web.metrics import Metrics
from controller.views.web.site_routes import add_site_routes, body_of, source_of
from drivers.commands import MOST_COMMAND_BYTES, Command, decode_request

STATIC = Path(__file__).with_name("static")
REPLY_TIMEOUT_S, RELOAD_TIMEOUT_S = 3.0, 60.0
HEALTHY_AGE_S = 5.0
HISTORY_S = 14 * 86400.0
_NO_DRAIN_FORECAST_S = 86400.0
_COMMAND_BODY = {
    "required": True,
    "content": {
        "application/json": {
            "schema": {"type": "object"},
            "example": {"do": "goto", "robot": "r1", "x": 3, "y": 4},
        },
        "text/plain": {"schema": {"type": "string"}, "example": "goto r1 3 4"},
    },
}


def create_app(daemon: Daemon, frames: Frames) -> FastAPI:
    # FastAPI's own pages load their scripts from the internet.
    app = FastAPI(title="wattrover", version=version("wattrover"), docs_url=None, redoc_url=None)
    app.mount("/static", StaticFiles(directory=STATIC))
    run = secrets.token_hex(4)
    add_site_routes(app, daemon, frames)
    registry = CollectorRegistry()
    registry.register(Metrics(lambda: frames.latest, daemon.intake, daemon.backend))

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(STATIC / "index.html")

    @app.get("/api/state")
    def get_state() -> documents.StateDocument:
        return documents.state_document(
            frames.latest, run, daemon.backend, daemon.pace, sorted(daemon.intake.strangers)
        )

    @app.get("/api/sensors")
    def get_sensors() -> documents.SensorsDocument:
        """Each list is in the order of `ids` in /api/site."""
        return documents.sensors_document(frames.latest)

    @app.get("/api/history", responses={404: {"description": "There is no such sensor"}})
    def get_history(sensor: str) -> documents.HistoryDocument:
        frame = frames.latest
        sensors = frame.config.site.sensors
        if (i := sensors.index.get(sensor)) is None:
            raise HTTPException(404, "There is no such sensor.")
        now, per_j = time.time(), 100 / float(sensors.capacity_j[i])
        # A simulated world starts afresh with its daemon.
        since = daemon.clock.started_at if daemon.backend == "sim" else now - HISTORY_S
        stored = sensor_history(daemon.folder, sensor, since=since, most=300) if daemon.folder else []
        ages_s = daemon.clock.seconds_since([at for at, _ in stored])
        ahead_s = min(
            float(documents.seconds_left(frame)[i]), 1e9 if frame.drain_w[i] else _NO_DRAIN_FORECAST_S
        )
        levels_j = (frame.energy_j[i], max(frame.energy_j[i] - frame.drain_w[i] * ahead_s, 0))
        return documents.HistoryDocument(
            id=sensor,
            drain_w=frame.drain_w[i],
            history=[(-ago_s, joules * per_j) for ago_s, (_, joules) in zip(ages_s, stored, strict=True)],
            forecast=[(0, levels_j[0] * per_j), (ahead_s, levels_j[1] * per_j)],
        )

    @app.get("/api/commands")
    def get_commands() -> list[dict[str, Any]]:
        """The end of the audit trail, newest first."""
        return latest_commands(daemon.folder) if daemon.folder else []

    @app.get("/api/events")
    def get_events(
        most: Annotated[int, Query(ge=1, le=1000)] = 100,
        before: Annotated[int | None, Query(ge=1, le=2**62)] = None,
    ) -> list[dict[str, Any]]:
        """What `export events` has, newest first. `before` is the `id` of the last one that you have."""
        return latest_events(daemon.folder, most, before) if daemon.folder else []

    @app.post(
        "/api/commands",
        response_model=documents.ReplyDocument,
        responses={400: {"description": "Refused"}, 504: {"description": "The controller did not answer"}},
        openapi_extra={"requestBody": _COMMAND_BODY},
    )
    async def post_command(request: Request) -> JSONResponse:
        """An operator's command, in JSON or in words, as on the MQTT topic."""
        payload = await body_of(request, MOST_COMMAND_BYTES)
        answer: Future[dict[str, Any]] = Future()
        answer.set_running_or_notify_cancel()  # So that a timeout cannot cancel it under the loop's feet.
        daemon.commands.submit(payload, source_of(request), answer.set_result)
        timeout_s = (
            RELOAD_TIMEOUT_S if decode_request(payload).command == Command("reload") else REPLY_TIMEOUT_S
        )
        try:
            reply = await asyncio.wait_for(asyncio.wrap_future(answer), timeout_s)
        except TimeoutError:
            return JSONResponse(
                {"ok": False, "error": "The controller has not answered. The command may still run."}, 504
            )
        return JSONResponse(reply, 200 if reply["ok"] else 400)

    @app.get(
        "/healthz",
        responses={503: {"description": "The control loop is stuck, or the broker is disconnected"}},
    )
    async def get_health() -> JSONResponse:
        checks = {
            "loop": frames.latest.age_s < HEALTHY_AGE_S,
            "broker": daemon.commands.connection.ready.is_set(),
        }
        return JSONResponse({"ok": all(checks.values()), **checks}, 200 if all(checks.values()) else 503)

    @app.get("/metrics", response_class=Response)
    def get_metrics() -> Response:
        """In Prometheus's text format."""
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    return app
