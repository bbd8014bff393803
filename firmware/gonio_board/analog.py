"""An ADC input, in the tables' unit of 0.1 mV."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Input:
    def __init__(self, adc: "Any") -> None:
        self._adc = adc
        self._has_own_curve = hasattr(adc, "read_uv")  # an ESP32 corrects its ADC from factory data
        if self._has_own_curve:
            adc.atten(adc.ATTN_11DB)

    def read(self) -> int:
        if self._has_own_curve:
            return int(self._adc.read_uv() // 100)
        return int(((self._adc.read_u16() >> 4) * 4125 + 256) >> 9)  # 4096 codes over 3.3 V

    def mean(self, count: int) -> int:
        total = count >> 1
        for _ in range(count):
            total += self.read()
        return total // count
