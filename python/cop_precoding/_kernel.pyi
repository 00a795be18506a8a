# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ kernels. Each call takes a batch of vectors, one a row, and releases the GIL."""

from collections.abc import Sequence

from ._arrays import ComplexArray, CountArray, FloatArray, LabelArray, LevelArray, Matrix, WordArray

version: str

def simd_targets() -> list[str]: ...
def simd_target() -> str: ...
def set_simd_target(name: str, /) -> None: ...

class Product:
    def apply(self, vectors: ComplexArray, /) -> ComplexArray: ...

def product(matrix: ComplexArray, /) -> Product: ...
def find_levels(symbols: ComplexArray, levels: int, /) -> tuple[LevelArray, int]:
    """Return (T, 2N) levels, and the flat position of the first bad symbol or else T N."""

def demodulate(samples: ComplexArray, gains: FloatArray, levels: int, tau: float, /) -> LabelArray:
    """Scale, fold unless tau is 0, and slice."""

def soft_bits(
    samples: ComplexArray, variances: FloatArray, levels: int, tau: float, /
) -> FloatArray:
    """Return a row of LLRs for each sample. A tau of 0 means no fold."""

def normalise(vectors: ComplexArray, /) -> tuple[ComplexArray, FloatArray]:
    """Return the vectors at unit power, and their norms."""

def gaussian(words: WordArray, variance: float, /) -> ComplexArray:
    """Turn each random word into one CN(0, variance) value."""

def add_noise(
    vectors: ComplexArray, noise: ComplexArray, deviations: FloatArray, /
) -> ComplexArray:
    """Return one noisy copy of each vector for each deviation, copies adjacent."""

def count_user_errors(sent: LabelArray, decided: LabelArray, /) -> CountArray:
    """Return symbol errors (row 0) and bit errors (row 1) for each user."""

def count_vector_errors(sent: LabelArray, decided: LabelArray, /) -> CountArray:
    """The same for each decided vector, of which there may be several for each sent one."""

class Search:
    def precode(self, levels: LevelArray, /) -> tuple[ComplexArray, CountArray, int]:
        """Return x, the nodes visited for each vector, and the hits of the node limit."""

def cop_search(
    w: Matrix, levels: int, tau: float, nodes: int, groups: Sequence[int], weights: Sequence[int], /
) -> Search: ...
def complex_cop_search(w: Matrix, levels: int, tau: float, nodes: int, /) -> Search: ...
def vector_search(w: Matrix, levels: int, tau: float, nodes: int, /) -> Search: ...
def sparse_search(
    w: Matrix, levels: int, tau: float, nodes: int, gram: Matrix, degree: int, /
) -> Search: ...
def vblast_order(gram: Matrix, /) -> list[int]: ...
def reduce_basis(r: Matrix, /) -> tuple[Matrix, Matrix]:
    """Return T and its inverse, such that R T is LLL-reduced."""

class Encoder:
    def encode(self, targets: ComplexArray, /) -> ComplexArray: ...

def rounding_encoder(feedback: ComplexArray, tau: float, /) -> Encoder: ...
def kbest_encoder(
    feedback: ComplexArray, tau: float, weights: Sequence[float], paths: int, /
) -> Encoder: ...
