"""A file store in S3-compatible storage, with a local cache that results are mapped from.

Credentials, region and endpoint come from boto3's usual settings, such as AWS_ENDPOINT_URL.
"""

import json
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import boto3
from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from worker.core.errors import StorageUnavailableError
from worker.files.folder import FolderStore
from worker.settings import Settings

# Written last, so that a key is either whole or absent.
_INDEX = ".index.json"
# A cached folder that was asked for this lately may be about to be read.
_IN_USE_SECONDS = 600


class S3Store:
    def __init__(self, url: str, settings: Settings) -> None:
        location = urlsplit(url)
        self._bucket = location.netloc
        self._prefix = f"{location.path.strip('/')}/jobs/".lstrip("/")
        self._cache = FolderStore(settings.data_dir / "cache")
        self._cached = settings.data_dir / "cache" / "jobs"
        self._cache_bytes = settings.file_cache_bytes
        timeouts = Config(
            connect_timeout=settings.connect_timeout_seconds,
            read_timeout=30,
            retries={"total_max_attempts": 2, "mode": "standard"},
        )
        self._client = boto3.Session().client("s3", config=timeouts)

    def staging(self) -> AbstractContextManager[Path]:
        return self._cache.staging()

    def put(self, key: str, folder: Path) -> None:
        names = sorted(path.name for path in folder.iterdir())
        with _reaching_storage():
            for name in names:
                self._client.upload_file(str(folder / name), self._bucket, self._object(key, name))
            index = json.dumps(names).encode()
            self._client.put_object(Bucket=self._bucket, Key=self._object(key, _INDEX), Body=index)

    def fetch(self, key: str) -> Path:
        if not (self._cached / key).is_dir():
            with self.staging() as folder, _reaching_storage():
                index = self._client.get_object(Bucket=self._bucket, Key=self._object(key, _INDEX))
                for name in json.load(index["Body"]):
                    target = str(folder / Path(name).name)
                    self._client.download_file(self._bucket, self._object(key, name), target)
                try:
                    self._cache.put(key, folder)
                except OSError:
                    if not (self._cached / key).is_dir():  # Or another request got there first.
                        raise
        folder = self._cache.fetch(key)
        with suppress(OSError):
            folder.touch()
        return folder

    def remove(self, prefix: str) -> None:
        self._cache.remove(prefix)
        with _reaching_storage():
            pages = self._client.get_paginator("list_objects_v2").paginate(
                Bucket=self._bucket, Prefix=self._object(prefix, "")
            )
            for entry in [entry for page in pages for entry in page.get("Contents", [])]:
                self._client.delete_object(Bucket=self._bucket, Key=entry["Key"])

    def tidy(self, grace_seconds: float) -> None:
        """Also drop from the cache what another machine deleted, and what was used longest ago."""
        self._cache.tidy(grace_seconds)
        held = 0
        with suppress(
            FileNotFoundError
        ):  # Something was deleted meanwhile; the next sweep goes on.
            for used_at, folder in sorted(
                ((f.stat().st_mtime, f) for f in self._cached.glob("*/*")), reverse=True
            ):
                key = folder.relative_to(self._cached).as_posix()
                held += sum(file.stat().st_size for file in folder.iterdir())
                is_surplus = held > self._cache_bytes and time.time() - used_at > _IN_USE_SECONDS
                if is_surplus or not self._exists(key):
                    # Moved first, so that no request finds half a folder.
                    with self.staging() as bin_:
                        folder.rename(bin_ / "evicted")
                    with suppress(OSError):
                        folder.parent.rmdir()

    def check(self) -> None:
        self._cache.check()
        with _reaching_storage():
            self._client.put_object(Bucket=self._bucket, Key=f"{self._prefix}.probe", Body=b"")

    def _exists(self, key: str) -> bool:
        with _reaching_storage():
            found = self._client.list_objects_v2(
                Bucket=self._bucket, Prefix=self._object(key, _INDEX)
            )
        return bool(found.get("Contents"))

    def _object(self, key: str, name: str) -> str:
        return f"{self._prefix}{key}/{name}"


@contextmanager
def _reaching_storage() -> Iterator[None]:
    try:
        yield
    except (BotoCoreError, ClientError, Boto3Error) as error:
        raise StorageUnavailableError(
            "The file store cannot be used just now, or lacks the job's files. Try again shortly; "
            "its operator should check BISBM_FILE_STORE_URL and the credentials."
        ) from error
