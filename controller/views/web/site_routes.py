"""The routes for the site itself: what it is, its pictures, and edits to it."""

import io
from collections.abc import Callable
from dataclasses import asdict
from functools import lru_cache
from typing import Any, TypeVar

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import JSONResponse
from pydantic import ValidationError

from controller.daemon.loop import Daemon
from controller.files.parts.ros_map import opened_image
from controller.views.formats.schemas import plain
from controller.views.plots.floor import grid_pixels
from controller.views.web import documents
from controller.views.web.editor.edits import Edits, Undo
from controller.views.web.editor.saving import Conflict, Editor, Result
from controller.views.web.frames import Frames
from drivers import commands
from planning.errors import InputError

MOST_EDIT_BYTES = 1_000_000
_REFUSALS: dict[int | str, dict[str, Any]] = {
    400: {"description": "Refused"},
    409: {"description": "The site has changed since that revision"},
}

Body = TypeVar("Body", bound=Undo)


async def body_of(request: Request, most_bytes: int) -> bytes:
    """Reading ends once it is too long."""
    payload = b""
    async for chunk in request.stream():
        if len(payload := payload + chunk) > most_bytes:
            break
    return payload


def source_of(request: Request) -> str:
    return f"http {request.client.host if request.client else ''}"


def add_site_routes(app: FastAPI, daemon: Daemon, frames: Frames) -> None:
    editor = daemon.reloader and daemon.folder and Editor(daemon.reloader, daemon.folder.path / "undo")
    document = lru_cache(1)(documents.site_document)

    @app.get("/api/site")
    def get_site() -> documents.SiteDocument:
        frame = frames.latest
        more = {
            "revision": frame.revision,
            "editable": bool(editor),
            "undo": editor.undoable() if editor else None,
        }
        return document(frame.config).model_copy(update=more)

    @app.get(
        "/api/site/pictures/{name}",
        response_class=Response,
        responses={404: {"description": "The site has no such picture"}},
    )
    def get_picture(name: str) -> Response:
        """As PNG: one that `pictures` in /api/site names."""
        from PIL import Image

        config, file = frames.latest.config, io.BytesIO()
        floor = config.site.area.floor
        if floor and (grid := {"map": floor.grid, "mask": floor.mask}.get(name)):
            Image.fromarray(grid_pixels(grid, is_mask=name == "mask")).save(file, "PNG", compress_level=1)
        elif name == "backdrop" and config.backdrop:
            try:
                with opened_image(config.backdrop.path) as image:
                    image.convert("RGBA").save(file, "PNG", compress_level=1)
            except InputError as error:
                raise HTTPException(404, str(error)) from None
        else:
            raise HTTPException(404, "The site has no such picture.")
        return Response(file.getvalue(), media_type="image/png")

    async def change(
        request: Request, kind: type[Body], work: Callable[[Editor, Body], Result]
    ) -> JSONResponse:
        payload, body = await body_of(request, MOST_EDIT_BYTES), None
        try:
            if not editor:
                raise InputError("This controller was not started from a site file.")
            body = _parsed(kind, payload)
            result = await run_in_threadpool(work, editor, body)
            reply, code = {"ok": True, **asdict(result)}, 200
        except InputError as error:
            reply, code = {"ok": False, "error": str(error)}, 409 if isinstance(error, Conflict) else 400
        if body and not (isinstance(body, Edits) and body.preview):
            command = commands.Command("edit" if kind is Edits else "undo")
            text = str(reply.get("message") or reply["error"])
            daemon.answer(commands.Request(command, source=source_of(request)), code == 200, text)
        return JSONResponse(reply, code)

    @app.post(
        "/api/site/edits",
        response_model=documents.EditDocument,
        responses=_REFUSALS,
        openapi_extra=_takes(Edits),
    )
    async def post_edits(request: Request) -> JSONResponse:
        """Check edits as the site file is checked. Unless it is a preview, save them and take them up."""
        robots_at = {robot.id: (robot.x, robot.y) for robot in frames.latest.status.robots if robot.online}
        return await change(request, Edits, lambda editor, body: editor.edit(body, robots_at))

    @app.post(
        "/api/site/undo",
        response_model=documents.EditDocument,
        responses=_REFUSALS,
        openapi_extra=_takes(Undo),
    )
    async def post_undo(request: Request) -> JSONResponse:
        """Put the files back as they were before the last edits that were saved."""
        return await change(request, Undo, lambda editor, body: editor.undo(body.revision))


def _parsed(kind: type[Body], payload: bytes) -> Body:
    if len(payload) > MOST_EDIT_BYTES:
        raise InputError(f"The edits have more than {MOST_EDIT_BYTES:,} bytes. Save them in parts.")
    try:
        return kind.model_validate_json(payload)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{' '.join(map(str, first['loc']))[:100] or 'The request'}: {first['msg']}."
        ) from None


def _takes(kind: type[Undo]) -> dict[str, object]:
    schema = kind.model_json_schema()
    return {
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": plain(schema, schema.get("$defs", {}))}},
        }
    }
