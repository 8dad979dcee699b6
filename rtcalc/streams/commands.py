"""What can be sent to one book, besides ticks and actions. An entry is one field, `command`, in JSON."""

from datetime import date

from msgspec import DecodeError, Struct, json

from rtcalc.model.errors import InputError
from rtcalc.model.events import ReferenceRow
from rtcalc.streams.entries import Entry, raw_fields

MAX_COMMAND_BYTES = 64 << 20


class _Command(Struct, frozen=True, forbid_unknown_fields=True, tag_field="type"):
    pass


class SendCloses(_Command, frozen=True, tag="closes"):
    date: date
    closes: dict[str, float | None]  # JSON has no NaN. A null is refused as one would be.
    volumes: dict[str, float | None] = {}


class SendReference(_Command, frozen=True, tag="reference"):
    rows: list[ReferenceRow]


class SendComposition(_Command, frozen=True, tag="composition"):
    index: str
    date: date
    shares: dict[str, float] = {}
    weights: dict[str, float] = {}

    def __post_init__(self) -> None:
        if bool(self.shares) == bool(self.weights):
            raise InputError("a composition has either `shares` or `weights`")


class SetPublication(_Command, frozen=True, tag="publication"):
    index: str
    on: bool


class Reload(_Command, frozen=True, tag="reload"):
    """The leader reads its definition files again."""


class Restate(_Command, frozen=True, tag="restate"):
    """From `rtcalc restate --apply`."""

    proposal: bytes


Command = SendCloses | SendReference | SendComposition | SetPublication | Reload | Restate
_DECODER = json.Decoder(Command)


def encode(command: Command) -> dict[str, bytes]:
    if len(text := json.encode(command)) > MAX_COMMAND_BYTES:
        raise InputError(f"a command is at most {MAX_COMMAND_BYTES >> 20} MiB; send it in parts")
    return {"command": text}


def decode(entry: Entry) -> Command:
    """Raises InputError."""
    text = raw_fields(entry).get(b"command")
    if text is None or len(text) > MAX_COMMAND_BYTES:
        raise InputError(f"the entry needs a field `command`, of at most {MAX_COMMAND_BYTES >> 20} MiB")
    try:
        command: Command = _DECODER.decode(text)
    except (DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"the command cannot be read: {str(error)[:200]}") from None
    return command
