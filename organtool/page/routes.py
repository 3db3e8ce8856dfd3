"""What the page may ask for. Only choosing a set and writing the copy take a path."""

import os
import threading
from collections.abc import Sized
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar

from flask import Blueprint, Response, abort, request
from werkzeug.exceptions import HTTPException

from organtool import limits
from organtool.batch.parallel import Workers
from organtool.batch.plan import Source
from organtool.choices import Engine
from organtool.errors import UsageError, explained
from organtool.output import write_whole
from organtool.page.bench import CHANGED, NOW, PROPOSED, Bench, Document
from organtool.page.chooser import chosen_source, given_path, listing
from organtool.synth.organ import demo_definition, demo_samples
from organtool.synth.wav import wav_bytes
from organtool.views.pages import page

Value = TypeVar("Value")
_SET, _PIPE = "/sets/<int:serial>", "/sets/<int:serial>/pipes/<int:number>"
_VERSION = f"<any({NOW}, {CHANGED}, {PROPOSED}):version>"
_TYPES = {".js": "text/javascript", ".css": "text/css"}
_STATIC = {
    one.name: one
    for one in (
        *files("organtool.page").joinpath("static").iterdir(),
        *(files("organtool.views") / "templates" / name for name in ("shared.js", "shared.css")),
        files("organtool.exporter") / "readers" / "organtool.js",
    )
    if Path(one.name).suffix in _TYPES
}


@dataclass
class Desk:
    """Holds one set at a time. Its serial number keeps an older tab from deciding for a newer set."""

    workers: Workers
    engine: Engine | None
    memory_mb: int
    scratch: Path
    bench: Bench | None = None
    serial: int = 0
    _lock: threading.Lock = field(default_factory=threading.Lock)

    def open(self, source: Source | None) -> None:
        """None is the demo organ."""
        with self._lock:
            if self.bench:
                self.bench.background.require_idle()
            bench = Bench(source or self._demo(), self.engine, self.workers, is_demo=not source)
            self.close()
            self.bench, self.serial = bench, self.serial + 1

    def _demo(self) -> Source:
        definition = self.scratch / "Demo organ" / "Demo organ.organ"
        if not definition.exists():
            for name, sample in demo_samples():
                write_whole(definition.parent / name, wav_bytes(sample))
                os.utime(definition.parent / name, (1e9, 1e9))  # so that choices know the file again
            write_whole(definition, demo_definition().encode())
        return Source(definition)

    def close(self) -> None:
        if self.bench:
            self.bench.background.stop()

    def at(self, serial: int) -> Bench:
        if not self.bench or serial != self.serial:
            raise UsageError("another set has been opened since", "Reload this page")
        return self.bench

    def with_pipe(self, serial: int, number: int) -> Bench:
        _require_within(number, self.at(serial).group_of)
        return self.at(serial)


def _require_within(number: int | None, things: Sized) -> None:
    if number is None or not 0 <= number < len(things):
        abort(404)


def _sent(name: str, kind: type[Value]) -> Value | None:
    body = request.get_json()
    value = body.get(name) if isinstance(body, dict) else abort(400)
    return value if value is None or type(value) is kind else abort(400)


def routes(desk: Desk) -> Blueprint:
    site = Blueprint("page", __name__)

    @site.errorhandler(Exception)
    def refuse(error: Exception) -> Any:
        """An answer of the set's, such as a damaged file, is no fault of the request, and comes with status 200."""
        if isinstance(error, HTTPException):
            return error
        return {"error": explained(error)}

    @site.get("/")
    def home() -> Response:
        return Response(page("play.html"), mimetype="text/html")

    @site.get("/static/<name>")
    def static(name: str) -> Response:
        found = _STATIC.get(name) or abort(404)
        return Response(found.read_bytes(), mimetype=_TYPES[Path(name).suffix])

    @site.get("/desk")
    def overview() -> Document:
        return {"serial": desk.serial, "memoryMb": desk.memory_mb, "set": desk.bench and desk.bench.overview()}

    @site.post("/folder")
    def folder() -> Document:
        return listing(_sent("path", str) or "")

    @site.post("/open")
    def open_set() -> Document:
        desk.open(None if _sent("demo", bool) else Source(chosen_source(_sent("path", str) or "")))
        return {}

    @site.get(f"{_SET}/news/<int:known>")
    def news(serial: int, known: int) -> Document:
        return desk.at(serial).news(known)

    @site.get(f"{_SET}/sounds/<int:number>")
    def sound(serial: int, number: int) -> Response:
        _require_within(number, desk.at(serial).files)
        return Response(desk.at(serial).sound(number), mimetype="application/octet-stream")

    @site.get(f"{_SET}/passage")
    def passage(serial: int) -> Document:
        rate = request.args.get("rate", 0, int)
        if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
            abort(400)
        return {"strikes": desk.at(serial).ranks.passage(request.args.getlist("row", int), rate)}

    @site.get(f"{_PIPE}/{_VERSION}")
    def description(serial: int, number: int, version: str) -> Document:
        return desk.with_pipe(serial, number).description(number, version, "tremulant" in request.args)

    @site.get(f"{_PIPE}/{_VERSION}/details")
    def details(serial: int, number: int, version: str) -> Document:
        return desk.with_pipe(serial, number).details(number, version)

    @site.post(f"{_PIPE}/decide")
    def decide(serial: int, number: int) -> Document:
        desk.with_pipe(serial, number).decide(number, _sent("state", str) or "")
        return {}

    @site.post(f"{_PIPE}/{_VERSION}/set")
    def set_by_hand(serial: int, number: int, version: str) -> Document:
        bench, release = desk.with_pipe(serial, number), _sent("release", int)
        _require_within(release, bench.sample_set.pipes[number].releases)
        bench.set_by_hand(number, version, release or 0, _sent("frame", int), _sent("fadeMs", int))
        return {}

    @site.post(f"{_SET}/undo")
    def undo(serial: int) -> Document:
        desk.at(serial).undo()
        return {}

    @site.post(f"{_SET}/accept-all")
    def accept_all(serial: int) -> Document:
        desk.at(serial).accept_all(only_unmarked=bool(_sent("onlyUnmarked", bool)))
        return {}

    @site.post(f"{_SET}/copy")
    def copy(serial: int) -> Document:
        desk.at(serial).write_copy(given_path(_sent("path", str) or ""))
        return {}

    return site
