"""The entries of BISBM_API_KEYS. No message here may quote one."""

import re
from hashlib import sha256

MIN_KEY_LENGTH = 16


def owners_by_digest(entries: list[str]) -> dict[bytes, str]:
    """Whose each key is. An entry is `name:key`, or a bare key, which is named by its digest."""
    owners: dict[bytes, str] = {}
    for number, entry in enumerate(entries, 1):
        name, colon, key = entry.partition(":") if ":" in entry else ("", "", entry)
        if len(key) < MIN_KEY_LENGTH or not re.fullmatch("[!-~]+", key):
            raise ValueError(
                f"key {number} must be at least {MIN_KEY_LENGTH} ASCII characters; "
                "make one with `openssl rand -hex 24`"
            )
        if colon and not re.fullmatch(r"[\w.@-]{1,64}", name, re.ASCII):
            raise ValueError(f"the name of key {number} must be 1 to 64 letters, digits or _.@-")
        digest = sha256(key.encode()).digest()
        if digest in owners:
            raise ValueError(f"key {number} repeats an earlier one; list each key once")
        owners[digest] = name or f"key-{digest.hex()[:16]}"
    return owners
