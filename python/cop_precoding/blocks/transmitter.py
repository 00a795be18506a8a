# SPDX-License-Identifier: GPL-3.0-or-later
"""The work of the precoder block that does not depend on how CSI arrives."""

import numpy as np

from .. import _kernel, limits
from .._arrays import ComplexArray, FloatArray
from ..precoders.base import Precoder, PreparedPrecoder
from ..precoders.inverse import SingularChannelError
from ..qam import find_levels
from .base import Streams, log


class Transmitter:
    """Precodes for the current channel, and scales each vector to power 1 or by a fixed gain.

    A singular channel is an outage. The setters may be called from any thread.
    """

    def __init__(self, precoder: Precoder, gain: float | None, snr_db: float | None) -> None:
        self._precoder = precoder
        self._gain = gain
        self.set_snr_db(snr_db)
        self.prepared: PreparedPrecoder | None = None
        self.outages = 0
        self.node_limit_hits = 0
        self.stale_csi = 0

    def set_snr_db(self, snr_db: float | None) -> None:
        self._snr_db = self._precoder.checked_snr_db(snr_db)

    def set_gain(self, gain: float | None) -> None:
        self._gain = limits.changed_gain(self._gain, gain)

    def use(self, channel: ComplexArray) -> None:
        """Switch to a channel, which the caller must leave unchanged while it is in use."""
        self._channel, self._prepared_snr_db = channel, self._snr_db
        try:
            self.prepared = self._precoder.prepare(channel, self._prepared_snr_db)
        except SingularChannelError as error:
            self.prepared = None
            self.outages += 1
            if self.outages == 1:
                self._warn(f"outage, sending zeros: {error}. outages() counts them")

    def send(self, symbols: ComplexArray, outputs: Streams) -> FloatArray:
        """Fill the samples and gains, and return the norm of each vector before scaling."""
        if self.prepared and self._precoder.needs_snr and self._snr_db != self._prepared_snr_db:
            self.use(self._channel)
        if self.prepared is None:
            find_levels(self._precoder.qam, symbols)
            for output in outputs:
                output[:] = 0
            return np.zeros(len(symbols), np.float32)

        before = self.prepared.node_limit_hits
        precoded = self.prepared.precode(symbols)
        self._count_hits(self.prepared.node_limit_hits - before)
        normalised, norms = _kernel.normalise(precoded)
        gain = self._gain
        outputs[0][:] = normalised if gain is None else precoded * np.float32(1 / gain)
        if len(outputs) > 1:
            outputs[1][:, 0] = norms if gain is None else gain
        return norms

    def _count_hits(self, hits: int) -> None:
        if hits and not self.node_limit_hits:
            self._warn(
                "the search reached its node limit and took the best point so far. "
                "node_limit_hits() counts such vectors"
            )
        self.node_limit_hits += hits

    def _warn(self, message: str) -> None:
        log.warning("cop_precoder: %s", message)
