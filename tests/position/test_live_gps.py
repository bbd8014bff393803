"""What renews a live GPS's place, and where it may come from."""

import json
import socket
import threading
import time
from functools import reduce
from operator import xor

import pytest

from gonio.errors import GonioError
from gonio.gps.live import LiveGps, listening
from sessions import SteppedClock
from support import eventually


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def rmc(second):
    return sentence(f"GPRMC,1200{second:02},A,5212.0000,N,00006.0000,E,20,10,010326,3.0,E,A")


def tpv(second, **more):
    fix = {"mode": 3, "lat": 52.2, "lon": 0.1, "track": 10, "speed": 9, "device": "a"}
    return json.dumps({"class": "TPV", "time": str(second)} | fix | more)


def poses(feeder, lines_of, seconds=10):
    """The pose in each second, just after that second's lines."""
    clock, said, found = SteppedClock(), [], []
    gps = LiveGps("gps", said.append, clock)
    for second in range(seconds):
        clock.sleep(1)
        for line in lines_of(second):
            getattr(gps, feeder)(line)
        found.append(gps.pose_at(clock.unix_s() + 0.1))
    return found, said


@pytest.mark.parametrize(
    "rubbish",
    [
        sentence("GPGSV,1,1,00"),
        rmc(9).replace("5212", "5213"),
        "\xff?",
        sentence("GPVTG,10,T,,M,20,N,37,K"),
        sentence("HEHDT,77,T"),
    ],
)
def test_only_a_real_fix_renews_the_place(rubbish):
    found, _ = poses("feed_nmea", lambda second: [rmc(second) if second < 4 else rubbish])
    assert found[3].lat_lon == (52.2, 0.1) and [pose.lat_lon for pose in found[5:]] == [None] * 5


def test_gpsds_receivers_are_kept_apart_and_another_takes_over():
    def lines(second):
        return [
            tpv(second, mode=3 if second < 4 else 1),
            tpv(second, device="b", lat=40),
            tpv(second, device="c", mode=1),
        ]

    assert [pose.lat_deg for pose in poses("feed_gpsd", lines)[0]] == [52.2] * 4 + [None] * 2 + [40] * 4


def test_gpsds_dead_reckoning_is_no_fix():
    found, _ = poses("feed_gpsd", lambda second: [tpv(second, status=5 if second > 4 else 2)])
    assert found[4].lat_lon and not found[6].lat_lon


@pytest.mark.parametrize(
    ("compass", "facts", "heading_deg"),
    [
        (sentence("HCHDG,75,,,2,E"), {}, 77),
        (sentence("HEHDT,77,T"), {}, 77),
        ('{"class":"ATT","mheading":75}', {"magvar": 2}, 77),
        ('{"class":"ATT","mheading":75}', {}, 10),
    ],
)
def test_a_compass_behind_gpsd_is_used_or_said_not_to_be(compass, facts, heading_deg):
    found, said = poses("feed_gpsd", lambda second: [tpv(second, **facts), compass])
    assert found[-1].heading_deg == heading_deg and bool(said) == (heading_deg == 10)


def test_nmea_over_tcp():
    def phone():
        with server.accept()[0] as link:
            link.sendall((rmc(0) + rmc(1)).encode())

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=phone, daemon=True).start()
        with listening(f"tcp://127.0.0.1:{server.getsockname()[1]}", print) as gps:
            assert gps.pose_at(gps.settled_s).lat_lon == (52.2, 0.1)
    with pytest.raises(GonioError, match="tcp://HOST:PORT"), listening("tcp://127.0.0.1", print):
        pass


def test_nmea_over_udp(monkeypatch):
    monkeypatch.setattr("gonio.gps.live._FIRST_REPORT_S", 0)
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    with listening(f"udp://127.0.0.1:{address[1]}", print) as gps, socket.socket(type=socket.SOCK_DGRAM) as phone:
        eventually(
            lambda: phone.sendto(rmc(0).strip().encode(), address) and gps.pose_at(time.time()).lat_lon == (52.2, 0.1)
        )
