"""The requests that the page may make. static/api.js has a function for each.

Only choosing a set and writing the copy take a path. Everything else is named by its number.
"""

from collections.abc import Sequence
from typing import Any, TypeVar

from flask import Blueprint, Response, abort, request
from werkzeug.exceptions import HTTPException

from organtool import limits
from organtool.batch.plan import Source
from organtool.errors import explained
from organtool.page.chooser import chosen_source, listing, typed_path
from organtool.page.open_set import Document, OpenSet, Version
from organtool.page.proposals import HandEdit
from organtool.page.static_files import media_type, static_files
from organtool.page.workspace import Workspace
from organtool.sampler.rules import MOST_LIVE_VOICES
from organtool.views.pages import page

Value = TypeVar("Value")

_SET = "/sets/<int:serial>"
_PIPE = f"{_SET}/pipes/<int:pipe_number>"
_PIPE_VERSION = f"{_PIPE}/<any({', '.join(Version)}):version>"


def routes(workspace: Workspace) -> Blueprint:
    """All of the page's requests, answered from this workspace."""
    site = Blueprint("page", __name__)
    site.register_error_handler(Exception, _answer_error)
    _add_page_routes(site)
    _add_chooser_routes(site, workspace)
    _add_set_routes(site, workspace)
    _add_pipe_routes(site, workspace)
    return site


def _answer_error(error: Exception) -> Any:
    """Put an error in words for the user. A damaged file, say, is no fault of the request, so its status is 200."""
    if isinstance(error, HTTPException):
        return error
    return {"error": explained(error)}


def _add_page_routes(site: Blueprint) -> None:
    served_files = static_files()

    @site.get("/")
    def home() -> Response:
        return Response(page("play.html"), mimetype="text/html")

    @site.get("/static/<path:address>")
    def static(address: str) -> Response:
        if address not in served_files:
            abort(404)
        return Response(served_files[address].read_bytes(), mimetype=media_type(address))


def _add_chooser_routes(site: Blueprint, workspace: Workspace) -> None:
    @site.get("/overview")
    def overview() -> Document:
        return {
            "serial": workspace.serial,
            "limits": {"memoryMb": workspace.memory_mb, "mostVoices": MOST_LIVE_VOICES},
            "set": workspace.open_set.overview() if workspace.open_set else None,
        }

    @site.post("/folder")
    def list_folder() -> Document:
        return listing(_sent_path())

    @site.post("/open")
    def open_set() -> Document:
        if _sent("demo", bool):
            workspace.open(None)
        else:
            workspace.open(Source(chosen_source(_sent_path())))
        return {}


def _add_set_routes(site: Blueprint, workspace: Workspace) -> None:
    @site.get(f"{_SET}/news/<int:known_news>")
    def news(serial: int, known_news: int) -> Document:
        return workspace.set_with_serial(serial).news(known_news)

    @site.get(f"{_SET}/sounds/<int:sound_id>")
    def sound(serial: int, sound_id: int) -> Response:
        instrument = workspace.set_with_serial(serial).instrument
        _item_or_404(instrument.files, sound_id)
        return Response(instrument.sound(sound_id), mimetype="application/octet-stream")

    @site.get(f"{_SET}/passage")
    def passage(serial: int) -> Document:
        rate = request.args.get("rate", default=0, type=int)
        if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
            abort(400)
        rows = request.args.getlist("row", type=int)
        return {"strikes": workspace.set_with_serial(serial).ranks.passage(rows, rate)}

    @site.post(f"{_SET}/undo")
    def undo(serial: int) -> Document:
        workspace.set_with_serial(serial).undo()
        return {}

    @site.post(f"{_SET}/accept-all")
    def accept_all(serial: int) -> Document:
        workspace.set_with_serial(serial).start_accepting_all(only_unmarked=bool(_sent("onlyUnmarked", bool)))
        return {}

    @site.post(f"{_SET}/copy")
    def write_copy(serial: int) -> Document:
        workspace.set_with_serial(serial).start_writing_copy(typed_path(_sent_path()))
        return {}


def _add_pipe_routes(site: Blueprint, workspace: Workspace) -> None:
    def set_with_pipe(serial: int, pipe_number: int) -> OpenSet:
        open_set = workspace.set_with_serial(serial)
        _item_or_404(open_set.sample_set.pipes, pipe_number)
        return open_set

    @site.get(_PIPE_VERSION)
    def description(serial: int, pipe_number: int, version: str) -> Document:
        is_tremulant = "tremulant" in request.args
        return set_with_pipe(serial, pipe_number).description(pipe_number, Version(version), is_tremulant)

    @site.get(f"{_PIPE_VERSION}/details")
    def details(serial: int, pipe_number: int, version: str) -> Document:
        return set_with_pipe(serial, pipe_number).details(pipe_number, Version(version))

    @site.post(f"{_PIPE}/accept")
    def accept(serial: int, pipe_number: int) -> Document:
        set_with_pipe(serial, pipe_number).accept(pipe_number)
        return {}

    @site.post(f"{_PIPE}/reject")
    def reject(serial: int, pipe_number: int) -> Document:
        set_with_pipe(serial, pipe_number).reject(pipe_number)
        return {}

    @site.post(f"{_PIPE_VERSION}/edit")
    def edit_by_hand(serial: int, pipe_number: int, version: str) -> Document:
        open_set = set_with_pipe(serial, pipe_number)
        edit = HandEdit(
            release=_item_or_404(open_set.sample_set.pipes[pipe_number].releases, _sent("release", int)),
            marker_frame=_sent("markerFrame", int),
            fade_ms=_sent("fadeMs", int),
        )
        open_set.edit_by_hand(pipe_number, Version(version), edit)
        return {}


def _item_or_404(items: Sequence[Value], number: int | None) -> Value:
    if number is None or not 0 <= number < len(items):
        abort(404)
    return items[number]


def _sent(name: str, kind: type[Value]) -> Value | None:
    """A field of the request's JSON, or None if it is absent. A value of another type is refused."""
    body = request.get_json()
    if not isinstance(body, dict):
        abort(400)
    value = body.get(name)
    # `isinstance` would let `true` pass for a number.
    if value is not None and type(value) is not kind:
        abort(400)
    return value


def _sent_path() -> str:
    return _sent("path", str) or ""
