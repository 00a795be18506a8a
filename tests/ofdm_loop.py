# SPDX-License-Identifier: GPL-3.0-or-later
"""An access point and its terminals, over a channel in plain NumPy."""

import numpy as np
import scipy.signal
from gnuradio import cop_precoding as cop

SMALL = cop.Waveform(4, fft=128, subcarriers=72, prefix=16, symbols=6)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


class Loop:
    """`taps` is (users, antennas, delays). By default there are six, which decay."""

    def __init__(self, precoder="cop:reg=wiener", snr_db=45, waveform=SMALL, users=None, **more):
        self.rng = np.random.default_rng(more.get("seed", 0))
        self.waveform, self.users = waveform, users or waveform.antennas
        powers = 0.5 ** np.arange(6)
        usual = (
            gaussian(self.rng, self.users, waveform.antennas, 6) * (powers / powers.sum()) ** 0.5
        )
        self.taps = more.get("taps", usual)
        self.deviation = np.sqrt(10 ** (-snr_db / 10) * waveform.fft / waveform.subcarriers)
        self.impair = lambda user, samples: samples
        self.ap = cop.AccessPoint(waveform, self.users, precoder)
        self.terminals = [cop.Terminal(waveform, user) for user in range(self.users)]

    def noise(self, count):
        return self.deviation * gaussian(self.rng, count)

    def samples(self, x, user, gap=1000):
        y = scipy.signal.fftconvolve(x, self.taps[user].T, axes=0).sum(axis=1)
        y = self.impair(user, np.concatenate([y, np.zeros(gap)]))
        return (y + self.noise(len(y))).astype(np.complex64)

    def send(self, x):
        return [each.receive(self.samples(x, user)) for user, each in enumerate(self.terminals)]

    def sound(self, answering=None):
        reports = [heard.reports for heard in self.send(self.ap.sounding())]
        for user in range(self.users) if answering is None else answering:
            for report in reports[user]:
                self.ap.update(report)
        return reports

    def payloads(self, order=64, rate=0.5):
        return [self.rng.bytes(self.ap.payload_bytes(order, rate)) for _ in range(self.users)]

    def arrives(self, order=64, rate=0.5):
        """Whether each user gets its payload of one frame."""
        sent = self.payloads(order, rate)
        heard = self.send(self.ap.frame(sent, order, rate))
        assert all(got.payloads in ([], [each]) for got, each in zip(heard, sent, strict=True))
        return [bool(got.payloads) for got in heard]

    def frames(self, count):
        """User 0's payloads, and the bursts that carry them."""
        sent = [self.payloads() for _ in range(count)]
        return [each[0] for each in sent], [self.ap.frame(each, 64, 0.5) for each in sent]
