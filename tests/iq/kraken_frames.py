"""A KrakenSDR's frames and a stand-in for its port, laid out as a C compiler lays out its header."""

import ctypes
import socket
import threading
from contextlib import contextmanager, suppress

import numpy as np

U32, U64 = ctypes.c_uint32, ctypes.c_uint64


class Header(ctypes.LittleEndianStructure):
    _fields_ = (
        *[
            ("sync", U32),
            ("kind", U32),
            ("hardware", ctypes.c_char * 16),
            ("unit", U32),
            ("channels", U32),
            ("ioo", U32),
        ],
        *[("centre", U64), ("adc_rate", U64), ("rate", U64), ("length", U32), ("time_ms", U64), ("block", U32)],
        *[
            ("index", U32),
            ("integration", U64),
            ("data_type", U32),
            ("bits", U32),
            ("overdrive", U32),
            ("gains", U32 * 32),
        ],
        *[
            ("delay_sync", U32),
            ("iq_sync", U32),
            ("state", U32),
            ("noise_on", U32),
            ("reserved", U32 * 192),
            ("version", U32),
        ],
    )


def frame(samples, index, rate_hz, centre_hz, **changes):
    usual = {
        "sync": 0x2BF7B95A,
        "channels": len(samples),
        "centre": int(centre_hz),
        "rate": int(rate_hz),
        "index": index,
    }
    usual |= {"length": samples.shape[1], "bits": 32, "delay_sync": 1, "iq_sync": 1, "data_type": 3, "version": 7}
    assert ctypes.sizeof(Header) == 1024
    return bytes(Header(**usual | changes)) + np.ascontiguousarray(samples, np.complex64).tobytes()


@contextmanager
def stand_in(sessions):
    """Each session is the frames for one connection, which is then dropped."""
    with socket.create_server(("127.0.0.1", 0)) as server:

        def serve():
            for frames in sessions:
                with suppress(OSError), server.accept()[0] as link:
                    for number, data in enumerate(frames):
                        if link.recv(1024) != (b"IQDownload" if number else b"streaming"):
                            break
                        link.sendall(data)
                    link.shutdown(socket.SHUT_WR)
                    link.recv(1024)

        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
