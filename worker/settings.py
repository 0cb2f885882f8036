"""Everything that an operator can set. `data_dir` is read from BISBM_DATA_DIR, and so on."""

import re
from pathlib import Path

from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="BISBM_", env_ignore_empty=True, frozen=True)

    # Where the API listens.
    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)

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
