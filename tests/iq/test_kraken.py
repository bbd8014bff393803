"""A live KrakenSDR: tuning it, leaving it alive, dating its frames, its V2 software, and recording from it."""

import json
import select
import signal
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import pytest

from gonio.iq.simulated import Transmitter, simulate
from gonio.readers.kraken import Frame
from gonio.readers.kraken_dates import Fetched, FrameDates
from iq_scenes import circle_of_five
from kraken_frames import U32, frame
from support import columns, eventually, running

RATE_HZ, FOX_HZ, COUNT = 100_000, 900.01e6, 10_000


def heard_at(centre_hz):
    """Any other tuning hears another transmitter, from another direction."""
    is_tuned = abs(FOX_HZ - centre_hz) < RATE_HZ / 2
    one = Transmitter(FOX_HZ - centre_hz, 4e3, 25, 65) if is_tuned else Transmitter(10e3, 4e3, 25, -100)
    return simulate(circle_of_five().array, [one], RATE_HZ, COUNT, centre_hz)


def packet(centre_hz, state=4, noise_on=0, retuning=0, gain_db=15.7):
    samples = heard_at(centre_hz)
    parts = np.ascontiguousarray(20 * samples / samples.std()).view(np.float32) + 128
    head = (
        struct.pack(">4s7I", b"MCHQ", 5, COUNT, state, noise_on, 0, 0, retuning)
        + struct.pack("<2f", centre_hz, gain_db) * 5
    )
    return head + parts.astype(np.uint8).tobytes()


class Daq:
    """Both ports. A setting takes hold two frames after it is taken. It notes how each client left."""

    def __init__(self, is_v2=False, obeys=True, wait_s=0.0):
        self.is_v2, self.obeys, self.wait_s = is_v2, obeys, wait_s
        self.centre_hz, self.gain, self.told, self.leavings, self.asked = 850e6, 0, [], [], 0
        self._pending = []

    def serve_data(self, link):
        index = 0
        while self.is_v2 or (request := link.recv(1024)) == (b"IQDownload" if index else b"streaming"):
            self.asked, index = self.asked + 1, index + 1
            self._pending = [(frames - 1, name, value) for frames, name, value in self._pending]
            vars(self).update({name: value for frames, name, value in self._pending if frames == 0 and self.obeys})
            time.sleep(self.wait_s or 0.01)
            if self.is_v2:
                link.sendall(packet(self.centre_hz, gain_db=self.gain))
            elif select.select([link], [], [], 0)[0]:
                return self.leavings.append("with a request open")
            else:
                link.sendall(
                    frame(heard_at(self.centre_hz), index, RATE_HZ, self.centre_hz, gains=(U32 * 32)(*[self.gain] * 5))
                )
        self.leavings.append(request)

    def serve_control(self, link):
        while message := link.recv(128):
            self.told.append(message.rstrip(b"\0"))
            if self.is_v2:
                said = json.loads(message)
                self._pending += [
                    (2, "centre_hz", said["frequency"]) if "frequency" in said else (2, "gain", said["gain"])
                ]
                link.sendall(b'{"settings":{}}\n{"status":"success"}\n')
            else:
                assert len(message) == 128
                name, form = {b"FREQ": ("centre_hz", "<Q"), b"GAIN": ("gain", "<I")}[message[:4]]
                self._pending += [(2, name, struct.unpack_from(form, message, 4)[0])]
                link.sendall(b"FNSD" + bytes(124))


@contextmanager
def served(daq, has_control=True):
    """The control port is held either way, so that nothing else can answer there."""
    while True:
        data, control = socket.create_server(("127.0.0.1", 0)), socket.socket()
        with data, control:
            try:
                control.bind(("127.0.0.1", data.getsockname()[1] + 1))
            except OSError:
                continue

            def serve(server, handle):
                with suppress(OSError):
                    while True:
                        link = server.accept()[0]
                        with link, suppress(OSError):
                            handle(link)

            threading.Thread(target=serve, args=(data, daq.serve_data), daemon=True).start()
            if has_control:
                control.listen()
                threading.Thread(target=serve, args=(control, daq.serve_control), daemon=True).start()
            yield f"tcp://127.0.0.1:{data.getsockname()[1]}"
            return


