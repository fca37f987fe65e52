"""A failed result's Recording, in at most MOST_BYTES."""

import json
import math
import struct
import zlib

from benchtest.records import Recording

MOST_BYTES = 4096


def pack(recording: Recording) -> bytes | None:
    """Single precision, deflated, and thinned until it fits."""
    names = json.dumps(list(recording.volts)).encode()
    for most in (600, 300, 100, 30):
        recording = recording.thinned(most)
        values = [_single(value) for trace in (recording.x, *recording.volts.values()) for value in trace]
        data = struct.pack(f"<{len(values)}f", *values)
        planes = b"".join(data[byte::4] for byte in range(4))  # like bytes together deflate far better
        if len(packed := zlib.compress(names + b"\n" + planes)) <= MOST_BYTES:
            return packed
    return None


def unpack(packed: bytes) -> Recording:
    """Empty if it is garbled, as it may be in an altered lot."""
    try:
        header, _, planes = zlib.decompress(packed).partition(b"\n")
        names, count, data = json.loads(header), len(planes) // 4, bytearray(len(planes))
        for byte in range(4):
            data[byte::4] = planes[byte * count : (byte + 1) * count]
        values, size = struct.unpack(f"<{count}f", data), count // (len(names) + 1)
    except (zlib.error, struct.error, TypeError, ValueError):
        return Recording([], {})
    x, *volts = (list(values[n * size : (n + 1) * size]) for n in range(len(names) + 1))
    return Recording(x, dict(zip(names, volts, strict=True)))


def _single(value: float) -> float:
    return math.copysign(math.inf, value) if abs(value) > 3e38 else value
