"""Removing objects for good. In a versioned bucket, a plain delete only hides one."""

from collections.abc import Iterator
from typing import Any

from botocore.exceptions import ClientError

from worker.core.errors import StorageUnavailableError
from worker.core.watch import current_watch

# The answer to a HEAD has no body, and so only a status.
NO_SUCH_KEY = "NoSuchKey", "404"
PROBE = ".probe"
_UNVERSIONED = None, "null"


class VersionsKeptError(StorageUnavailableError):
    def __init__(self) -> None:
        super().__init__(
            "The file store hides deleted files, but does not let their versions be removed. Its "
            "operator should grant s3:ListBucketVersions and s3:DeleteObjectVersion, or set "
            "BISBM_FILE_STORE_KEEP_VERSIONS=true to leave versions to the bucket."
        )


def code_of(error: ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code"))


class Removal:
    """Of all that is under a prefix, or of the `most` that one listing gives."""

    def __init__(self, client: Any, bucket: str, probe: str, prefix: str, most: int | None) -> None:
        self._client = client
        self._bucket = bucket
        self._probe = probe
        self._prefix = prefix
        self._most = most

    def plainly(self) -> bool:
        """Whether that only hid something."""
        pages = self._pages("list_objects_v2")
        keys = [entry["Key"] for page in pages for entry in page.get("Contents", [])]
        return sum(self._delete(key) for key in keys) > 0

    def for_good(self) -> None:
        """A bucket that has no versions need neither permit nor understand requests about them."""
        failure = self._remove_versions()
        has_hidden = self.plainly()  # Whatever became of the versions, nothing stays in view.
        if has_hidden and failure is None:
            failure = self._remove_versions()
        if failure is None:
            return
        if not _is_refusal(failure):
            raise failure
        if failure.operation_name == "DeleteObject" or has_hidden or self._is_versioned():
            raise VersionsKeptError from failure

    def _remove_versions(self) -> ClientError | None:
        """The store's error, if it gave one."""
        try:
            pages = list(self._pages("list_object_versions"))
            versions = [entry for page in pages for entry in page.get("Versions", [])]
            markers = [entry for page in pages for entry in page.get("DeleteMarkers", [])]
            if markers or any(entry.get("VersionId") not in _UNVERSIONED for entry in versions):
                # Markers last, so that a version which is locked does not come back into view.
                for entry in versions + markers:
                    self._delete(entry["Key"], VersionId=entry.get("VersionId") or "null")
        except ClientError as error:
            return error
        return None

    def _is_versioned(self) -> bool:
        """For when nothing is in view, as at a second try. It asks of the key of readiness."""
        try:
            self._client.head_object(Bucket=self._bucket, Key=self._probe)
        except ClientError as error:
            if code_of(error) not in NO_SUCH_KEY:
                raise
            headers = error.response["ResponseMetadata"]["HTTPHeaders"]
            if headers.get("x-amz-delete-marker") == "true":
                return True
        return self._delete(self._probe)

    def _delete(self, key: str, **version: str) -> bool:
        """Whether it dealt with a delete marker."""
        current_watch().advance()
        try:
            answer = self._client.delete_object(Bucket=self._bucket, Key=key, **version)
        except ClientError as error:
            if code_of(error) in (*NO_SUCH_KEY, "NoSuchVersion"):  # Another process was first.
                return False
            raise
        return bool(answer.get("DeleteMarker"))

    def _pages(self, operation: str) -> Iterator[Any]:
        for page in self._client.get_paginator(operation).paginate(
            Bucket=self._bucket, Prefix=self._prefix, PaginationConfig={"PageSize": self._most}
        ):
            yield page
            if self._most:
                return


def _is_refusal(error: ClientError) -> bool:
    """Denied or unsupported, which each store words in its own way, and not a passing fault."""
    status = error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 500)
    is_lasting = 400 <= status < 500 and status not in (408, 429)
    return is_lasting or status == 501 or code_of(error) == "NotImplemented"
