"""Log lines: a message and its fields, as text or as one JSON object a line."""

import json
import logging
from datetime import UTC, datetime

log = logging.getLogger("jink")

_FIELDS = ("scene", "worker", "cursor", "key", "status", "client", "path", "error")  # given as `extra`


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        fields = {name: getattr(record, name) for name in _FIELDS if hasattr(record, name)}
        trace = {"trace": self.formatException(record.exc_info)} if record.exc_info else {}
        if self._as_json:
            line = {"time": time, "level": record.levelname.lower(), "message": record.getMessage()}
            return json.dumps(line | fields | trace, default=str)
        said = [f"{name}={json.dumps(value, default=str)}" for name, value in fields.items()]
        return "\n".join([" ".join([time, record.levelname, record.getMessage(), *said]), *trace.values()])


def start_logging(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
