"""The entry point of a decoder's process: set the ceilings, then run the decoder."""

import json
import os
import resource
import runpy
import sys
from contextlib import suppress


def main() -> None:
    decode = runpy.run_path(sys.argv[1])["decode"]
    memory_bytes, seconds, source, target = map(int, sys.argv[2:])
    for kind, ceiling in (
        (resource.RLIMIT_DATA, memory_bytes),
        (resource.RLIMIT_CPU, seconds),
        (resource.RLIMIT_CORE, 0),
    ):
        with suppress(ValueError):  # A lower ceiling is already in force.
            resource.setrlimit(kind, (ceiling, ceiling))
    with os.fdopen(source, "rb") as file, os.fdopen(target, "wb") as output:
        file.seek(0)
        try:
            answer = decode(file, output, **json.load(sys.stdin))
        except (MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:  # A Rust panic is no Exception.
            answer = {"damaged": str(error) or type(error).__name__}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
