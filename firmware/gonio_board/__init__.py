"""The parts of the firmware. None of them knows whether its board is real."""
