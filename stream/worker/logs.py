"""Structured logs: one event a line, with no secret in it."""

import json
import logging
import sys
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

_REPEAT_AFTER_S = 10

_logger = logging.getLogger("wattcast.events")


def info(event: str, **fields: Any) -> None:
    _logger.info(event, extra={"fields": fields})


def warning(event: str, **fields: Any) -> None:
    _logger.warning(event, extra={"fields": fields})


def error(event: str, traceback: bool = False, **fields: Any) -> None:
    _logger.error(event, exc_info=traceback, extra={"fields": fields})


def configure(log_format: str, secrets: Iterable[str]) -> None:
    handler = logging.StreamHandler(sys.stderr)
    as_json = log_format == "json" or (log_format == "auto" and not sys.stderr.isatty())
    handler.setFormatter(_Formatter(as_json, secrets))
    handler.addFilter(_Throttle())
    # Libraries stay at WARNING: aiokafka's debug lines hold the SASL exchange.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    _logger.setLevel(logging.INFO)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool, secrets: Iterable[str]) -> None:
        super().__init__()
        self._as_json = as_json
        self._secrets = sorted(secrets, key=len, reverse=True)

    def format(self, record: logging.LogRecord) -> str:
        stamp = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level = record.levelname.lower()
        fields = dict(getattr(record, "fields", {"logger": record.name}))
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        fields = {name: self._redact(value) for name, value in fields.items()}
        # Our own events are constants; a library's message may hold anything.
        event = record.getMessage() if record.name == _logger.name else self._redact(record.getMessage())
        if self._as_json:
            return json.dumps({"time": stamp, "level": level, "event": event, **fields})
        details = "".join(f" {name}={json.dumps(value)}" for name, value in fields.items())
        return f"{stamp} {level:7} {event}{details}"

    def _redact(self, value: Any) -> Any:
        if isinstance(value, str):
            for secret in self._secrets:
                value = value.replace(secret, "***")
        return value


class _Throttle(logging.Filter):
    """While a server is away, client libraries repeat one complaint ten times a second."""

    def __init__(self) -> None:
        super().__init__()
        self._last_s: dict[tuple[str, int], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name == _logger.name:
            return True
        place, now_s = (record.pathname, record.lineno), time.monotonic()
        if now_s - self._last_s.get(place, -_REPEAT_AFTER_S) < _REPEAT_AFTER_S:
            return False
        self._last_s[place] = now_s
        return True
