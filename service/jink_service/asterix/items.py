"""Cut ASTERIX records into their items.

Each item's length comes from libasterix's definitions. Its own parser builds an object for every field, which is
several times slower, and refuses an item that a later edition has made longer.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

Items = dict[str, bytes]
Measure = Callable[[bytes, int], int]  # where an item ends, given where it starts
Profile = list[tuple[str, Measure] | None]  # by field reference number, from 1

CATEGORIES = frozenset((1, 2, 34, 48))
HEADER = 3  # a block's category and length

_RANDOM_FIELDS = "RFS"
_FLAGGED = [[bit for bit in range(7) if octet & 0x80 >> bit] for octet in range(256)]


class Malformed(Exception):
    """The bytes are not what their category defines."""


def split_block(block: bytes) -> list[Items]:
    """The records of a block of one of CATEGORIES."""
    category, profiles = block[0], load_profiles()
    records, at, last = [], HEADER, len(block.rstrip(b"\0"))  # some senders pad a block
    try:
        while at < last:
            numbers, at = _field_numbers(block, at)
            track = category == 1 and _is_track(block, at, numbers)
            items, at = _split_record(profiles[category, track], numbers, block, at)
            records.append(items)
    except IndexError:
        raise Malformed from None
    if at > len(block) or not records:
        raise Malformed
    return records


def extended_range(expansion: bytes) -> int | None:
    """The range in CAT048's reserved expansion field, in 1/256 NM, if it has one."""
    at = 2
    try:
        for bit, (name, measure) in enumerate(_expansion()):
            if expansion[1] & 0x80 >> bit:
                start, at = at, measure(expansion, at)
                if name == "ERR" and at <= len(expansion):
                    return int.from_bytes(expansion[start:at])
    except (IndexError, Malformed):
        pass
    return None


@functools.cache
def load_profiles() -> dict[tuple[int, bool], Profile]:
    """By category, and whether it is CAT001's layout for tracks. The first call takes a second or two."""
    from asterix import generated

    layouts = generated.Cat_001_1_4.cv_uap.cv_uaps
    records = {
        (1, False): layouts["plot"],
        (1, True): layouts["track"],
        (2, False): generated.Cat_002_1_1.cv_record,
        (34, False): generated.Cat_034_1_29.cv_record,
        (48, False): generated.Cat_048_1_32.cv_record,
    }
    return {key: list(_profile(record)) for key, record in records.items()}


@functools.cache
def _expansion() -> list[tuple[str, Measure]]:
    from asterix import generated

    return [_field(item) for item in generated.Ref_048_1_11.cv_expansion.cv_items_list if item]


def _field_numbers(data: bytes, at: int) -> tuple[list[int], int]:
    """The fields that a field specification announces, from 0, and where it ends."""
    numbers, start = list[int](), at
    while True:
        numbers += [7 * (at - start) + bit for bit in _FLAGGED[data[at]]]
        at += 1
        if not data[at - 1] & 1:
            return numbers, at


def _is_track(data: bytes, at: int, numbers: list[int]) -> bool:
    """Both of CAT001's layouts begin with I001/010 and I001/020, whose first bit says which this is."""
    if 1 not in numbers:
        raise Malformed
    return bool(data[at + (2 if 0 in numbers else 0)] & 0x80)


def _split_record(profile: Profile, numbers: list[int], data: bytes, at: int) -> tuple[Items, int]:
    items: Items = {}
    for number in numbers:
        name, measure = _defined(profile, number)
        start, at = at, measure(data, at)
        if name != _RANDOM_FIELDS:
            items[name] = data[start:at]
            continue
        for _ in range(data[start]):
            name, measure = _defined(profile, data[at] - 1)
            start, at = at + 1, measure(data, at + 1)
            items[name] = data[start:at]
    return items, at


def _defined(profile: Profile, number: int) -> tuple[str, Measure]:
    if number < 0 or (field := profile[number]) is None:
        raise Malformed
    return field


def _profile(record: Any) -> Iterator[tuple[str, Measure] | None]:
    from asterix import base

    for item in record.cv_items_list:
        if issubclass(item, base.UapItemRFS):
            yield _RANDOM_FIELDS, functools.partial(_fixed, 1)  # its count; the fields follow
        else:
            yield _field(item.cv_non_spare) if issubclass(item, base.UapItem) else None


def _field(item: Any) -> tuple[str, Measure]:
    return item.cv_name, _measure(item.cv_rule.cv_variation)


def _measure(variation: Any) -> Measure:
    from asterix import base

    if issubclass(variation, base.Element | base.Group):
        return functools.partial(_fixed, variation.cv_bit_size // 8)
    if issubclass(variation, base.Extended):
        sizes = [sum(part[1] if part else 1 for part in group) // 8 for group in variation.cv_items_list]
        return functools.partial(_extended, sizes)
    if issubclass(variation, base.Repetitive):
        size = -(-variation.cv_variation.cv_bit_size // 8)
        return functools.partial(_repeated, size) if variation.cv_rep_bytes else functools.partial(_extended, [size])
    if issubclass(variation, base.Compound):
        return functools.partial(_compound, [item and _field(item) for item in variation.cv_items_list])
    return _explicit


def _fixed(size: int, data: bytes, at: int) -> int:
    return at + size


def _extended(sizes: list[int], data: bytes, at: int) -> int:
    part = 0
    while True:
        at, part = at + sizes[min(part, len(sizes) - 1)], part + 1
        if not data[at - 1] & 1:
            return at


def _repeated(size: int, data: bytes, at: int) -> int:
    return at + 1 + size * data[at]


def _compound(parts: Profile, data: bytes, at: int) -> int:
    numbers, at = _field_numbers(data, at)
    for number in numbers:
        at = _defined(parts, number)[1](data, at)
    return at


def _explicit(data: bytes, at: int) -> int:
    if not data[at]:
        raise Malformed
    return at + data[at]
