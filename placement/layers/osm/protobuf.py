"""The wire format of Protocol Buffers, read for many messages at once.

A message or a field's content is a span of the data: a row of its first byte and the one past its last. A field that
is absent has an empty span.
"""

import numpy as np

from placement.layers.wkb import Bytes
from placement_numerics.arrays import Indices
from placement_numerics.parallel import compiled, compiled_lean


class DamageError(Exception):
    """The data breaks the rules of its format."""


def whole(data: Bytes) -> Indices:
    return np.array([[0, len(data)]], np.int64)


def scalars(data: Bytes, spans: Indices, signed: bool = False, default: int = 0) -> Indices:
    """One integer for each span."""
    values, starts = integers(data, spans, signed)
    return np.where(np.diff(starts) > 0, np.append(values, 0)[starts[:-1]], default)


@compiled_lean
def varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """The number at this place, and the place after it, which is past `end` if it is cut short."""
    if at + 2 <= end:  # most numbers have one or two bytes, and no branch could foresee which
        first, second = int(data[np.uint64(at)]), int(data[np.uint64(at + 1)])
        if first & second < 128:
            return first & 127 | (second << 7) * (first >> 7), at + 1 + (first >> 7)
    value, shift = 0, 0
    while at < end and shift < 64:
        byte = int(data[np.uint64(at)])  # an unsigned index spares the test for a negative one
        value, shift, at = value | (byte & 127) << shift, shift + 7, at + 1
        if byte < 128:
            return value, at
    return 0, end + 1


@compiled_lean
def unzigzag(value: int) -> int:
    return (value >> 1 & 0x7FFFFFFFFFFFFFFF) ^ -(value & 1)


@compiled_lean
def field_at(data: Bytes, at: int, end: int) -> tuple[int, int, int]:
    """The field's number and span. That ends past `end` if the field is cut short or damaged."""
    key, first = varint(data, at, end)
    if key & 7 == 1 or key & 7 == 5:
        return key >> 3, first, first + (8 if key & 7 == 1 else 4)
    value, after = varint(data, first, end)
    if key & 7 == 0:
        return key >> 3, first, after
    return key >> 3, after, after + value if key & 7 == 2 and 0 <= value < 1 << 40 else end + 1


@compiled
def fields(data: Bytes, messages: Indices, count: int) -> Indices:
    """Numbers x messages x 2: the spans of the fields whose numbers are below `count`."""
    found = np.zeros((count, len(messages), 2), np.int64)
    for message in range(len(messages)):
        at, end = messages[message, 0], messages[message, 1]
        while at < end:
            number, first, at = field_at(data, at, end)
            if at > end:
                raise DamageError("a field is cut short")
            if 0 <= number < count:
                found[number, message, 0], found[number, message, 1] = first, at
    return found


@compiled
def repeated(data: Bytes, messages: Indices, wanted: int) -> tuple[Indices, Indices]:
    """The spans of every field with this number, and the message that each is in."""
    spans, owners = np.empty((0, 2), np.int64), np.empty(0, np.int64)
    for is_filling in (False, True):
        count = 0
        for message in range(len(messages)):
            at, end = messages[message, 0], messages[message, 1]
            while at < end:
                number, first, at = field_at(data, at, end)
                if at > end:
                    raise DamageError("a field is cut short")
                if number == wanted and is_filling:
                    spans[count, 0], spans[count, 1], owners[count] = first, at, message
                count += number == wanted
        if not is_filling:
            spans, owners = np.empty((count, 2), np.int64), np.empty(count, np.int64)
    return spans, owners


@compiled
def integers(data: Bytes, spans: Indices, signed: bool) -> tuple[Indices, Indices]:
    """The packed integers of all spans, and where those of each start. Signed ones are steps from the one before."""
    starts = np.zeros(len(spans) + 1, np.int64)
    for span in range(len(spans)):
        count = 0
        for at in range(spans[span, 0], spans[span, 1]):
            count += data[np.uint64(at)] < 128
        starts[span + 1] = starts[span] + count
    values = np.empty(starts[-1], np.int64)
    for span in range(len(spans)):
        at, end, total = spans[span, 0], spans[span, 1], 0
        for place in range(starts[span], starts[span + 1]):
            value, at = varint(data, at, end)
            total += unzigzag(value)
            values[place] = total if signed else value
        if at != end:
            raise DamageError("a number is cut short")
    return values, starts
