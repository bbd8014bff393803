"""Captures through an RP2040's registers (its datasheet: 2.3.1 SIO, 4.6 timer, 4.9 ADC)."""

from array import array

from machine import ADC, Pin

from gonio_core.native import const, micropython, ptr16, ptr32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .schedule import Schedule

_SIO_BASE, _TIMER_BASE, _ADC_BASE = 0xD0000000, 0x40054000, 0x4004C000
# Registers, in words from their base.
_GPIO_OUT_SET = const(5)
_GPIO_OUT_CLR = const(6)
_TIMERAWL = const(10)
_CS = const(0)
_RESULT = const(1)
# Bits of CS.
_ENABLE = const(1)
_START_ONCE = const(4)
_READY = const(256)
_AINSEL_SHIFT = const(12)
_FIRST_ADC_PIN = const(26)

# The program is a header and then a row for each reading.
_SIO_AT = const(0)
_TIMER_AT = const(1)
_ADC_AT = const(2)
_SETTLE_US = const(3)
_ROWS = const(4)
_LOW_PINS = const(0)  # none, and no high ones, for a reading that does not settle
_HIGH_PINS = const(1)
_SELECT = const(2)
_FIRST_SAMPLE = const(3)
_END_SAMPLE = const(4)
_ROW_WORDS = const(5)


class Capture:
    """`run(program, samples, first, end)` takes those readings, in 0.1 mV."""

    def __init__(self, schedule: "Schedule") -> None:
        for number in schedule.lines:
            Pin(number, Pin.OUT, value=0)
        for number in schedule.adc_pins:
            ADC(Pin(number))
        words, at = [_SIO_BASE, _TIMER_BASE, _ADC_BASE, 0], 0
        for levels, settles, adc_input, conversions in schedule.readings:
            masks = [0, 0]
            for line, number in enumerate(schedule.lines if settles else ()):
                masks[levels >> line & 1] |= 1 << number
            select = _ENABLE | (schedule.adc_pins[adc_input] - _FIRST_ADC_PIN) << _AINSEL_SHIFT
            words += masks + [select, at, at + conversions]
            at += conversions
        self.program = array("I", words)
        self.run = _run

    def set_settling(self, settle_us: int) -> None:
        self.program[_SETTLE_US] = settle_us


@micropython.viper
def _run(program: ptr32, samples: ptr16, first: int, end: int):
    sio = ptr32(program[_SIO_AT])
    timer = ptr32(program[_TIMER_AT])
    adc = ptr32(program[_ADC_AT])
    settle_us = program[_SETTLE_US]
    row = ptr32(int(program) + 4 * (_ROWS + _ROW_WORDS * first))
    while first < end:
        adc[_CS] = row[_SELECT]
        start = row[_SELECT] | _START_ONCE
        if row[_LOW_PINS] | row[_HIGH_PINS]:
            sio[_GPIO_OUT_CLR] = row[_LOW_PINS]  # first, so that a one-hot switch never has two ports open
            sio[_GPIO_OUT_SET] = row[_HIGH_PINS]
            switched_us = timer[_TIMERAWL]
            # One tick more than the settling, since the first may come at once.
            while timer[_TIMERAWL] - switched_us <= settle_us:
                pass
        adc[_CS] = start
        at = row[_FIRST_SAMPLE]
        last = row[_END_SAMPLE] - 1
        row = ptr32(int(row) + 4 * _ROW_WORDS)
        first += 1
        while at <= last:
            while not adc[_CS] & _READY:
                pass
            code = adc[_RESULT]
            if at < last:
                adc[_CS] = start  # the next conversion runs while this one is stored
            samples[at] = (code * 4125 + 256) >> 9  # 4096 codes over 3.3 V
            at += 1
