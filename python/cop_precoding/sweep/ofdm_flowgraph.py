# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of the OFDM link, which carries the bursts of a script.

    access point -> channel -> a terminal for each user
          ^--------- reports ----------'

On its own, ofdm_access_point sends by the clock and takes reports whenever they come. Here its
sender follows the script, and each burst meets a channel and a terminal that begin afresh. So the
counts depend on the seed alone.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from gnuradio import gr

from .._arrays import ComplexArray
from ..blocks.burst_sender import BurstSender
from ..blocks.ofdm_terminal import ofdm_terminal
from ..blocks.runtime.backlog import STREAM, BacklogBlock
from ..blocks.runtime.base import Streams
from ..blocks.runtime.one_run import run_once
from ..mac.terminal import Heard
from ..ofdm.transmit.bursts import Batch, one_burst
from ..ofdm.waveform import Waveform
from .ofdm_probes import OpenTerminal

WAIT_SECONDS = 0.05
"""The longest that a wait for the terminals holds up stop()."""


class Passage:
    """One burst, and what the channel and each terminal are to do with it."""

    def __init__(
        self,
        samples: ComplexArray,
        carry: Callable[[ComplexArray], Sequence[ComplexArray]],
        hear: Callable[[OpenTerminal, ComplexArray], Heard],
        reports: list[bytes] | None = None,
    ) -> None:
        """If `reports` is given, the script goes on only once those of this burst are in it."""
        self.samples, self.carry, self.hear, self.reports = samples, carry, hear, reports
        self.answers: list[int] = []
        """For each terminal that has heard it, how many reports it sent."""
        self.is_heard = threading.Event()


def run_script(script: Iterator[Passage], waveform: Waveform, users: int, scale: float) -> None:
    """The sender clips where a sample times `scale` reaches 1."""
    top = gr.top_block("mu_mimo_cop")
    terminals = [_Terminal(waveform, user, users) for user in range(users)]
    channel = _Channel(waveform.antennas, [each.expected for each in terminals], scale)
    sender = BurstSender([STREAM] * waveform.antennas, _Script(script, channel.expected), scale)
    for antenna in range(waveform.antennas):
        top.connect((sender, antenna), (channel, antenna))
    for user, terminal in enumerate(terminals):
        top.connect((channel, user), terminal)
        top.msg_connect(terminal, "reports", sender, "reports")
    run_once(top, [sender, channel, *terminals])
    if any(block.expected.bursts for block in (channel, *terminals)):
        raise RuntimeError("the flowgraph ended before its last burst")


class _Expected:
    """Cuts a stream into the bursts that were announced for it."""

    def __init__(self) -> None:
        self.bursts: deque[tuple[Passage, int]] = deque()
        self._pieces: list[ComplexArray] = []

    def completed_by(self, samples: ComplexArray) -> Iterator[tuple[Passage, ComplexArray]]:
        """Time is the first axis. What it yields may lie in `samples`."""
        while len(samples):
            missing = self.bursts[0][1] - sum(map(len, self._pieces))
            if len(samples) < missing:
                self._pieces.append(samples.copy())
                return
            whole, samples = samples[:missing], samples[missing:]
            if self._pieces:
                whole, self._pieces = np.concatenate([*self._pieces, whole]), []
            yield self.bursts.popleft()[0], whole


class _Script:
    def __init__(self, script: Iterator[Passage], expected: _Expected) -> None:
        self._expected, self._reports = expected, list[bytes]()
        self._passages = self._paced(script)
        self.is_spent = False

    def restart(self) -> None:
        pass

    def take_report(self, report: bytes) -> None:
        self._reports.append(report)

    def next_batch(self) -> Batch | None:
        passage = next(self._passages, None)
        return None if passage is None else one_burst(passage.samples)

    def _paced(self, script: Iterator[Passage]) -> Iterator[Passage | None]:
        for passage in script:
            self._expected.bursts.append((passage, len(passage.samples)))
            yield passage
            if passage.reports is not None:
                yield None  # The burst leaves the sender only when its call ends.
                while not passage.is_heard.wait(WAIT_SECONDS):
                    yield None
                while len(self._reports) < sum(passage.answers):
                    yield None
                passage.reports += self._reports
                self._reports.clear()
        self.is_spent = True


class _Channel(BacklogBlock):
    def __init__(self, antennas: int, listeners: list[_Expected], scale: float) -> None:
        super().__init__("multipath_channel", antennas, len(listeners), len(listeners))
        self.expected, self._listeners, self._gain = _Expected(), listeners, np.float32(1 / scale)

    def _convert(self, inputs: Streams) -> Sequence[ComplexArray]:
        bursts = []
        for passage, x in self.expected.completed_by(np.stack(inputs, axis=1) * self._gain):
            bursts.append(passage.carry(x))
            for listener, samples in zip(self._listeners, bursts[-1], strict=True):
                listener.bursts.append((passage, len(samples)))
        return [np.concatenate(pieces) for pieces in zip(*bursts, strict=True)]


class _Terminal(ofdm_terminal):
    _terminal: OpenTerminal
    _receiver = OpenTerminal

    def __init__(self, waveform: Waveform, user: int, users: int) -> None:
        super().__init__(waveform, user)
        self.expected, self._users = _Expected(), users

    def _convert(self, inputs: Streams) -> Sequence[ComplexArray]:
        for passage, samples in self.expected.completed_by(inputs[0]):
            self._terminal.begin()
            heard = passage.hear(self._terminal, samples)
            self._publish(heard)
            passage.answers.append(len(heard.reports))
            if len(passage.answers) == self._users:
                passage.is_heard.set()
        return ()
