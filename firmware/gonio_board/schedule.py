"""The order in which a double sweep sets the control lines and reads the ADC.

A visit is one look at one pair: a reading or two, each of several conversions. A double sweep visits every pair
twice, between two short guard visits. If both guards hear a signal, it lasted for all that lies between them.
"""

from gonio_core.fixed import rows

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_core.blob import Fields

    # The lines that are high (bit k for lines[k]), whether to settle first, the ADC input, how many conversions.
    Reading = tuple[int, bool, int, int]


class Schedule:
    def __init__(self, fields: "Fields", kind: str) -> None:
        pins = fields["detector_pins"]
        switched = kind == "ad8302-switched"
        self.adc_pins = pins[:1] if switched else pins
        self.lines = fields["switch_a_pins"] + fields["switch_b_pins"] + (pins[1:] if switched else ())
        self.readings_per_visit: int = 1 if kind == "linear" else 2
        self.oversample: int = fields["oversample"][0]
        # A linear detector shows a signal only by conversions that agree, and two often agree by chance.
        self.guard_conversions: int = 4 if kind == "linear" else 1
        routes = [_route(fields, first, second) for first, second in rows(fields["pairs"], 2)]
        self.reversed = [is_reversed for _, is_reversed in routes]
        visited = [routes[0]] + routes + routes + [routes[-1]]
        self.visits: int = len(visited)
        self.readings: list[Reading] = []
        for visit, (levels, _) in enumerate(visited):
            conversions = self.oversample if 0 < visit < self.visits - 1 else self.guard_conversions
            # A guard shares its neighbour's pair, so no line moves between them but the 90° line's.
            settles = switched or visit not in (1, self.visits - 1)
            self.readings.append((levels, settles, 0, conversions))
            if switched:
                self.readings.append((levels | 1 << (len(self.lines) - 1), True, 0, conversions))
            elif kind != "linear":
                self.readings.append((levels, False, 1, conversions))


def _route(fields: "Fields", first: int, second: int) -> "tuple[int, bool]":
    """The levels that select a pair, and whether the switches reach it only the other way round."""
    a_codes, b_codes = fields["switch_a_codes"], fields["switch_b_codes"]
    for on_a, on_b in ((first, second), (second, first)):
        if a_codes[on_a] >= 0 and b_codes[on_b] >= 0:
            return a_codes[on_a] | b_codes[on_b] << len(fields["switch_a_pins"]), on_a != first
    raise ValueError("the switches cannot reach a pair")