@pytest.fixture
def monitor(cli, tmp_path):
    circle_of_five().save(tmp_path / "tables.bin")
    return lambda url, *options: cli("monitor", "--iq", url, "--tables", tmp_path, "--block", 0.1, *options)


def test_it_is_tuned_and_no_row_comes_from_the_old_centre(monitor):
    with served(daq := Daq()) as url:
        found = columns(monitor(url, "--frequency", "900M", "--gain", 20, "--count", 3).out)
    assert daq.told == [
        b"FREQ" + (900_000_000).to_bytes(4, "little"),
        (b"GAIN" + struct.pack("<5I", *[197] * 5)).rstrip(b"\0"),
    ]
    assert found["az_deg"] == pytest.approx([65] * 3, abs=0.5) and found["frequency_hz"] == pytest.approx(
        [FOX_HZ] * 3, abs=500
    )


def test_it_is_tuned_beside_a_channel_and_otherwise_left_as_it_is(monitor):
    with served(daq := Daq()) as url:
        left = monitor(url, "--count", 1)
        assert (
            columns(left.out)["az_deg"] == pytest.approx([-100], abs=0.5)
            and daq.told == []
            and "gain of 0 dB" in left.err
        )
        assert columns(monitor(url, "--listen", "900.01M,10k", "--count", 1).out)["az_deg"] == pytest.approx(
            [65], abs=0.5
        )
    assert daq.centre_hz == FOX_HZ - RATE_HZ / 8


def test_one_that_cannot_be_tuned_gives_no_row(monitor, monkeypatch):
    monkeypatch.setattr("gonio.readers.kraken_control._TUNING_PATIENCE_S", 0.2)
    for daq, has_control, cause in ((Daq(), False, "control port"), (Daq(obeys=False), True, "is still at 850 MHz")):
        with served(daq, has_control) as url:
            done = monitor(url, "--frequency", "900M", "--count", 1)
            assert cause in done.refusal() and not done.out and eventually(lambda daq=daq: daq.leavings) == [b"q"]


@pytest.mark.parametrize(
    "options", [("--count", 1), ("--antennas", "0,1,2,3,9")], ids=["after --count", "after an error"]
)
def test_it_finishes_the_frame_and_takes_its_leave(monitor, options):
    with served(daq := Daq(wait_s=0.3)) as url:
        monitor(url, *options)
        assert eventually(lambda: daq.leavings) == [b"q"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["monitor", "scan"])
def test_it_takes_its_leave_after_ctrl_c(monitor, tmp_path, command):
    with served(daq := Daq(wait_s=0.7)) as url:
        with running(
            *{"monitor": ("monitor", "--iq", url, "--tables", tmp_path), "scan": ("scan", tmp_path, url)}[command],
            # A shell's background job ignores Ctrl-C, and so would its children.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            eventually(lambda: daq.asked > 1)
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=30)[1]
        assert eventually(lambda: daq.leavings) == [b"q"]


def test_a_frames_stamp_is_its_end(monitor, tmp_path):
    (tmp_path / "r.iqf").write_bytes(frame(np.tile(heard_at(900e6), 2), 0, RATE_HZ, 900e6, time_ms=1_777_629_600_000))
    assert columns(monitor(tmp_path / "r.iqf").out)["unix_time_s"] - 1_777_629_600 == pytest.approx(
        [-0.15, -0.05], abs=1e-4
    )


def dating_errors_s(transfer_s, clock_error_s, connected_s=100.2, length_s=0.4):
    """Plays a DAQ with two buffers, each free again once its frame is sent. Returns the errors, and the first end."""
    dates, now_s, freed_s, last, errors_s, ends_s = FrameDates(), connected_s, [0, 0], 0, [], []
    for _ in range(12):
        index = max(int(freed_s[-2] / length_s) + 1, last + 1)
        begun_s = max(now_s, index * length_s + 0.05)
        one = Frame(
            b"", 5, round(length_s * 1e3), 32, 9e8, (), True, True, 1e3, index, 1.8e9 + index * length_s + clock_error_s
        )
        for fresh in dates.fresh(Fetched(one, 1.8e9 + now_s, 1.8e9 + begun_s, 1.8e9 + begun_s + transfer_s)):
            ends_s.append(fresh.index * length_s)
            errors_s.append(fresh.end_unix_s - 1.8e9 - ends_s[-1])
        now_s, last = begun_s + transfer_s, index
        freed_s.append(now_s)
    return np.array(errors_s), ends_s[0]


