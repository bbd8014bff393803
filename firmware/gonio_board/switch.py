"""An RF switch on parallel control lines."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from machine import Pin


class Switch:
    def __init__(self, pins: "list[Pin]", codes: "tuple[int, ...]") -> None:
        self._pins = pins
        self._codes = codes

    def reaches(self, antenna: int) -> bool:
        return self._codes[antenna] >= 0

    def select(self, antenna: int) -> None:
        """Lines fall before others rise, so that a one-hot switch never has two ports open."""
        code, pins = self._codes[antenna], self._pins
        for level in range(2):
            for bit in range(len(pins)):
                if (code >> bit) & 1 == level:
                    pins[bit].value(level)
