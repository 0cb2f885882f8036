"""What this service is, and its limits, in the form of GA4GH service-info."""

from dataclasses import asdict

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from bisbm_engine import __version__
from bisbm_engine.read import DEFAULT_LIMITS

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
    limits: dict[str, int | float | None] = Field(description="By name; null means no limit.")


@router.get("/service-info")
async def describe_service(request: Request) -> ServiceInfo:
    """The version, and the limits past which a request is refused."""
    return ServiceInfo(
        id="bisbm",
        name="bisbm",
        type=ServiceType(group="bisbm", artifact="bisbm", version="1"),
        description="Which microbes go with which metabolites, at a stated false discovery rate.",
        organization=Organization(name="bisbm", url=str(request.base_url)),
        version=__version__,
        limits=asdict(DEFAULT_LIMITS),
    )
