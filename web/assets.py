"""The dashboard's files. They hold no meter data, and are served from memory."""

import gzip
import hashlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from aiohttp import web

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class _Asset(NamedTuple):
    body: bytes
    gzipped: bytes
    tag: str


@cache
def _files() -> dict[str, Path]:
    files = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
    # Found without importing plotly, which is slow.
    if (plotly := find_spec("plotly")) and plotly.origin:
        files["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return {name: path for name, path in files.items() if path.suffix in _CONTENT_TYPES}


@cache
def _load(path: Path) -> _Asset:
    body = path.read_bytes()
    return _Asset(body, gzip.compress(body, 3), f'"{hashlib.sha256(body).hexdigest()[:20]}"')


async def serve_asset(request: web.Request) -> web.Response:
    path = _files().get(request.match_info.get("name", "index.html"))
    if path is None:
        raise web.HTTPNotFound
    body, gzipped, tag = _load(path)
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    if request.headers.get("If-None-Match") == tag:
        return web.Response(status=304, headers=headers)
    if "gzip" in request.headers.get("Accept-Encoding", ""):
        body, headers["Content-Encoding"] = gzipped, "gzip"
    return web.Response(body=body, headers=headers, content_type=_CONTENT_TYPES[path.suffix], charset="utf-8")
