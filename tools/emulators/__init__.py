"""The interpreters and chips that the firmware is tried on."""
