# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a different file to each user, through gr-fec, the precoder and a Rayleigh channel.

    .venv/bin/python examples/python/file_transfer.py A B C D --output-dir received

The gain is fixed beforehand, so each user's receiver sees nothing but its own samples.

A file named userN-NAME in the output folder is always whole, and from the last run that tried to
send it. One that was there before is kept as userN-NAME.~1~, unless the new one is the same.
"""

import argparse
import filecmp
import itertools
import math
import os
import struct
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gnuradio import blocks, digital, fec, gr
from gnuradio import cop_precoding as cop

QAM = cop.Qam(64)
PRECODER = "cop"
COHERENCE = 50
HEADER = struct.Struct("<QQ")
"""The length of the file, and the offset of this frame's payload."""
PAYLOAD = 236
FRAME = HEADER.size + PAYLOAD
FRAME_BITS = 8 * (FRAME + 4)
"""With the CRC."""
CODE = (FRAME_BITS, 7, 2, [109, 79], 0)
"""Frame size, constraint length, inverse rate, polynomials, start state."""
FLUSH_FRAMES = 2
"""Frames after the last one, which push it through the decoder."""
LLR_SCALE = 0.25
"""gr-fec's convolutional decoder clips its input at about 2.7."""


class Outcome(NamedTuple):
    files: list[bytes | None]
    """None where a frame was lost."""
    uncoded_ber: float


def write_frames(data: bytes, count: int, path: Path) -> None:
    """Every user needs a symbol in every vector, so a short file is sent again and again."""
    offsets = range(0, max(len(data), 1), PAYLOAD)
    with path.open("wb") as file:
        for index in range(count):
            offset = offsets[index % len(offsets)]
            payload = data[offset : offset + PAYLOAD].ljust(PAYLOAD, b"\0")
            file.write(HEADER.pack(len(data), offset) + payload)


def read_frames(path: Path) -> bytes | None:
    payloads, length = {}, 0
    with path.open("rb") as file:
        while frame := file.read(FRAME):
            length, offset = HEADER.unpack_from(frame)
            payloads[offset] = frame[HEADER.size :]
    offsets = range(0, max(length, 1), PAYLOAD)
    if not all(offset in payloads for offset in offsets):
        return None
    return b"".join(payloads[offset] for offset in offsets)[:length]


def scrambler(user: int) -> Any:
    """Makes any file look like random data, for which the gain was calibrated."""
    return digital.additive_scrambler_bb(0x4001, 0x1234 + 977 * user, 14)


def sender(user: int, frames: Path) -> list[Any]:
    """The chain from one user's frames to labels."""
    code = fec.cc_encoder_make(*CODE, fec.CC_TERMINATED, False)
    return [
        blocks.file_source(gr.sizeof_char, str(frames)),
        blocks.stream_to_tagged_stream(gr.sizeof_char, 1, FRAME, "length"),
        digital.crc32_bb(False, "length"),
        blocks.tag_gate(gr.sizeof_char),
        blocks.unpack_k_bits_bb(8),
        scrambler(user),
        fec.extended_encoder(code, threading=None, puncpat="11"),
        blocks.pack_k_bits_bb(QAM.bits),
        blocks.uchar_to_float(),
        blocks.float_to_int(),
    ]


def terminal(user: int, snr_db: float, gain: float, frames: Path) -> list[Any]:
    """The chain from one user's samples to the frames that pass their CRC."""
    code = fec.cc_decoder.make(*CODE, 0, fec.CC_TERMINATED, False)
    return [
        cop.soft_demodulator(1, QAM.order, snr_db, gain=gain),
        blocks.multiply_const_ff(LLR_SCALE),
        fec.extended_decoder(code, threading=None, puncpat="11"),
        scrambler(user),
        blocks.pack_k_bits_bb(8),
        blocks.stream_to_tagged_stream(gr.sizeof_char, 1, FRAME + 4, "length"),
        digital.crc32_bb(True, "length"),
        blocks.file_sink(gr.sizeof_char, str(frames)),
    ]


