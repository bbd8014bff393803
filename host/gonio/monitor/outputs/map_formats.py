"""What mapping programs read (docs/monitor.md).

b runs clockwise from the way the station faces. Kraken's spectrum and doa.xml use t = 360 - b.
"""

import math
import re
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from gonio.monitor.station import Sighting, Station
from gonio.numerics import Floats

_APRS_BEAMS_DEG = (240, 120, 64, 32, 16, 8, 4, 2, 1)
_KM_PER_MILE = 1.609344
_LEAST_POWER_DB = -100.0
_FLOOR = 1e-3
_MIRROR_HEIGHT = 0.89  # half a decibel down, so that a program that takes the peak gets the front


def _whole_degrees(bearing_deg: float) -> int:
    """1 to 360: both formats keep 000 for "none"."""
    return round(bearing_deg) % 360 or 360


def _beam_quality(sighting: Sighting) -> int:
    """APRS's Q, for a beam of ±2σ."""
    return sum(4 * sighting.sigma_deg < beam for beam in _APRS_BEAMS_DEG) if sighting.fix.valid else 0


def agrelo(sighting: Sighting) -> str:
    """Returns an Agrelo line: the bearing from the nose, and a quality digit."""
    if not sighting.fix.signal:
        return "%000/0\r"
    quality = min(max(_beam_quality(sighting), 1), 8) if sighting.fix.valid else 0
    return f"%{_whole_degrees(sighting.relative_deg):03d}/{quality}\r"


def aprs(sighting: Sighting) -> str:
    """Returns an APRS report of a true bearing, or nothing if there is none."""
    station = sighting.station
    if not (sighting.is_mappable and station.position_deg):
        return ""  # Xastir draws a void report as a long, narrow beam
    latitude, longitude = station.position_deg
    hits = math.ceil(8 * sighting.hit_share)
    header = f"{station.callsign}>APRS:" if station.callsign else ""
    reach = min(max(math.ceil(math.log2(station.range_km / _KM_PER_MILE) - 1e-9), 0), 9)
    place = f"{_degrees_minutes(latitude, 2, 'NS')}/{_degrees_minutes(longitude, 3, 'EW')}"
    bearing = _whole_degrees(station.true_deg(sighting.relative_deg))
    return f"{header}={place}\\000/000/{bearing:03d}/{hits}{reach}{_beam_quality(sighting)}\n"


def _degrees_minutes(angle_deg: float, digits: int, sides: str) -> str:
    degrees, hundredths = divmod(round(abs(angle_deg) * 6000), 6000)
    return f"{degrees:0{digits}d}{hundredths / 100:05.2f}{sides[angle_deg < 0]}"


def _spectrum(sighting: Sighting | None) -> Floats:
    """Power by t. An interferometer scans none, so this draws the bearing and its uncertainty."""
    power = np.full(360, _FLOOR)
    if sighting and sighting.fix.valid:
        for bearing_deg, height in ((sighting.relative_deg, 1.0), (sighting.mirror_deg, _MIRROR_HEIGHT)):
            if bearing_deg is not None:
                away_deg = (np.arange(360) + round(bearing_deg) + 180) % 360 - 180
                lobe = height * np.exp(-0.5 * (away_deg / max(sighting.sigma_deg, 2)) ** 2)
                power = np.maximum(power, lobe)
    return power


def _peak_over_mean_db(power: Floats) -> float:
    return max(10 * math.log10(power.max() / power.mean()), 0.0)


def _power_db(sighting: Sighting | None) -> float:
    """The detector's level against its full swing: no detector here measures dBm."""
    if not (sighting and sighting.fix.valid):
        return _LEAST_POWER_DB
    return 20 * math.log10(max(sighting.fix.level_percent, 1) / 100)


def _two_decimals(angle_deg: float) -> str:
    return f"{round(angle_deg, 2) % 360:.2f}"


def _cell(name: str) -> str:
    """Readers split at commas and know no quoting, and a spreadsheet runs what starts like a formula."""
    return re.sub(r"^(?=[=+@-])", "'", " ".join(re.sub(r'[,;"<>]', " ", name).split())) or "gonio"


def kraken(sighting: Sighting) -> str:
    """Returns a line of a KrakenSDR's log, or nothing if there is no bearing."""
    station = sighting.station
    if not (sighting.is_mappable and station.position_deg):
        return ""  # as a KrakenSDR does while squelched: its readers draw every line
    latitude, longitude = station.position_deg
    power, heading = _spectrum(sighting), _two_decimals(station.heading_deg or 0.0)
    fields = [
        str(round(sighting.fix.unix_time_s * 1000)),
        _two_decimals(sighting.relative_deg),
        f"{_peak_over_mean_db(power):.2f}",
        f"{_power_db(sighting):.1f}",
        str(round(sighting.fix.tuned_hz or sighting.fix.frequency_hz)),
        "Custom",
        "0",
        _cell(station.name),
        f"{latitude:.6f}",
        f"{longitude:.6f}",
        heading,
        heading,
        *("GPS", "R", "R", "R", "R"),
        *[f"{level:.2f}" for level in 10 * np.log10(power / power.min())],
    ]
    return ", ".join(fields) + " \n"


def doa_xml(sighting: Sighting | None, station: Station, tuned_hz: float, now_s: float) -> bytes:
    """With no sighting it is still a whole document, which readers ignore for its zero PWR and CONF."""
    station.require_place("doa.xml")
    sighting = sighting if sighting and sighting.is_mappable else None
    station = sighting.station if sighting else station
    latitude, longitude = station.position_deg or (0.0, 0.0)
    root = Element("DATA")
    SubElement(root, "STATION_ID").text = station.name
    SubElement(root, "TIME").text = str(round(1000 * (sighting.fix.unix_time_s if sighting else now_s)))
    SubElement(root, "FREQUENCY").text = f"{tuned_hz / 1e6:.12g}"
    location = SubElement(root, "LOCATION")
    SubElement(location, "LATITUDE").text = f"{latitude:.6f}"
    SubElement(location, "LONGITUDE").text = f"{longitude:.6f}"
    SubElement(location, "HEADING").text = _two_decimals(station.heading_deg or 0.0)
    SubElement(root, "DOA").text = _two_decimals(-sighting.relative_deg if sighting else 0.0)
    SubElement(root, "PWR").text = f"{_power_db(sighting) + 100:.1f}"
    SubElement(root, "CONF").text = str(round(100 * _peak_over_mean_db(_spectrum(sighting))))
    return bytes(tostring(root, "utf-8", xml_declaration=True))
