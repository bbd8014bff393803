"""The commands of a board with a phase detector."""

import struct

from gonio_core import frames

from .commands import Commands, whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .finder import Finder
    from .port import Port


class FinderCommands(Commands):
    def __init__(self, finder: "Finder", port: "Port", tables_path: str) -> None:
        super().__init__(finder, port, tables_path)
        self._finder = finder
        self.handlers = {
            "info": self._info,
            "freq": self._frequency,
            "frequency": self._frequency,
            "average": self._average,
            "rate": self._rate,
            "squelch": self._squelch,
            "raw": self._raw,
            "settle": self._settle,
            "test": self._test,
        }

    def _info(self, words: "list[str]") -> None:
        acquisition = self._finder.acquisition
        acquisition.set_settling(acquisition.stated_settle_us)  # a trial of settling ends with the host that began it
        self.send_tables(words)

    def _frequency(self, words: "list[str]") -> None:
        finder = self._finder
        millihz = _millihertz(words[0] if len(words) == 1 else "")
        if millihz > finder.kernel.highest_millihz:
            raise ValueError(f"above {finder.kernel.highest_millihz // 1000} Hz, this array's bearings are ambiguous")
        if millihz > finder.acquisition.detector.highest_millihz:
            raise ValueError(f"this detector works up to {finder.acquisition.detector.highest_millihz // 1000} Hz")
        if millihz < finder.lowest_millihz:
            raise ValueError(f"this array and detector work down to {finder.lowest_millihz // 1000 + 1} Hz")
        finder.tune(millihz)

    def _average(self, words: "list[str]") -> None:
        self._finder.acquisition.average = whole(words, 1, frames.MAX_AVERAGE)

    def _rate(self, words: "list[str]") -> None:
        self._finder.rate_hz = whole(words, 0, frames.MAX_RATE_HZ)

    def _squelch(self, words: "list[str]") -> None:
        squelch = self._finder.squelch
        level_percent = whole(words[:1], 0, 100)
        usual_deg = squelch.usual_spread_deg if level_percent else 181  # no spread reaches it
        squelch.set_limits(level_percent, whole(words[1:], 1, 181) if len(words) > 1 else usual_deg)

    def _settle(self, words: "list[str]") -> None:
        self._finder.acquisition.set_settling(whole(words, 0, frames.MAX_SETTLE_US))

    def _raw(self, words: "list[str]") -> None:
        if len(words) != 1 or words[0] not in ("on", "off", "1", "0"):
            raise ValueError("it takes on or off")
        self._finder.raw = words[0] in ("on", "1")

    def _test(self, words: "list[str]") -> None:
        kernel = self._finder.kernel
        if len(words) != kernel.pairs:
            raise ValueError("it takes a phase for each pair")
        for pair, word in enumerate(words):
            kernel.work[pair] = whole([word], 0, 65535)
        kernel.run()
        results = kernel.results()
        self.send(frames.TEST, struct.pack(f"<{len(results)}i", *results))


def _millihertz(text: str) -> int:
    """From 433920000 or 433.92e6, exactly: a board's floats hold only seven digits."""
    parts = text.split("e")
    halves = parts[0].split(".")
    power = parts[-1].lstrip("+") if len(parts) > 1 else "0"
    if len(parts) > 2 or len(halves) > 2 or not ("".join(halves).isdigit() and power.isdigit() and len(power) < 3):
        raise ValueError("it takes a frequency in Hz, such as 433.92e6")
    decimals = len(halves[1]) if len(halves) > 1 else 0
    return int(int("".join(halves)) * 10 ** (int(power) + 3) // 10**decimals)
