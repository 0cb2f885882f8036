"""Everything that an operator can set. `data_dir` is read from BISBM_DATA_DIR, and so on."""

import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _split(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


# In the environment, a list is written with commas.
Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BISBM_", env_ignore_empty=True, frozen=True)

    # Where the API listens.
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)

    # Bearer tokens, as name:key,name:key. A job belongs to the name, so a key can be replaced.
    api_keys: Words = Field(default=[], repr=False)
    # With no key, listen on an address other than loopback all the same.
    allow_unauthenticated: bool = False
    # With no key, the names besides loopback's that a request's Host may give.
    allowed_hosts: Words = []
    # Web origins that may call the API, such as https://lims.example.org.
    cors_origins: Words = []
    # The path under which a proxy serves the API, such as /bisbm.
    root_path: str = ""

    # Limits on one request or job.
    max_body_bytes: int = Field(default=2**30, ge=1)
    max_pairs: int = Field(default=100_000_000, ge=1)
    max_permutations: int = Field(default=10_000, ge=1)
    max_clusters: int = Field(default=60, ge=1)
    # Jobs that one key may have waiting.
    max_queued_jobs: int = Field(default=1000, ge=1)

    # Where webhooks may be sent, as host or host:port, and the whsec_ secret that signs them.
    webhook_hosts: Words = []
    webhook_secret: str | None = Field(default=None, repr=False)
    # The wait before a failed webhook is first sent again. It grows fourfold, for ten tries.
    webhook_retry_seconds: float = Field(default=5, gt=0)

    # `auto` is text on a terminal, and JSON lines elsewhere.
    log_format: Literal["auto", "json", "text"] = "auto"

    # Keep inputs and results in s3://bucket/prefix. `data_dir` then holds only a cache of them.
    file_store_url: str | None = None
    file_cache_bytes: int = Field(default=10 * 2**30, ge=0)
    # Remove jobs this long after they end; never when unset.
    retention_seconds: float | None = Field(default=None, gt=0)

    # Inputs and results are kept here, as are the SQLite files when no server is named below.
    data_dir: Path = Path("bisbm-data")
    # The record of jobs, such as postgresql://user:password@host/bisbm. SQLite when unset.
    database_url: str | None = Field(default=None, repr=False)
    # What wakes the workers, such as redis://host:6379/0. A disposable SQLite file when unset.
    broker_url: str | None = Field(default=None, repr=False)
    # How long to wait for the broker or the database to take a connection.
    connect_timeout_seconds: float = Field(default=2, gt=0)

    # Jobs that one worker runs at once, each in a process of its own.
    concurrency: int = Field(default=1, ge=1)
    # Threads for one job; every core when unset.
    threads: int | None = Field(default=None, ge=1)
    # A job that runs for longer than this fails.
    job_timeout_seconds: float = Field(default=24 * 3600, gt=0)

    # A running job whose worker is silent for this long is queued again...
    lease_seconds: float = Field(default=30, gt=0)
    # ...this many times at most, and then it fails.
    max_requeues: int = Field(default=3, ge=0)
    # A job that is still queued is announced again after this long, then at doubling intervals...
    republish_seconds: float = Field(default=5, gt=0)
    # ...up to this one.
    max_republish_seconds: float = Field(default=120, gt=0)
    # How often the dispatcher looks for such jobs.
    dispatch_interval_seconds: float = Field(default=1, gt=0)

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @field_validator("webhook_secret")
    @classmethod
    def _signs_webhooks(cls, secret: str | None, info: ValidationInfo) -> str | None:
        pattern = r"whsec_(?:[A-Za-z0-9+/]{4}){8,}(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?"
        if (secret or info.data.get("webhook_hosts")) and not re.fullmatch(pattern, secret or ""):
            raise ValueError("webhooks need a secret: whsec_ and `openssl rand -base64 32`")
        return secret

    @field_validator("database_url")
    @classmethod
    def _known_database(cls, url: str | None) -> str | None:
        if url and not re.match(r"postgres(ql)?(\+psycopg)?://|sqlite:///.", url):
            raise ValueError("use postgresql://user:password@host/name, or unset it for SQLite")
        return url

    @field_validator("broker_url")
    @classmethod
    def _known_broker(cls, url: str | None) -> str | None:
        if url and not re.match(r"(rediss?|redis\+socket)://", url):
            raise ValueError("use redis://host:6379/0, or unset it for SQLite")
        return url
