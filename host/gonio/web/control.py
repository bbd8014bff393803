"""POST /control and /follow: from a request's JSON to a command, and its outcome (docs/monitor.md)."""

from contextlib import suppress
from typing import Any

from gonio.errors import GonioError
from gonio.monitor.commands import Calibrate, Command, EndTurn, Follow, Record, Reset, Retune
from gonio.monitor.session import Session
from gonio.sources.base import Target, Tuning
from gonio.web.server import BadRequest

_START_PATIENCE_S = 10.0
_RANGES = {
    "frequency_hz": (1, 1e12),
    "gain_db": (-20, 120),
    "squelch_percent": (0, 100),
    "lat_deg": (-90, 90),
    "lon_deg": (-180, 180),
    "az_deg": (-360, 360),
}


def command_of(posted: Any) -> Command:
    match posted.get("do") if isinstance(posted, dict) else None:
        case "tune":
            return Retune(Tuning(_number(posted, "frequency_hz")))
        case "gain":
            return Retune(Tuning(gain_db=_number(posted, "gain_db")))
        case "squelch":
            return Retune(Tuning(squelch_percent=round(_number(posted, "squelch_percent"))))
        case "record":
            return Record(_flag(posted, "on"))
        case "reset":
            return Reset()
        case "calibrate":
            return Calibrate((_number(posted, "lat_deg"), _number(posted, "lon_deg")), _flag(posted, "pattern"))
        case "end_turn":
            return EndTurn(_flag(posted, "use"))
    raise BadRequest('"do" must be tune, gain, squelch, record, reset, calibrate or end_turn')


def follow_of(posted: Any) -> Follow:
    return Follow(None if posted is None else Target(_number(posted, "frequency_hz"), _number(posted, "az_deg")))


def carry_out(session: Session, command: Command) -> str:
    """Returns what was done. A command that has begun is waited for, so that the answer is always true."""
    outcome = session.submit(command)
    with suppress(TimeoutError):
        return outcome.result(_START_PATIENCE_S)
    if outcome.cancel():
        raise GonioError("the monitor is busy or held up, so nothing was done")
    return outcome.result()


def _number(posted: Any, name: str) -> float:
    (least, most), value = _RANGES[name], posted.get(name) if isinstance(posted, dict) else None
    if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
        raise BadRequest(f'"{name}" must be a number from {least:g} to {most:g}')
    return float(value)


def _flag(posted: Any, name: str) -> bool:
    """It is true unless it is given."""
    if not isinstance(value := posted.get(name, True), bool):
        raise BadRequest(f'"{name}" must be true or false')
    return value
