import struct
import zlib

from hypothesis import given
from hypothesis import strategies as st

from gonio.link.frames import FrameReader
from gonio_core import frames

BANNER = b'MPY: soft reboot\r\nMicroPython v1.29.0\r\nType "help()" for more information.\r\n>>> '


def fix_frame(seq):
    """By docs/protocol.md."""
    start = b"\xa5\x5a\x01\x16" + struct.pack("<IIIBBBBHi", seq, 1, 2, 3, 1, 100, 5, 65535, -1000 * seq)
    return start + struct.pack("<I", zlib.crc32(start))


def read(stream, piece):
    reader = FrameReader()
    found = [frame for at in range(0, len(stream), piece) for frame in reader.feed(stream[at : at + piece])]
    return [(frame.fields.seq, frame.fields.cosines[0]) for frame in found + reader.drain()]


def test_the_board_builds_the_documented_frame():
    assert frames.build(frames.FIX, fix_frame(7)[4:-4]) == fix_frame(7)


DAMAGE = st.one_of(
    st.tuples(st.just("none"), st.just(0), st.just(b"")),
    st.tuples(st.sampled_from(["flip", "drop", "start late", "cut"]), st.integers(1, 29), st.just(b"")),
    st.tuples(st.just("insert"), st.integers(2, 28), st.sampled_from([BANNER, b"\xa5\x5a\x01\xff", b"\r\r"])),
    st.tuples(
        st.just("before"), st.just(0), st.binary(max_size=40) | st.sampled_from([BANNER, b"\xa5\x5a\x01\xff", b"\xa5"])
    ),
)


@given(st.lists(DAMAGE, max_size=12), st.integers(1, 80))
def test_exactly_the_undamaged_frames_come_through(damages, piece):
    stream, whole = b"", []
    for seq, (kind, at, junk) in enumerate(damages):
        frame = fix_frame(seq)
        stream += {
            "flip": frame[:at] + bytes([frame[at] ^ 1 << at % 8]) + frame[at + 1 :],
            "drop": frame[:at] + frame[at + 1 :] + b"\0",
            "start late": b"\0" + frame[at:],
            "cut": frame[:at] + b"\0",
        }.get(kind, frame[:at] + junk + frame[at:])
        whole += [(seq, -1000 * seq)] * (kind in ("none", "before"))
    assert read(stream, piece) == whole


@given(st.integers(0, 255), st.binary(max_size=255))
def test_a_whole_frame_of_any_kind_and_content_hides_nothing_behind_it(kind, payload):
    found = FrameReader().feed(bytes(frames.build(kind, payload)) + fix_frame(9))
    assert found[-1].fields.seq == 9
