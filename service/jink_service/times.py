"""Times as people write them."""

from datetime import UTC, datetime


def to_seconds(value: object) -> object:
    """An ISO 8601 time as Unix seconds, taken for UTC if it has no offset. Anything but text passes through."""
    if not isinstance(value, str):
        return value
    if value.isdigit():  # 20260101 is a date to ISO 8601, but more likely a number in quotes
        raise ValueError("a number in quotes")
    moment = datetime.fromisoformat(value)
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
