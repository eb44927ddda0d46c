"""Errors for people: each names the place, what was expected and what came."""

from collections.abc import Iterable
from http import HTTPStatus
from typing import Any

from pydantic import ValidationError


class Problem(Exception):
    """A refusal, which becomes RFC 9457 problem details over HTTP and one line in a terminal."""

    def __init__(self, status: int, detail: str, field: str | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail, self.field = status, detail, field

    def document(self) -> dict[str, Any]:
        detail = self.detail.encode(errors="replace").decode()
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": detail,
        }
        return document | ({"field": self.field.encode(errors="replace").decode()} if self.field else {})


class BadInput(Problem):
    def __init__(self, detail: str, field: str | None = None) -> None:
        super().__init__(422, detail, field)


def show(value: object) -> str:
    """A value that came, short enough for a message."""
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = f'"{value}"' if isinstance(value, str) else {"None": "null", "nan": "NaN"}.get(repr(value), repr(value))
    return text if len(text) <= 60 else text[:57] + "..."


def place(location: Iterable[int | str]) -> str:
    """`plots[3].azimuth`, from pydantic's path to it."""
    steps = [step for step in location if not str(step).startswith(("tuple[", "constrained-", "[key]"))]
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in steps).lstrip(".")


def explain(error: Any, subject: str, expected: str | None = None) -> BadInput:
    """One of pydantic's errors as a sentence. `subject` names the whole, and `expected` replaces its words."""
    field = place(error["loc"])
    name, message = field or subject, error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        return BadInput(f"{name} is missing" + (f"; expected {expected}" if expected else ""), field)
    if error["type"] == "value_error" and not expected:
        return BadInput(f"{name}: {message}", field)
    if error["type"] in ("model_type", "dict_type"):
        message = "Input should be an object of named fields"
    wanted = f"expected {expected}" if expected else message.replace("Input should be", "expected")
    return BadInput(f"{name} is {show(error['input'])}; {wanted[0].lower()}{wanted[1:]}", field)


def first_error(error: ValidationError) -> Any:
    return error.errors(include_url=False)[0]
