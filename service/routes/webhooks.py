"""The request that the service sends when a job ends. It is only described here."""

from datetime import datetime
from typing import Annotated, Literal

from fastapi import APIRouter, Header, Response
from pydantic import BaseModel, Field

from service.http.problems import documented
from service.http.schemas import Problem

router = APIRouter(tags=["jobs"])


class EndedJob(BaseModel):
    id: str
    name: str | None
    status: Literal["succeeded", "failed", "canceled"]
    error: Problem | None


class JobEvent(BaseModel):
    type: Literal["job.succeeded", "job.failed", "job.canceled"]
    timestamp: datetime = Field(description="When the job ended.")
    data: EndedJob


@router.post(
    "job_ended",
    response_class=Response,
    response_description="Any 2xx counts as delivered, and 410 ends the tries. After any other it "
    "is sent again, no sooner than a `Retry-After` asks.",
    responses=documented(422),
)
def job_ended(
    event: JobEvent,
    webhook_id: Annotated[str, Header(description="The same on every try.")],
    webhook_timestamp: Annotated[int, Header(description="Of this try, in Unix seconds.")],
    webhook_signature: Annotated[str, Header(description="As Standard Webhooks specifies.")],
) -> None:
    """Sent to a job's `webhook_url` when the job ends, at least once."""
