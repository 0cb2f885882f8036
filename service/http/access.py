"""Who is calling: the owner of an API key or, where there are no keys, this machine's user."""

from hashlib import sha256
from hmac import compare_digest
from ipaddress import ip_address
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers

from service.http.problems import RequestError, clip
from worker.record.job import DEFAULT_OWNER
from worker.settings import Settings

_bearer = HTTPBearer(
    scheme_name="ApiKey",
    description="Needed where `/service-info` says `key_required`. A key sees only its own jobs.",
    auto_error=False,
)


async def identify(
    request: Request, sent: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> str:
    """Routes read their own bodies, so this runs before a byte of one is taken."""
    owners: dict[bytes, str] = request.app.state.owners
    if not owners:
        return DEFAULT_OWNER
    if sent is None:
        raise RequestError("key_required", 401, "Send an API key, as Authorization: Bearer KEY.")
    # Digests have one length, and every one is compared, so the time taken tells nothing.
    digest = sha256(sent.credentials.encode()).digest()
    matches = [owner for known, owner in owners.items() if compare_digest(known, digest)]
    if not matches:
        detail = "The API key is not known here. Send the key alone, without its name."
        raise RequestError("invalid_key", 401, detail)
    request.state.owner = matches[0]
    return matches[0]


Owner = Annotated[str, Depends(identify)]


def refuse_foreign_pages(headers: Headers, settings: Settings) -> None:
    """With no key to ask for, any page open in the user's browser could otherwise send jobs."""
    host = headers.get("host", "localhost").lower()
    allowed = [name.lower() for name in settings.allowed_hosts]
    if host not in allowed and not _is_ours(host, allowed):
        raise RequestError(
            "host_not_allowed",
            403,
            f"With no API key set, the service does not answer to the name {clip(host)!r}. "
            "Use localhost, or set BISBM_API_KEYS, or list the name in BISBM_ALLOWED_HOSTS.",
        )
    origin = headers.get("origin")
    if origin is None or origin in settings.cors_origins:
        return
    # A proxy may have replaced Host, so its public name counts as the same origin too.
    if origin.lower().partition("://")[2] not in (host, *allowed):
        raise RequestError(
            "origin_not_allowed",
            403,
            f"A page at {clip(origin)!r} may not call the service. "
            "Its operator can list that origin in BISBM_CORS_ORIGINS.",
        )


def _is_ours(host: str, allowed: list[str]) -> bool:
    """A stranger's DNS can point a name at this machine, but has no say over a bare address."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name in ("localhost", *allowed) or bool(ip_address(name))
    except ValueError:
        return False
