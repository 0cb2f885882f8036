"""What this service is, and its limits, in the form of GA4GH service-info."""

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from bisbm_engine import __version__
from service.http.limits import stated_limits

router = APIRouter(tags=["health"])


class ServiceType(BaseModel):
    group: str
    artifact: str
    version: str


class Organization(BaseModel):
    name: str
    url: str


class ServiceInfo(BaseModel):
    id: str
    name: str
    type: ServiceType
    description: str
    organization: Organization
    version: str
    key_required: bool = Field(description="Whether `/v1` and `/metrics` need an API key.")
    webhooks_enabled: bool = Field(description="Whether any `webhook_url` can be accepted.")
    limits: dict[str, int | float | None] = Field(description="By name; null means no limit.")


@router.get("/service-info")
async def describe_service(request: Request) -> ServiceInfo:
    """The version, and the limits past which a request is refused."""
    settings = request.app.state.settings
    return ServiceInfo(
        id="bisbm",
        name="bisbm",
        type=ServiceType(group="bisbm", artifact="bisbm", version="1"),
        description="Which microbes go with which metabolites, at a stated false discovery rate.",
        organization=Organization(name="bisbm", url=str(request.base_url)),
        version=__version__,
        key_required=bool(settings.api_keys),
        webhooks_enabled=bool(settings.webhook_hosts),
        limits=stated_limits(settings),
    )
