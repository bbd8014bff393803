"""Where a station is and how it faces: NMEA, gpsd, and tracks through time."""
