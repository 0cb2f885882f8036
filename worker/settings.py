"""Everything that an operator can set. `data_dir` is read from BISBM_DATA_DIR, and so on."""

import re
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from worker.api_keys import owners_by_digest


def _split(value: object) -> object:
    return value.replace(",", " ").split() if isinstance(value, str) else value


# In the environment, a list is written with commas.
Words = Annotated[list[str], NoDecode, BeforeValidator(_split)]


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="BISBM_", env_ignore_empty=True, frozen=True, hide_input_in_errors=True
    )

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
    max_estimated_cpu_seconds: float = Field(default=3600, gt=0)
    max_permutations: int = Field(default=10_000, ge=1)
    max_stability: int = Field(default=1000, ge=0)
    max_clusters: int = Field(default=60, ge=1)
    # Blocks fitted over all of a job's cluster counts, halves and permutations.
    max_work: int = Field(default=5_000_000, ge=1)
    # Jobs that one key may have waiting, and downloads that it may have under way.
    max_queued_jobs: int = Field(default=1000, ge=1)
    max_downloads: int = Field(default=50, ge=1)
    # What a helper of the API may take to check 20 MB of files, or to draw from them.
    helper_memory_bytes: int = Field(default=448 * 2**20, ge=1)
    helper_seconds: float = Field(default=30, gt=0)

    # Where webhooks may be sent, as host or host:port, and the whsec_ secret that signs them.
    webhook_hosts: Words = []
    webhook_secret: str | None = Field(default=None, repr=False)
    # The wait before a failed webhook is first sent again. It grows fourfold, for ten tries.
    webhook_retry_seconds: float = Field(default=5, gt=0)
    # How long a receiver has to answer.
    webhook_timeout_seconds: float = Field(default=20, gt=0)

    # `auto` is text on a terminal, and JSON lines elsewhere.
    log_format: Literal["auto", "json", "text"] = "auto"

    # Keep inputs and results in s3://bucket/prefix. `data_dir` then holds only a cache of them.
    file_store_url: str | None = None
    file_cache_bytes: int = Field(default=10 * 2**30, ge=0)
    # In a versioned bucket, only hide a deleted job's objects, and leave their versions.
    file_store_keep_versions: bool = False
    # Remove jobs this long after they end; never when unset.
    retention_seconds: float | None = Field(default=None, gt=0)
    # How often expired jobs and unneeded files are removed...
    sweep_interval_seconds: float = Field(default=60, gt=0)
    # ...and how long the files of an unfinished write are left alone first.
    sweep_grace_seconds: float = Field(default=3600, gt=0)

    # Inputs and results are kept here, as are the SQLite files when no server is named below.
    data_dir: Path = Path("bisbm-data")
    # The record of jobs, such as postgresql://user:password@host/bisbm. SQLite when unset.
    database_url: str | None = Field(default=None, repr=False)
    # What wakes the workers, such as redis://host:6379/0. A disposable SQLite file when unset.
    broker_url: str | None = Field(default=None, repr=False)
    # How long to wait for the broker or the database to take a connection.
    connect_timeout_seconds: float = Field(default=2, gt=0)
    # How long to wait for PostgreSQL to answer a query, or for SQLite's write lock...
    database_timeout_seconds: float = Field(default=10, gt=0)
    # ...and, at the start, for PostgreSQL to come up.
    startup_wait_seconds: float = Field(default=30, ge=0)

    # Jobs that one worker runs at once, each in a process of its own.
    concurrency: int = Field(default=1, ge=1)
    # Threads for one job; when unset, the cores divided by `concurrency`.
    threads: int | None = Field(default=None, ge=1)
    # A job that takes more memory fails. When unset, 80% of it divided by `concurrency`.
    job_memory_bytes: int | None = Field(default=None, ge=1)
    # A job that runs for longer than this fails.
    job_timeout_seconds: float = Field(default=24 * 3600, gt=0)

    # A running job whose worker is silent for this long is queued again...
    lease_seconds: float = Field(default=30, gt=0)
    # ...this many times at most, and then it fails.
    max_requeues: int = Field(default=3, ge=0)
    # A job that could not use its files waits this long to run again, then four times as long...
    republish_seconds: float = Field(default=5, gt=0)
    # ...up to this, which is also how long a finished fit waits for the file store.
    max_republish_seconds: float = Field(default=120, gt=0)
    # How often the dispatcher looks for waiting jobs, and for leases that have run out.
    dispatch_interval_seconds: float = Field(default=1, gt=0)
    # A process is not ready while one of its background loops has got nowhere for this long.
    stall_seconds: float = Field(default=120, gt=0)

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_link(cls, port: object) -> object:
        """Kubernetes sets BISBM_PORT=tcp://... in each pod that is beside a Service named bisbm."""
        return cls.model_fields["port"].default if str(port).startswith("tcp://") else port

    @field_validator("data_dir")
    @classmethod
    def _absolute(cls, folder: Path) -> Path:
        return folder.expanduser().resolve()

    @field_validator("api_keys")
    @classmethod
    def _usable_keys(cls, entries: list[str]) -> list[str]:
        owners_by_digest(entries)
        return entries

    @field_validator("cors_origins")
    @classmethod
    def _as_browsers_send_them(cls, origins: list[str], info: ValidationInfo) -> list[str]:
        origins = [origin.lower().rstrip("/") for origin in origins]
        if not all(re.fullmatch(r"\*|https?://[\w.:\[\]-]+", origin) for origin in origins):
            raise ValueError("write each like https://lims.example.org, with no path")
        if "*" in origins and not info.data.get("api_keys"):
            raise ValueError("* would let any web page in; list the origins, or set API keys")
        return origins

    @field_validator("root_path")
    @classmethod
    def _plain_path(cls, path: str) -> str:
        if not re.fullmatch(r"(/[\w.~@-]+)*/?", path, re.ASCII):
            raise ValueError("write it like /bisbm")
        return path.rstrip("/")

    @field_validator("webhook_secret")
    @classmethod
    def _signs_webhooks(cls, secret: str | None, info: ValidationInfo) -> str | None:
        pattern = r"whsec_(?:[A-Za-z0-9+/]{4}){8,}(?:[A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?"
        if (secret or info.data.get("webhook_hosts")) and not re.fullmatch(pattern, secret or ""):
            raise ValueError("webhooks need a secret: whsec_ and `openssl rand -base64 32`")
        return secret

    @field_validator("file_store_url")
    @classmethod
    def _known_file_store(cls, url: str | None) -> str | None:
        if url and not re.match(r"s3://[^/]", url):
            raise ValueError("use s3://bucket/prefix, or unset it to keep files in the data folder")
        if url and not find_spec("boto3"):
            raise ValueError("S3 needs the s3 extra: pip install '.[s3]'")
        return url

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
