"""A job's figure."""

from collections.abc import Callable
from pathlib import Path
from typing import Any


class Picture:
    """A figure that shows itself in a notebook."""

    def __init__(self, name: str, query: dict[str, Any], fetch: Callable[[str], bytes]) -> None:
        self.name, self._width, self._fetch = name, query.get("width", 180), fetch
        self._png = fetch("png")  # So that a mistake is raised here, and not where it is shown.

    def content(self, format: str = "png") -> bytes:
        return self._png if format == "png" else self._fetch(format)

    def save(self, path: Path | str) -> Path:
        """As PNG, SVG or PDF, by the file's ending."""
        target = Path(path)
        target.write_bytes(self.content(target.suffix[1:].lower()))
        return target

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self._png, {"width": round(4 * self._width)}

    def __repr__(self) -> str:
        return f"<Picture: {self.name}>"
