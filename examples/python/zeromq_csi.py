# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds the precoder its CSI as messages from a second process, over ZeroMQ on loopback.

    .venv/bin/python examples/python/zeromq_csi.py

The second process stands for a channel sounder. The channel is static, and both processes make it
from one seed; the sounder publishes a new noisy estimate of it twenty times a second.
"""

import multiprocessing
import sys
import time
from multiprocessing.connection import Connection

from gnuradio import analog, blocks, gr, pdu, zeromq
from gnuradio import cop_precoding as cop

USERS, ANTENNAS, ORDER, SNR_DB = 4, 4, 64, 40
CHANNEL = {"seed": 1, "doppler": 0}
ESTIMATES_PER_SECOND, VECTORS_PER_SECOND = 20, 20_000
SYMBOLS, TIMEOUT_SECONDS = 200_000, 60


def sounder(link: Connection) -> None:
    """Tell the link where estimates are published, and publish until the link hangs up."""
    size = gr.sizeof_gr_complex
    fading = cop.fading_source(USERS, ANTENNAS, csi_error=1e-5, **CHANNEL)
    throttle = blocks.throttle(size, ESTIMATES_PER_SECOND * USERS * ANTENNAS)
    throttle.set_max_noutput_items(USERS * ANTENNAS)
    tagger = blocks.stream_to_tagged_stream(size, 1, USERS * ANTENNAS, "length")
    packer = pdu.tagged_stream_to_pdu(gr.types.complex_t, "length")
    publisher = zeromq.pub_msg_sink("tcp://127.0.0.1:*")

    top = gr.top_block()
    top.connect(fading, blocks.null_sink(size * ANTENNAS))
    top.connect((fading, 1), blocks.vector_to_stream(size, ANTENNAS), throttle, tagger, packer)
    top.msg_connect(packer, "pdus", publisher, "in")
    top.start()
    link.send(publisher.last_endpoint())
    link.poll(None)
    top.stop()
    top.wait()


def run_link(address: str) -> dict[str, float]:
    subscriber = zeromq.sub_msg_source(address)
    labels = analog.random_uniform_source_i(0, ORDER, 1)
    vectors = blocks.stream_to_vector(gr.sizeof_int, USERS)
    throttle = blocks.throttle(gr.sizeof_int * USERS, VECTORS_PER_SECOND)
    precoder = cop.cop_precoder(USERS, ANTENNAS, ORDER, csi="message")
    channel = cop.rayleigh_channel(USERS, ANTENNAS, SNR_DB, **CHANNEL)
    demodulator, errors = cop.modulo_demodulator(USERS, ORDER), cop.ser_sink(USERS, ORDER)

    top = gr.top_block()
    top.msg_connect(subscriber, "out", precoder, "csi")
    top.connect(
        labels, vectors, throttle, cop.qam_mapper(USERS, ORDER), precoder, channel, demodulator
    )
    top.connect((precoder, 1), (demodulator, 1))
    top.connect(throttle, errors)
    top.connect(demodulator, (errors, 1))
    top.start()
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while errors.counts()["symbols"] < SYMBOLS and time.monotonic() < deadline:
        time.sleep(0.1)
    top.stop()
    top.wait()
    return errors.counts()


def main() -> int:
    context = multiprocessing.get_context("spawn")
    here, there = context.Pipe()
    process = context.Process(target=sounder, args=(there,), daemon=True)
    process.start()
    there.close()
    with here:
        counts = run_link(here.recv())
    process.join()
    print(f"{counts['symbols']} symbols, SER {counts['ser']:.2e}")
    return int(counts["symbols"] < SYMBOLS)


if __name__ == "__main__":
    sys.exit(main())
