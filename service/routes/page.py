"""The web page: the files of service/web. They hold no data, and so need no key."""

from html import escape
from pathlib import Path

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import HTMLResponse

from service.http.dependencies import RootPath

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).resolve().parents[1] / "web"
# Not left to `mimetypes`, which asks the system: a browser runs no module of another type.
_MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    "img-src 'self' blob:",  # An <img> cannot send a key, so figures are fetched first.
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",  # Or an upgrade could mix the modules of two releases.
}


@router.get("/")
def show_page(root: RootPath) -> HTMLResponse:
    # Relative links would break at a root path that is typed without its last slash.
    page = (_FOLDER / "index.html").read_text(encoding="utf-8").replace("{root}", escape(root))
    return HTMLResponse(page, headers=_HEADERS)


@router.get("/web/{name:path}")
def send_page_file(name: str) -> Response:
    for file in _FOLDER.rglob("*"):
        if file.relative_to(_FOLDER).as_posix() == name and file.suffix in _MEDIA_TYPES:
            media_type = _MEDIA_TYPES[file.suffix]
            return Response(file.read_bytes(), headers=_HEADERS, media_type=media_type)
    raise HTTPException(404)
