"""The app's server. It listens on loopback, and answers only the page that it opened."""

import asyncio
import json
import secrets
import socket
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryFile
from typing import Any, TypeVar

from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application, HTTPError, RequestHandler, stream_request_body

from mircrf.console.messages import explained
from mircrf.errors import InputError, MircrfError
from mircrf.player.library import SONG_ID, Library
from mircrf.player.page import library_page, page_record, song_page
from mircrf.song.formats import SONG_FORMATS

Result = TypeVar("Result")
_LARGEST_MESSAGE = 2**20  # of any request but an upload


class Server:
    """Listens from the moment that it is made. Port 0 is any that is free."""

    def __init__(self, library: Library, port: int, upload_limit: int) -> None:
        try:
            self._sockets = bind_sockets(port, "127.0.0.1", socket.AF_INET)
        except OSError as error:
            cause = (error.strerror or str(error)).lower()
            raise MircrfError(f"cannot listen on port {port}: {cause}") from error
        port = self._sockets[0].getsockname()[1]
        self.library, self.upload_limit = library, upload_limit
        self.token = secrets.token_urlsafe(24)
        self.hosts = (f"127.0.0.1:{port}", f"localhost:{port}")
        self.url = f"http://{self.hosts[0]}/{self.token}/"
        # One thread does all the library's work, so that none of it needs a lock.
        self.worker = ThreadPoolExecutor(1)

    async def serve(self) -> None:
        """Until the process is stopped."""
        song = f"/[^/]+/({SONG_ID})"
        routes: list[Any] = [
            ("/[^/]+/", _Home),
            ("/[^/]+/songs", _Upload),
            (f"{song}/", _Song),
            (f"{song}/analysis", _Analysis),
            (f"{song}/corrections", _Corrections),
            (f"{song}/lyrics", _Lyrics),
            (f"{song}/chart", _Chart),
            (".*", _Missing),
        ]
        # The usual log would print the token.
        app = Application(routes, server=self, log_function=lambda handler: None)
        HTTPServer(app, max_body_size=_LARGEST_MESSAGE).add_sockets(self._sockets)
        try:
            await asyncio.Event().wait()
        finally:
            self.worker.shutdown(wait=False, cancel_futures=True)


class _Guarded(RequestHandler):
    """Every answer is one of these. A refusal is a line of plain text, for the page to show."""

    def initialize(self) -> None:
        self.server: Server = self.settings["server"]
        self.library = self.server.library

    def set_default_headers(self) -> None:
        self.set_header("Cache-Control", "no-store")
        self.set_header("Content-Security-Policy", "frame-ancestors 'none'")
        self.set_header("Referrer-Policy", "same-origin")
        self.set_header("X-Content-Type-Options", "nosniff")

    def prepare(self) -> None:
        host = self.request.headers.get("Host")
        own = f"http://{host}"
        # Browsers name the origin of everything but a plain GET.
        origin = self.request.headers.get("Origin", own if self.request.method == "GET" else None)
        token = self.request.path.removeprefix("/").partition("/")[0]
        knows_token = secrets.compare_digest(token.encode(), self.server.token.encode())
        if not (knows_token and host in self.server.hosts and origin == own):
            raise HTTPError(403, "Open the address that `mircrf app` printed when it last started.")

    async def work(self, function: Callable[..., Result], *arguments: Any) -> Result:
        return await asyncio.wrap_future(self.server.worker.submit(function, *arguments))

    def log_exception(self, *details: Any) -> None:
        """Only what was not foreseen."""
        if not isinstance(details[1], HTTPError | MircrfError):
            super().log_exception(*details)

    def write_error(self, status_code: int, **details: Any) -> None:
        error = details["exc_info"][1]
        if isinstance(error, InputError):
            self.set_status(400)
        self.set_header("Content-Type", "text/plain; charset=utf-8")
        is_http = isinstance(error, HTTPError)
        message = (error.log_message or str(error)) if is_http else str(explained(error))
        self.finish(message.encode(errors="replace"))


class _Missing(_Guarded):
    def prepare(self) -> None:
        super().prepare()
        raise HTTPError(404, "There is no such page.")


class _Home(_Guarded):
    def get(self) -> None:
        songs = self.library.songs()
        self.write(library_page(songs, self.library.folder, self.server.upload_limit))


@stream_request_body
class _Upload(_Guarded):
    def prepare(self) -> None:
        """Before any of the file is read."""
        super().prepare()
        size, limit = self.request.headers.get("Content-Length", ""), self.server.upload_limit
        if not size.isdecimal():
            raise HTTPError(411, "An upload must state its length.")
        if int(size) > limit:
            raise HTTPError(413, f"The file is larger than the limit of {limit >> 20} MiB.")
        self.request.connection.set_max_body_size(limit)  # type: ignore[union-attr]
        self._file = TemporaryFile()  # noqa: SIM115 - it goes with the handler

    def data_received(self, chunk: bytes) -> None:
        self._file.write(chunk)

    async def post(self) -> None:
        with self._file:
            song_id = await self.work(self.library.add, self.get_query_argument("name"), self._file)
        self.write({"id": song_id})


class _Analysis(_Guarded):
    async def post(self, song_id: str) -> None:
        """A line of JSON as each stage starts, and one at the end."""
        loop = asyncio.get_running_loop()

        def tell(news: Mapping[str, object]) -> None:
            self.write(json.dumps(news) + "\n")
            self.flush()

        def report(stage: str) -> None:
            loop.call_soon_threadsafe(tell, {"stage": stage})

        self.set_header("Content-Type", "application/x-ndjson")
        try:
            await self.work(self.library.open, song_id, report)
            tell({"done": True})
        except Exception as error:
            tell({"error": str(explained(error))})


class _Song(_Guarded):
    async def get(self, song_id: str) -> None:
        def page() -> str:
            song, sound, cautions = self.library.open(song_id)
            return song_page(song, sound, served=True, cautions=cautions)

        self.write((await self.work(page)).encode(errors="replace"))

    async def delete(self, song_id: str) -> None:
        await self.work(self.library.remove, song_id)


class _Corrections(_Guarded):
    async def put(self, song_id: str) -> None:
        try:
            change = json.loads(self.request.body)
            before, after = dict(change["before"]), dict(change["after"])
        except (ValueError, LookupError, TypeError, RecursionError) as error:
            raise InputError("expected the corrections before and after, in JSON") from error
        song = await self.work(self.library.correct, song_id, before, after)
        self.write(await self.work(page_record, song))


class _Lyrics(_Guarded):
    async def put(self, song_id: str) -> None:
        song = await self.work(self.library.set_lyrics, song_id, self.request.body)
        self.write(await self.work(page_record, song))


class _Chart(_Guarded):
    async def get(self, song_id: str) -> None:
        """The chart in a format, arranged as the page shows it."""
        option = self.get_query_argument
        name = SONG_FORMATS.choose(option("format"))
        try:
            transpose, capo = int(option("transpose", "0")), int(option("capo", "0"))
        except ValueError as error:
            raise InputError("transpose and capo take whole numbers") from error
        song = (await self.work(self.library.open, song_id)).song.arranged(
            transpose=transpose,
            capo=capo,
            simple=option("simple", "") == "true",
            numbers=option("numbers", "") or None,
            diagrams=option("diagrams", "") or None,
        )
        self.set_header("Content-Type", "application/octet-stream")
        self.write(await self.work(SONG_FORMATS.encode, name, song))
