# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the array types that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

AnyArray = NDArray[Any]
BoolArray = NDArray[np.bool_]
ComplexArray = NDArray[np.complex64]
CountArray = NDArray[np.int64]
FloatArray = NDArray[np.float32]
LabelArray = NDArray[np.int32]
LevelArray = NDArray[np.uint8]
Matrix = NDArray[np.complex128]
Stack = NDArray[np.complex128]
"""Matrices, along a first axis of channels."""
RealArray = NDArray[np.float64]
WordArray = NDArray[np.uint64]
