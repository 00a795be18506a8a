# SPDX-License-Identifier: GPL-3.0-or-later
"""What every link's point has: the sums over the draws at one SNR, for one precoder."""

import dataclasses
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Point(ABC):
    snr_db: float
    draws: int = 0
    finished: bool = False

    @abstractmethod
    def plus(self, counts: Any, symbols_per_draw: int) -> "Point":
        """Add the next draws. `counts` is a named tuple of arrays, with a row for each draw."""

    @property
    @abstractmethod
    def precision(self) -> float:
        """Half the width of its main figure's interval, over that figure. It may be infinite."""

    def stored(self) -> dict[str, str]:
        """The field that each name in a file stands for."""
        return {field.name: field.name for field in dataclasses.fields(self)}

    def as_stored(self) -> dict[str, Any]:
        """One number or text under each name. A sum for each user has a name for each."""
        return {name: vars(self)[field] for name, field in self.stored().items()}

    def restored(self, stored: dict[str, Any]) -> "Point":
        """The inverse of as_stored(), called on an empty point."""
        values = {field: stored[name] for name, field in self.stored().items()}
        return dataclasses.replace(self, **values)
