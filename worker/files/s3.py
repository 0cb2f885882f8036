"""A file store in S3-compatible storage, with a local cache that results are mapped from.

Credentials, region and endpoint come from boto3's usual settings, such as AWS_ENDPOINT_URL.
"""

import json
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from weakref import WeakValueDictionary

import boto3
from boto3.exceptions import Boto3Error
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from worker.core.errors import FilesMissingError, StorageUnavailableError
from worker.core.watch import current_watch
from worker.files.folder import FolderStore
from worker.files.s3_removal import NO_SUCH_KEY, PROBE, Removal, code_of
from worker.settings import Settings

logger = logging.getLogger(__name__)

# Written last, so that a key is either whole or absent.
_INDEX = ".index.json"
# A cached folder that was asked for this lately may be about to be read.
_IN_USE_SECONDS = 600
# S3 answers 503 SlowDown in its ordinary running. boto3 pauses longer after each.
_ATTEMPTS = 5
# Earlier releases left a version of it at every probe, and those go a few at a time.
_PROBES_REMOVED = 20


class S3Store:
    def __init__(self, url: str, settings: Settings) -> None:
        location = urlsplit(url)
        self._bucket = location.netloc
        self._prefix = f"{location.path.strip('/')}/jobs/".lstrip("/")
        self._cache = FolderStore(settings.data_dir / "cache")
        self._cached = settings.data_dir / "cache" / "jobs"
        self._cache_bytes = settings.file_cache_bytes
        self._keeps_versions = settings.file_store_keep_versions
        self._fetching: WeakValueDictionary[str, threading.Lock] = WeakValueDictionary()
        self._lock = threading.Lock()
        session = boto3.Session()

        def client(attempts: int) -> Any:
            timeouts = Config(
                connect_timeout=settings.connect_timeout_seconds,
                read_timeout=30,
                retries={"total_max_attempts": attempts, "mode": "standard"},
            )
            return session.client("s3", config=timeouts)

        self._client, self._prober = client(_ATTEMPTS), client(2)

    def staging(self) -> AbstractContextManager[Path]:
        return self._cache.staging()

    def put(self, key: str, folder: Path) -> None:
        names = sorted(path.name for path in folder.iterdir())
        with _reaching_storage():
            for name in names:
                target = self._bucket, self._object(key, name)
                self._client.upload_file(str(folder / name), *target, Callback=_advancing())
            self._write_index(key, names)

    def copy(self, key: str, new_key: str) -> None:
        with _reaching_storage(), _expecting():
            names = self._read_index(key)
            for name in names:
                source = {"Bucket": self._bucket, "Key": self._object(key, name)}
                self._client.copy(source, self._bucket, self._object(new_key, name))
            self._write_index(new_key, names)

    def fetch(self, key: str) -> Path:
        with self._turn_at(key):  # Those who ask at once share one download.
            if not (self._cached / key).is_dir():
                self._download(key)
            folder = self._cache.fetch(key)
        with suppress(OSError):
            folder.touch()
        return folder

    def forget(self, key: str) -> bool:
        with self._turn_at(key):
            self._cache.evict(key)
        return True

    def remove(self, prefix: str) -> None:
        self._cache.remove(prefix)
        with _reaching_storage():
            self._remove(self._client, self._object(prefix, ""))

    def would_make_room(self, job_id: str, beside: Path | None) -> bool:
        return False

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
                if is_surplus or not self._has_any(self._object(key, _INDEX)):
                    self.forget(key)
                current_watch().advance()

    def check(self) -> None:
        self._cache.check()
        key = self._prefix + PROBE
        with _reaching_storage():
            # First too, or credentials that cannot delete would add a version at every probe.
            self._remove(self._prober, key, _PROBES_REMOVED)
            self._prober.put_object(Bucket=self._bucket, Key=key, Body=b"")
            with suppress(FilesMissingError), _expecting():  # Another process probes too.
                self._prober.get_object(Bucket=self._bucket, Key=key)["Body"].read()
            self._remove(self._prober, key, _PROBES_REMOVED)

    def _remove(self, client: Any, prefix: str, most: int | None = None) -> None:
        removal = Removal(client, self._bucket, self._prefix + PROBE, prefix, most)
        if self._keeps_versions:
            removal.plainly()
        else:
            removal.for_good()

    def _turn_at(self, key: str) -> AbstractContextManager[bool]:
        with self._lock:
            return self._fetching.setdefault(key, threading.Lock())

    def _download(self, key: str) -> None:
        with self.staging() as folder, _reaching_storage():
            for name in self._read_index(key):
                source = self._bucket, self._object(key, name)
                target = str(folder / Path(name).name)
                with _expecting(name):
                    self._client.download_file(*source, target, Callback=_advancing())
            try:
                self._cache.add(key, folder)
            except OSError:
                if not (self._cached / key).is_dir():  # Or another process got there first.
                    raise

    def _read_index(self, key: str) -> list[str]:
        try:
            with _expecting():
                index = self._client.get_object(Bucket=self._bucket, Key=self._object(key, _INDEX))
        except FilesMissingError:
            job_id = key.partition("/")[0]
            raise FilesMissingError(is_damage=self._has_any(self._object(job_id, ""))) from None
        try:
            return list(json.load(index["Body"]))
        except ValueError:
            raise FilesMissingError(_INDEX) from None

    def _write_index(self, key: str, names: list[str]) -> None:
        index = json.dumps(names).encode()
        self._client.put_object(Bucket=self._bucket, Key=self._object(key, _INDEX), Body=index)

    def _has_any(self, prefix: str) -> bool:
        with _reaching_storage():
            found = self._client.list_objects_v2(Bucket=self._bucket, Prefix=prefix, MaxKeys=1)
        return bool(found.get("Contents"))

    def _object(self, key: str, name: str) -> str:
        return f"{self._prefix}{key}/{name}"


def _advancing() -> Callable[[int], None]:
    """A long transfer is no hang. boto3 reports its progress from threads of its own."""
    return current_watch().advance


@contextmanager
def _expecting(name: str | None = None) -> Iterator[None]:
    try:
        yield
    except ClientError as error:
        if code_of(error) in NO_SUCH_KEY:
            raise FilesMissingError(name) from error
        raise


@contextmanager
def _reaching_storage() -> Iterator[None]:
    try:
        yield
    except (BotoCoreError, ClientError, Boto3Error) as error:
        # The cause may name the bucket or the account, so it is for the log and not for callers.
        logger.warning("The file store failed: %s", error)
        raise StorageUnavailableError(
            "The file store cannot be used just now. Try again shortly; its operator will find the "
            "cause in the log, and should check BISBM_FILE_STORE_URL and the credentials."
        ) from error