@pytest.mark.parametrize("transfer_s", [0.05, 3.3], ids=["a quick link", "a slow link"])
@pytest.mark.parametrize("clock_error_s", [0, -100, 7200, -5])
def test_queued_frames_are_dropped_and_the_rest_are_dated_whatever_its_clock_says(transfer_s, clock_error_s):
    errors_s, first_end_s = dating_errors_s(transfer_s, clock_error_s)
    assert len(errors_s) == 10 and first_end_s > 100
    assert abs(errors_s).max() < (1e-6 if not clock_error_s else 0.06 if transfer_s < 1 else 0.6)


def test_frames_that_are_fresh_from_the_start_are_kept():
    assert len(dating_errors_s(0.05, 7200, connected_s=0)[0]) == 12


def test_v2_is_read_and_tuned(monitor):
    with served(daq := Daq(is_v2=True)) as url:
        done = monitor(url, "--sample-rate", RATE_HZ, "--frequency", "900M", "--gain", 40, "--count", 2)
    assert columns(done.out)["az_deg"] == pytest.approx([65, 65], abs=0.5) and (daq.centre_hz, daq.gain) == (
        900e6,
        40.2,
    )


@pytest.mark.parametrize(
    "flaw", [{"state": 3}, {"state": 0x204}, {"state": 0x804}, {"noise_on": 1}, {"retuning": 1}], ids=str
)
def test_a_v2_packet_that_is_not_coherent_data_is_left_out(cli, monitor, tmp_path, flaw):
    (tmp_path / "r.bin").write_bytes(packet(850e6, **flaw) + packet(900e6, state=0x104))
    assert columns(cli("scan", tmp_path, tmp_path / "r.bin", "--sample-rate", RATE_HZ).out)["az_deg"] == pytest.approx(
        [65], abs=0.5
    )
    assert "give --sample-rate" in cli("scan", tmp_path, tmp_path / "r.bin").refusal()


def test_a_hunt_is_recorded_and_replays_with_another_calibration(cli, monitor, tmp_path):
    with served(Daq()) as url:
        live = columns(monitor(url, "--frequency", "900M", "--count", 2, "--record", tmp_path / "r.csv").out)
    again = columns(cli("monitor", "--replay", tmp_path / "r.csv").out)
    for name in ("az_deg", "unix_time_s", "valid", "snr_db", "tuned_hz", "frequency_hz"):
        assert again[name] == pytest.approx(live[name], abs=0.02)
    tables = circle_of_five()
    tables.calibrate(tables.ideal_phases(65, 0, FOX_HZ), 75, 0, FOX_HZ).save(tmp_path / "new.bin")
    assert columns(cli("monitor", "--replay", tmp_path / "r.csv", "--tables", tmp_path / "new.bin").out)[
        "az_deg"
    ] == pytest.approx([75, 75], abs=0.5)


def test_two_sources_in_one_channel_are_recorded_apart(cli, monitor, tmp_path):
    both = [Transmitter(10e3, 8e3, 25, 65), Transmitter(10e3, 8e3, 22, -140)]
    simulate(circle_of_five().array, both, RATE_HZ, COUNT, 900e6).T.tofile(tmp_path / "r.cf32")
    live = monitor(tmp_path / "r.cf32", "--sample-rate", RATE_HZ, "--frequency", "900M", "--record", tmp_path / "r.csv")
    for rows in (live.out, cli("monitor", "--replay", tmp_path / "r.csv").out):
        assert columns(rows)["az_deg"] == pytest.approx([65], abs=0.5) and columns(rows)["valid"].all()
