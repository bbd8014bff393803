"""Converts and checks the values of options."""

import math
import re
from argparse import ArgumentTypeError
from collections.abc import Callable

from gonio.units import parse_hertz

LOOPBACK = "127.0.0.1"
WEB_PORT = 8081
MAP_PORT = 8082


def number(low: float, high: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            if low <= (value := float(text.replace("−", "-"))) <= high:
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")

    return convert


def whole(low: int, high: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not (re.fullmatch(r"\s*-?[0-9]{1,18}\s*", text) and low <= int(text) <= high):
            raise ArgumentTypeError(f"{text!r} is not a whole number from {low:,} to {high:,}")
        return int(text)

    return convert


def several(*converters: Callable[[str], float]) -> Callable[[str], tuple[float, ...]]:
    """Values between commas: one for each converter or, given one converter, any number."""

    def convert(text: str) -> tuple[float, ...]:
        parts = text.split(",")
        wanted = converters * len(parts) if len(converters) == 1 else converters
        if len(parts) != len(wanted):
            raise ArgumentTypeError(f"{text!r} is not {len(wanted)} numbers with commas between them")
        return tuple(converter(part) for converter, part in zip(wanted, parts, strict=True))

    return convert


def hertz(text: str) -> float:
    try:
        if 1 <= (value := parse_hertz(text)) <= 1e15:
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a frequency such as 433.92e6 or 433.92M")


def noise(text: str) -> str | float:
    try:
        return text if text in ("spec", "measured") else number(0.001, 120)(text)
    except ArgumentTypeError:
        raise ArgumentTypeError(f"{text!r} is not spec, measured, or degrees from 0.001 to 120") from None


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def band(text: str) -> tuple[float, float]:
    parts = [0.0 if part.strip() == "0" else hertz(part) for part in text.split(",")]
    if len(parts) != 2 or parts[0] >= parts[1]:
        raise ArgumentTypeError(f"{text!r} is not LO,HI with the lower frequency first, such as 433.1M,434.7M")
    return parts[0], parts[1]


def channel(text: str) -> tuple[float, ...]:
    """From HZ or HZ,WIDTH."""
    parts = tuple(map(hertz, text.split(",")))
    if len(parts) > 2 or parts[-1] > parts[0]:
        raise ArgumentTypeError(f"{text!r} is not HZ or HZ,WIDTH, such as 146.565M or 146.565M,12.5k")
    return parts


def power_dbm(text: str) -> float:
    """From 1W, 50mW or 17dBm."""
    if match := re.fullmatch(r"\s*([-−+]?\d{1,6}(?:\.\d*)?|\.\d+)\s*(w|mw|dbm)\s*", text.lower()):
        value = float(match[1].replace("−", "-"))
        if match[2] == "dbm" and -200 <= value <= 90:
            return value
        if match[2] != "dbm" and value > 0:
            return 10 * math.log10(value * (1000 if match[2] == "w" else 1))
    raise ArgumentTypeError(f"{text!r} is not a power such as 1W, 50mW or 17dBm")


def web_address(text: str) -> str:
    url = text if "://" in text else f"http://{text}"
    if not re.fullmatch(r"https?://(?:[\w.-]+|\[[\da-fA-F:.]+\])(?::\d{1,5})?(?:/[!-~]*)?", url, re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not an address such as http://127.0.0.1:8081/")
    return url


def tile_address(text: str) -> str:
    """Returns osm, a file's name, or an address. One of a server's several names serves as well as all."""
    if text == "osm" or (text.lower().endswith(".mbtiles") and "://" not in text):
        return text
    url = text.replace("{s}", "a").replace("{r}", "")
    if not ("{z}" in url and "{x}" in url and ("{y}" in url or "{-y}" in url)):
        raise ArgumentTypeError(f"{text!r} is not osm or a .mbtiles file, and needs {{z}}, {{x}} and {{y}} in it")
    if unknown := re.search(r"\{(?!(?:z|x|-?y)\})[^}]*\}", url):
        raise ArgumentTypeError(f"put a value in the place of {unknown[0]}")
    return web_address(url)


def key(text: str) -> str:
    if not re.fullmatch(r"[!-~]{1,128}", text):
        raise ArgumentTypeError("a key is 1 to 128 letters, digits or signs, with no space")
    return text


def fox(text: str) -> tuple[str, float]:
    """From HZ or NAME=HZ."""
    name, _, frequency = text.rpartition("=")
    return name.strip()[:24], hertz(frequency)


def address(text: str, port: int = WEB_PORT) -> tuple[str, int]:
    """From PORT, HOST or HOST:PORT."""
    host = text
    if match := re.fullmatch(r"(?:(.*):)?([0-9]{1,5})", text):
        host, port = match[1] or LOOPBACK, int(match[2])
    if not re.fullmatch(r"\[[\w:.%]+\]|[\w.-]*[a-zA-Z.][\w.-]*", host) or port > 65535:
        raise ArgumentTypeError(f"{text!r} is not PORT, HOST or HOST:PORT")
    return host.strip("[]"), port


def callsign(text: str) -> str:
    if not re.fullmatch(r"[A-Z0-9]{1,6}(-(1[0-5]|[0-9]))?", text.upper()):
        raise ArgumentTypeError(f"{text!r} is not a callsign such as N0CALL or N0CALL-9")
    return text.upper()


azimuth = number(-360, 360)
elevation = number(-90, 90)
antenna = whole(0, 9999)


def known_source(line: str, has_elevation: bool) -> tuple[float, float, float | None]:
    """From a typed line: azimuth, elevation (unless the array is a line) and, if given, frequency."""
    words = re.sub(r"\s+(?=[kmg]?hz\b)", "", line.replace("°", " "), flags=re.IGNORECASE).split()
    angles = 1 + has_elevation
    if len(words) not in (angles, angles + 1):
        raise ArgumentTypeError(f"{line.strip()[:60]!r} is not AZ{' EL' * has_elevation} [FREQUENCY]")
    frequency_hz = hertz(words[angles]) if len(words) > angles else None
    return azimuth(words[0]), elevation(words[1]) if has_elevation else 0.0, frequency_hz


def column_header(text: str) -> tuple[str, str]:
    name, _, header = map(str.strip, text.partition("="))
    if not name or not header:
        raise ArgumentTypeError(f"{text!r} is not NAME=HEADER, as in bearing_deg=azi")
    return name, header


def transmitter_count(text: str) -> int | str:
    if text != "auto" and not (text.isascii() and text.isdigit() and len(text) < 9):
        raise ArgumentTypeError(f"{text!r} is not a whole number or auto")
    return text if text == "auto" else int(text)
