"""Keys, and what each may do. Only their digests are kept, and no message quotes one."""

import hashlib
import hmac
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from jink_algorithms.config import unknown
from jink_service.files.decoding import read_toml
from jink_service.problems import BadInput, Problem, show

SCOPES = ("read", "ingest", "admin")
_FIELDS = ("key", "sha256", "scopes", "scenes")


@dataclass(frozen=True)
class Grant:
    """The default is that of a service with no keys."""

    name: str = "anyone"
    scopes: frozenset[str] = frozenset(SCOPES)
    scenes: frozenset[str] | None = None
    digest: bytes = field(default=b"", repr=False)

    def covers(self, scene: str) -> bool:
        return self.scenes is None or scene in self.scenes

    def require(self, scope: str, scene: str | None = None) -> None:
        if scope not in self.scopes and "admin" not in self.scopes:
            raise Problem(403, f"the key {show(self.name)} lacks the scope {scope}")
        if scene is not None and not self.covers(scene):
            raise Problem(403, f"the key {show(self.name)} is not for the scene {show(scene)}", "scene")


def identify(grants: Sequence[Grant], key: bytes | None) -> Grant:
    """Every digest is compared, in constant time, so that the time taken says nothing of any key."""
    if not grants:
        return Grant()
    if key is None:
        raise Problem(401, "this service needs a key; send it as Authorization: Bearer KEY")
    digest = hashlib.sha256(key).digest()
    if found := [grant for grant in grants if hmac.compare_digest(grant.digest, digest)]:
        return found[0]
    raise Problem(401, "the key is not one of this service's")


def load_keys(path: Path) -> tuple[Grant, ...]:
    grants = []
    for number, (name, table) in enumerate(read_toml(path).items(), 1):
        try:
            grants.append(grant := _grant(name, table))
            if sum(other.digest == grant.digest for other in grants) > 1:
                raise ValueError("it has the same key as an earlier one")
        except ValueError as error:
            raise BadInput(f"{path}, entry {number}: {error}") from None
    if not grants:
        raise BadInput(f"{path} has no keys; expected a table such as [radar] for each")
    return tuple(grants)


def _grant(name: str, table: Any) -> Grant:
    if not isinstance(table, dict):
        raise ValueError("expected a table such as [radar], with a key and scopes")
    if table.keys() - _FIELDS:
        raise ValueError(f"it has an unknown field; expected only {', '.join(_FIELDS)}")
    scopes, scenes = _names(table, "scopes"), _names(table, "scenes") if "scenes" in table else None
    for scope in scopes.difference(SCOPES):
        raise ValueError(unknown("scope", scope, SCOPES))
    match table.get("key"), table.get("sha256"):
        case str(key), None if re.fullmatch(r"[!-~]{16,512}", key):
            return Grant(name, scopes, scenes, hashlib.sha256(key.encode()).digest())
        case None, str(digest) if re.fullmatch(r"[0-9a-fA-F]{64}", digest):
            return Grant(name, scopes, scenes, bytes.fromhex(digest))
    raise ValueError("expected either key, of 16 or more ASCII characters with no spaces, or sha256, of 64 hex digits")


def _names(table: dict[str, Any], name: str) -> frozenset[str]:
    names = table.get(name)
    if not (isinstance(names, list) and names and all(isinstance(each, str) for each in names)):
        raise ValueError(
            f'expected {name} to be a list of names, such as ["{"read" if name == "scopes" else "north"}"]'
        )
    return frozenset(names)
