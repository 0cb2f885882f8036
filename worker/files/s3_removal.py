"""Removing objects for good. In a versioned bucket, a plain delete only hides one."""

from typing import Any

from botocore.exceptions import ClientError

from worker.core.watch import current_watch

# The answer to a HEAD has no body, and so only a status.
NO_SUCH_KEY = "NoSuchKey", "404"
_UNVERSIONED = None, "null"


def code_of(error: ClientError) -> str:
    return str(error.response.get("Error", {}).get("Code"))


def remove_objects(client: Any, bucket: str, prefix: str, most: int | None = None) -> None:
    """With every version. A bucket that has none needs no permission on versions."""
    try:
        found = _list(client, "list_object_versions", bucket, prefix, most)
    except ClientError as error:
        if code_of(error) not in ("AccessDenied", "NotImplemented"):
            raise
        found = _list(client, "list_objects_v2", bucket, prefix, most)
        # Were they hidden now, a later try would find nothing left to remove.
        if found and code_of(error) == "AccessDenied" and _has_version(client, bucket, found[0]):
            raise
    # Versions first, so that credentials which cannot delete one add no marker at every try.
    for entry in sorted(found, key=lambda entry: entry.get("VersionId") in _UNVERSIONED):
        current_watch().advance()
        target = {"Bucket": bucket, "Key": entry["Key"]}
        if (version := entry.get("VersionId")) not in _UNVERSIONED:
            client.delete_object(**target, VersionId=version)
        elif (answer := client.delete_object(**target)).get("DeleteMarker") and version:
            # It is from before versioning was turned on, and has only been hidden.
            for hidden in dict.fromkeys([version, answer.get("VersionId", version)]):
                client.delete_object(**target, VersionId=hidden)


def _list(client: Any, operation: str, bucket: str, prefix: str, most: int | None) -> list[Any]:
    found: list[Any] = []
    pages = client.get_paginator(operation).paginate(
        Bucket=bucket, Prefix=prefix, PaginationConfig={"PageSize": most}
    )
    for page in pages:
        found += [
            e for kind in ("Contents", "Versions", "DeleteMarkers") for e in page.get(kind, [])
        ]
        if most:
            break
    return found


def _has_version(client: Any, bucket: str, entry: Any) -> bool:
    try:
        answer = client.head_object(Bucket=bucket, Key=entry["Key"])
    except ClientError as error:
        if code_of(error) in NO_SUCH_KEY:  # Another process has just removed it.
            return False
        raise
    return answer.get("VersionId") not in _UNVERSIONED