def transfer(files: list[bytes], snr_db: float) -> Outcome:
    users = len(files)
    channels = np.random.default_rng(0).normal(0, 0.5**0.5, (2000, users, 2 * users)).view(complex)
    gain = cop.calibrate_gain(cop.make_precoder(PRECODER, QAM), channels)

    top = gr.top_block()
    gather = blocks.streams_to_vector(gr.sizeof_int, users)
    precoder = cop.cop_precoder(users, users, QAM.order, PRECODER, COHERENCE, "fixed", gain=gain)
    channel = cop.rayleigh_channel(users, users, snr_db, COHERENCE, seed=1)
    scatter = blocks.vector_to_streams(gr.sizeof_gr_complex, users)
    top.connect(gather, cop.qam_mapper(users, QAM.order), precoder, channel, scatter)
    top.connect((channel, 1), (precoder, 1))
    uncoded = cop.ser_sink(users, QAM.order)
    top.connect(gather, uncoded)
    top.connect(channel, cop.modulo_demodulator(users, QAM.order, gain=gain), (uncoded, 1))

    count = math.ceil(max(1, *map(len, files)) / PAYLOAD) + FLUSH_FRAMES
    with tempfile.TemporaryDirectory() as folder:
        chains = []
        for user, data in enumerate(files):
            sent, received = Path(folder, f"{user}.sent"), Path(folder, f"{user}.received")
            write_frames(data, count, sent)
            chains.append((sender(user, sent), terminal(user, snr_db, gain, received), received))
            top.connect(*chains[-1][0], (gather, user))
            top.connect((scatter, user), *chains[-1][1])
        top.run()
        return Outcome([read_frames(received) for _, _, received in chains], uncoded.ber())


def check_targets(targets: list[Path], sources: list[Path]) -> None:
    for target, source in itertools.product(targets, sources):
        if target.exists() and source.exists() and target.samefile(source):
            raise ValueError(
                f"{target} would be replaced, and it is the input {source}: "
                "choose another --output-dir"
            )


def set_aside(target: Path) -> Path | None:
    """Give what an earlier run left under this name the first free numbered name."""
    if not os.path.lexists(target) or target.is_dir():
        return None
    names = (Path(f"{target}.~{number}~") for number in itertools.count(1))
    return target.rename(next(name for name in names if not os.path.lexists(name)))


def deliver(data: bytes, target: Path, backup: Path | None) -> None:
    """Write the file whole or not at all, and drop a backup that only repeats it."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, target.name)
        draft.write_bytes(data)
        draft.rename(target)
    if backup and backup.is_file() and filecmp.cmp(backup, target, shallow=False):
        backup.unlink()


def main() -> int:
    parser = argparse.ArgumentParser(description="Send one file to each user over a COP downlink.")
    parser.add_argument("files", nargs="+", type=Path, help="one for each user, such as four")
    parser.add_argument("--snr", type=float, default=28, help="Es/N0 in dB (default 28)")
    parser.add_argument("--output-dir", type=Path, default=Path("received"))
    arguments = parser.parse_args()
    sources = arguments.files
    targets = [arguments.output_dir / f"user{n}-{path.name}" for n, path in enumerate(sources)]
    backups: dict[Path, Path | None] = {}
    try:
        check_targets(targets, sources)
        # This comes first, so that no way of failing leaves an old file to pass for a new one.
        for target in targets:
            backups[target] = set_aside(target)
        files = [path.read_bytes() for path in sources]
        arguments.output_dir.mkdir(parents=True, exist_ok=True)
        outcome = transfer(files, arguments.snr)
        print(f"BER before decoding: {outcome.uncoded_ber:.1e}")
        for user, (data, target) in enumerate(zip(outcome.files, targets, strict=True)):
            if data is None:
                print(f"user {user}: frames of {sources[user]} failed their CRC: raise --snr")
            else:
                deliver(data, target, backups[target])
                print(f"user {user}: {len(data)} bytes in {target}")
    except (OSError, ValueError) as error:
        parser.exit(1, f"{error}\n")
    finally:
        for target, backup in backups.items():
            if backup and os.path.lexists(backup):
                print(f"the earlier {target} is now {backup}")
    return int(None in outcome.files)


if __name__ == "__main__":
    sys.exit(main())
