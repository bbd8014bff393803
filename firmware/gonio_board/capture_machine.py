"""Captures through `machine`, on any chip."""

import sys
import time
from array import array

from machine import ADC, Pin

from gonio_core.native import const, micropython, ptr16

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gonio_board.schedule import Schedule

# sleep_us may end a tick early, and an ESP32's also takes off what an interpreted call would have cost.
_SLEEP_SHORTFALL_US = 6 if sys.platform == "esp32" else 1

# The numbers are a header and then a row for each reading. Its changes to the lines follow the rows.
_SETTLE_US = const(0)
_IN_MICROVOLTS = const(1)
_ROWS = const(2)
_FIRST_CHANGE = const(0)  # each is 2 · line + level
_END_CHANGE = const(1)
_READER = const(2)
_FIRST_SAMPLE = const(3)
_END_SAMPLE = const(4)
_ROW_WORDS = const(5)


class Capture:
    """`run(program, samples, first, end)` takes those readings, in 0.1 mV."""

    def __init__(self, schedule: "Schedule") -> None:
        setters = [Pin(number, Pin.OUT, value=0).value for number in schedule.lines]
        adcs: list[Any] = [ADC(Pin(number)) for number in schedule.adc_pins]
        in_microvolts = hasattr(adcs[0], "read_uv")  # an ESP32 corrects its ADC from factory data
        for adc in adcs if in_microvolts else ():
            adc.atten(adc.ATTN_11DB)
        readers = [adc.read_uv if in_microvolts else adc.read_u16 for adc in adcs]
        self._numbers = _tabulate(schedule, in_microvolts)
        self.program = self._numbers, setters, readers, time.sleep_us
        self.run = _run

    def set_settling(self, settle_us: int) -> None:
        self._numbers[_SETTLE_US] = settle_us + _SLEEP_SHORTFALL_US


def _tabulate(schedule: "Schedule", in_microvolts: bool) -> "array[int]":
    numbers, changes = array("H", [0, int(in_microvolts)]), array("H")
    changes_at, at = _ROWS + _ROW_WORDS * len(schedule.readings), 0
    before = ~schedule.readings[0][0]  # a sweep may start after any reading, so the first sets every line
    for levels, settles, adc_input, conversions in schedule.readings:
        first_change = changes_at + len(changes)
        moving = (levels ^ before or 1) if settles else 0  # a reading settles only if it sets a line
        for level in (0, 1):  # lines fall before others rise, so that a one-hot switch never has two ports open
            for line in range(len(schedule.lines)):
                if moving >> line & 1 and levels >> line & 1 == level:
                    changes.append(2 * line + level)
        for number in (first_change, changes_at + len(changes), adc_input, at, at + conversions):
            numbers.append(number)
        before, at = levels, at + conversions
    return numbers + changes


@micropython.viper
def _run(program, samples: ptr16, first: int, end: int):  # noqa: ANN001
    numbers = ptr16(program[0])
    setters = program[1]
    sleep_us = program[3]
    while first < end:
        row = _ROWS + _ROW_WORDS * first
        read = program[2][numbers[row + _READER]]
        at = numbers[row + _FIRST_CHANGE]
        stop = numbers[row + _END_CHANGE]
        if at < stop:
            while at < stop:
                setters[numbers[at] >> 1](numbers[at] & 1)
                at += 1
            sleep_us(numbers[_SETTLE_US])
        at = numbers[row + _FIRST_SAMPLE]
        stop = numbers[row + _END_SAMPLE]
        while at < stop:
            value = int(read())
            if numbers[_IN_MICROVOLTS]:
                samples[at] = value // 100
            else:
                samples[at] = ((value >> 4) * 4125 + 256) >> 9  # 4096 codes over 3.3 V
            at += 1
        first += 1
