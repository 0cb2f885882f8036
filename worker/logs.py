"""Log lines, as text for people or JSON for collectors. Pass `extra={"job_id": ...}` to tag one."""

import json
import logging
import os
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_IDS = ("request_id", "job_id")
# Libraries attach extras of their own, which could hold anything, so only these are written.
_EXTRAS = (*_IDS, "owner", "method", "route", "status", "duration_ms")


def configure_logging(log_format: str | None = None) -> None:
    """A child process passes no format, and follows the environment that it inherits."""
    log_format = log_format or os.environ.get("BISBM_LOG_FORMAT") or "auto"
    is_text = log_format == "text" or (log_format == "auto" and sys.stderr.isatty())
    handler = logging.StreamHandler()
    handler.setFormatter(
        TextFormatter("%(asctime)s %(levelname)s %(message)s") if is_text else JsonFormatter()
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)
    for package in ("worker", "service"):
        logging.getLogger(package).setLevel(logging.INFO)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        } | _extras(record, _EXTRAS)
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        ids = (f"{name}={value}" for name, value in _extras(record, _IDS).items())
        return " ".join([super().formatMessage(record), *ids])


def _extras(record: logging.LogRecord, names: tuple[str, ...]) -> dict[str, Any]:
    known = {"request_id": request_id.get()} | vars(record)
    return {name: known[name] for name in names if known.get(name) is not None}
