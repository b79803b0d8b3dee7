"""Messages to and from tensorgrove. src/node/environments/frames.ts is the other end.

Each line of input is a JSON list of calls, [id, row, method, *arguments], which are methods of a bridge. The output
starts with MARK, and then has a frame for each line. All in it is little-endian, and aligned to 4 bytes:

    frame   uint32 size, then replies
    reply   int32 id, int32 kind, then the fields of layout `kind`, or for a negative kind an array of UTF-8
    field   a number (float64), a flag (uint32), or an array
    array   uint32 4 * length + index in DTYPES, then the elements

The process ends when its input does.
"""

import importlib
import json
import os
import select
import signal
import struct
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from typing import Any, BinaryIO, Union

MARK = b"\x1etensorgrove:"
VALUE, ERROR, WARNING, LAYOUT = -1, -2, -3, -4
DTYPES = ("uint8", "float32", "float64")
GRACE_SECONDS = 3

NUMBER, FLAG, ARRAY = "number", "flag", "array"

# One of those three, or a dictionary of more.
Fields = Union[str, dict[str, "Fields"]]

pack_reply = struct.Struct("<ii").pack
pack_size = struct.Struct("<I").pack

# Replies that belong to no call. They go out before the next frame's own.
notices: list[bytes] = []
warned: set[str] = set()


class Refusal(Exception):
    """A problem that needs no traceback."""


def array_header(dtype: str, length: int) -> bytes:
    return pack_size(4 * length + DTYPES.index(dtype))


def byte_array(data: bytes) -> bytes:
    return array_header("uint8", len(data)) + data + bytes(-len(data) % 4)


def text_reply(call_id: int, kind: int, text: str) -> bytes:
    return pack_reply(call_id, kind) + byte_array(text.encode(errors="replace"))


def warn(message: str) -> None:
    if message not in warned:
        notices.append(text_reply(0, WARNING, message))
    warned.add(message)


def in_order(fields: Fields) -> Any:
    """JavaScript reorders the keys of an object, so a dictionary is sent as pairs."""
    return fields if isinstance(fields, str) else [[key, in_order(part)] for key, part in fields.items()]


class Layout:
    """A tree of fields. A method that returns `(layout, data)` gives JavaScript that tree, filled in from `data`."""

    count = 0

    def __init__(self, fields: Fields) -> None:
        self.kind = Layout.count
        Layout.count += 1
        notices.append(text_reply(self.kind, LAYOUT, json.dumps(in_order(fields))))


Packed = tuple[Layout, bytes]


def require(module: str, package: str) -> Any:
    """Imports a module, or says what to install."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        raise Refusal(
            f"{sys.executable} has no {module}. Run `{sys.executable} -m pip install {package}`, "
            "or name another Python with --python."
        ) from None


def explain(error: Exception) -> str:
    """Python's own traceback, without the frames of this package."""
    if isinstance(error, Refusal):
        return str(error)
    frames = error.__traceback__
    while frames and os.path.dirname(frames.tb_frame.f_code.co_filename) == os.path.dirname(__file__):
        frames = frames.tb_next
    headline = traceback.format_exception_only(type(error), error)[-1].strip()
    trace = "".join(traceback.format_exception(type(error), error, frames)).strip()
    return f"{headline}\n{trace}" if frames else headline


class Bridge:
    """Its other methods are those of the calls. They take a row, and return a `Packed` or a value for JSON."""

    def prepare(self, calls: list[list[Any]]) -> None:
        """Sees the calls of a message before any is made. If it raises, they all fail."""

    def shut_down(self) -> None:
        """Closes what is still open."""


def replies_to(bridge: Bridge, calls: list[list[Any]]) -> Iterator[bytes]:
    bridge.prepare(calls)
    for call in calls:
        try:
            value = getattr(bridge, call[2])(call[1], *call[3:])
            if type(value) is tuple:
                yield pack_reply(call[0], value[0].kind) + value[1]
            else:
                yield text_reply(call[0], VALUE, json.dumps(value))
        except Exception as error:
            yield text_reply(call[0], ERROR, explain(error))


def take_over_streams() -> tuple[BinaryIO, BinaryIO]:
    """Keeps input and output for messages. Whatever an environment prints, even from C, goes to stderr."""
    calls, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    replies.write(MARK)
    replies.flush()
    return calls, replies


def follow_parent(calls: BinaryIO) -> None:
    """Ends the process once its parent is gone, even if an environment is stuck. On Windows, Node does that itself."""
    parent, hangup = os.getppid(), select.poll()
    hangup.register(calls, 0)
    while os.getppid() == parent and not hangup.poll(1000):
        pass
    time.sleep(GRACE_SECONDS)
    os._exit(1)


def serve(module: str, settings: dict[str, Any]) -> None:
    # Ctrl-C reaches the whole process group. The parent finishes its iteration and saves, and still needs us for that.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    lines, output = take_over_streams()
    if hasattr(select, "poll"):
        threading.Thread(target=follow_parent, args=(lines,), daemon=True).start()
    bridge, decode = None, json.JSONDecoder().raw_decode
    try:
        for line in lines:
            calls = decode(line.decode())[0]
            try:
                bridge = bridge or importlib.import_module(f"{__package__}.{module}").open_bridge(**settings)
                frame = b"".join(replies_to(bridge, calls))
            except Exception as error:
                frame = b"".join(text_reply(call[0], ERROR, explain(error)) for call in calls)
            if notices:
                frame = b"".join(notices) + frame
                notices.clear()
            output.write(pack_size(len(frame)) + frame)
            output.flush()
    except BrokenPipeError:
        pass
    finally:
        if bridge:
            bridge.shut_down()
