"""Serve the page on loopback."""

from __future__ import annotations

import contextlib
import mimetypes
import os
import signal
import socket
import tempfile
import threading
import webbrowser
from collections.abc import Iterator
from pathlib import Path

import uvicorn
from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse, StreamingResponse
from nicegui import ui

from cosim.base.errors import UserError
from cosim.output.results import REPORT
from cosim.ui.guard import Guard
from cosim.ui.pages.compare import ComparePage
from cosim.ui.pages.data import DataPage
from cosim.ui.pages.runs import RunPage, RunsPage
from cosim.ui.pages.setup import SetupPage
from cosim.ui.runs import StoredRun
from cosim.ui.workspace import Workspace

USUAL_PORT = 8642
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">'
    '<circle cx="10" cy="16" r="9" fill="#0072b2"/><circle cx="22" cy="16" r="9" fill="#56b4e9"/></svg>'
)


def serve(folder: Path, port: int | None, *, open_browser: bool) -> None:
    """Serve until Ctrl-C. Runs that are then under way are cancelled, and keep what they computed."""
    with _listen(port) as listener:
        workspace, port = Workspace(folder), listener.getsockname()[1]
        address = f"http://127.0.0.1:{port}"
        config = uvicorn.Config(
            Guard(_application(workspace), port),
            log_level="warning",
            proxy_headers=False,
            timeout_graceful_shutdown=3,
        )
        print(f"The page is at {address}\nRuns and uploads are kept in {folder}. Ctrl-C stops.", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        # uvicorn raises the signal again once it has stopped, which must not end the process before the runs.
        before = signal.signal(signal.SIGTERM, signal.default_int_handler)
        try:
            with contextlib.suppress(KeyboardInterrupt):
                uvicorn.Server(config).run([listener])
        finally:
            signal.signal(signal.SIGTERM, before)
            if any(run.is_active for run in workspace.runs.all()):
                print("Keeping what the runs under way have computed.", flush=True)
            workspace.runs.close()


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        reason = os.strerror(error.errno) if error.errno else error
        raise UserError(f"Cannot listen on port {port}: {reason}. Choose another, or 0 for any.") from None


def _application(workspace: Workspace) -> FastAPI:
    app = FastAPI(openapi_url=None)
    _add_downloads(app, workspace)

    @ui.page("/", response_timeout=60)
    async def setup() -> None:
        await SetupPage(workspace).show()

    @ui.page("/data", response_timeout=60)
    async def data(use: str = "") -> None:
        await DataPage(workspace).show(use)

    @ui.page("/runs")
    def runs() -> None:
        RunsPage(workspace)

    @ui.page("/runs/{number}")
    def run(number: int) -> None:
        RunPage(workspace, number)

    @ui.page("/compare", response_timeout=60)
    async def compare(a: int | None = None, b: int | None = None) -> None:
        await ComparePage(workspace).show(a, b)

    ui.run_with(
        app,
        title="h2-cosim",
        favicon=_ICON,
        language="en-US",
        tailwind=False,
        reconnect_timeout=30,  # a busy machine must not cost the user the page
        gzip_middleware_factory=None,
        show_welcome_message=False,
    )
    return app


def _add_downloads(app: FastAPI, workspace: Workspace) -> None:
    def run_with(number: int, name: str | None = None) -> StoredRun:
        run = workspace.runs.get(number)
        if run is None or (name is not None and name not in run.downloads()):
            raise HTTPException(404, "There is no such run or file.")
        return run

    @app.get("/report/{number}")
    def report(number: int) -> FileResponse:
        headers = {
            "content-security-policy": "sandbox allow-scripts allow-downloads",
            "cache-control": "no-cache",
        }
        return FileResponse(run_with(number, REPORT).folder / REPORT, headers=headers)

    @app.get("/download/{number}/{name}")
    def download(number: int, name: str) -> FileResponse:
        path, kind = run_with(number, name).folder / name, mimetypes.guess_type(name)[0]
        return FileResponse(
            path,
            headers={"cache-control": "no-cache"},
            media_type=kind or "application/octet-stream",
            filename=name,
        )

    @app.get("/archive/{number}")
    def archive(number: int) -> StreamingResponse:
        run = run_with(number)

        def chunks() -> Iterator[bytes]:
            with tempfile.TemporaryFile(dir=workspace.folder) as file:
                run.write_archive(file)
                file.seek(0)
                yield from iter(lambda: file.read(1 << 20), b"")

        headers = {"content-disposition": f'attachment; filename="run-{number}.zip"'}
        return StreamingResponse(chunks(), headers=headers, media_type="application/zip")
