# SPDX-License-Identifier: GPL-3.0-or-later
"""The work of the precoder block that does not depend on how CSI arrives."""

import numpy as np

from .. import _kernel, limits
from .._arrays import AnyArray, ComplexArray, CountArray, FloatArray
from ..precoders.base import Precoder
from ..precoders.prepared import PreparedPrecoder
from .runtime.base import Streams, log


class PrecodingStage:
    """Precodes for the current channels, and scales each vector to power 1 or by a fixed gain.

    A singular channel is an outage. The setters may be called from any thread.
    """

    def __init__(self, precoder: Precoder, gain: float | None, snr_db: float | None) -> None:
        self.precoder = precoder
        self._gain = gain
        self.set_snr_db(snr_db)
        self.outages = 0
        self.node_limit_hits = 0
        self.stale_csi = 0

    def set_snr_db(self, snr_db: float | None) -> None:
        self._snr_db = self.precoder.checked_snr_db(snr_db)

    def set_gain(self, gain: float | None) -> None:
        self._gain = limits.changed_gain(self._gain, gain)

    def use(self, channels: AnyArray) -> None:
        """Switch to a stack of channels, which must stay unchanged while it is in use."""
        self._channels, self._prepared_snr_db = channels, self._snr_db
        self._prepared = self._prepare()
        if outages := len(self._prepared.singular):
            if not self.outages:
                self._warn(
                    f"outage, sending zeros: the channel is {self.precoder.singular_means()}. "
                    "outages() counts them"
                )
            self.outages += outages

    def send(self, symbols: ComplexArray, outputs: Streams) -> tuple[FloatArray, CountArray | None]:
        """Fill the samples and gains from (C, T, N) symbols.

        Returns the (C, T) norms before scaling, and each channel's hits of the node limit.
        """
        if self.precoder.needs_snr and self._snr_db != self._prepared_snr_db:
            self._prepared_snr_db = self._snr_db
            self._prepared = self._prepare()
        precoded, _, hits = self._prepared.run(symbols)
        if hits is not None:
            self._count_hits(int(hits.sum()))
        precoded = precoded.reshape(outputs[0].shape)
        normalised, norms = _kernel.normalise(precoded)
        gain = self._gain
        outputs[0][:] = normalised if gain is None else precoded * np.float32(1 / gain)
        if len(outputs) > 1:
            outputs[1][:, 0] = norms if gain is None else np.where(norms > 0, gain, 0)
        return norms.reshape(symbols.shape[:2]), hits

    def _prepare(self) -> PreparedPrecoder:
        return PreparedPrecoder(self.precoder, self._channels, self._prepared_snr_db)

    def _count_hits(self, hits: int) -> None:
        if hits and not self.node_limit_hits:
            self._warn(
                "the search reached its node limit and took the best point so far. "
                "node_limit_hits() counts such vectors"
            )
        self.node_limit_hits += hits

    def _warn(self, message: str) -> None:
        log.warning("cop_precoder: %s", message)
