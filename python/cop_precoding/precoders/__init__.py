# SPDX-License-Identifier: GPL-3.0-or-later
"""Precoders on NumPy arrays, and the registry that names them."""

from ..qam import Qam
from .base import Precoder
from .cop import Cop
from .cop_complex import ComplexCop
from .dkvp import SparsePerturbation
from .kbest import KBest
from .rzf import RegularisedZeroForcing
from .spec import option_names, parse_spec
from .thp import TomlinsonHarashima
from .vp import VectorPerturbation
from .zf import ZeroForcing

_METHODS: list[type[Precoder]] = [
    ZeroForcing,
    RegularisedZeroForcing,
    Cop,
    ComplexCop,
    VectorPerturbation,
    SparsePerturbation,
    TomlinsonHarashima,
    KBest,
]
REGISTRY = {method.name: method for method in _METHODS}


def make_precoder(spec: str, qam: Qam) -> Precoder:
    """Build the precoder written as name[:option=value,...], such as "zf" or "cop:j=8,tau=2.6"."""
    if not isinstance(qam, Qam):
        raise ValueError(f"qam must be a constellation such as Qam(256), not {qam!r}")
    name, options = parse_spec(spec)
    if name not in REGISTRY:
        raise ValueError(f"there is no precoder {name!r}: choose from {', '.join(REGISTRY)}")
    known = option_names(REGISTRY[name])
    for option in options:
        if option not in known:
            way_out = f"its options are {', '.join(known)}" if known else "it takes none"
            raise ValueError(f"{name} has no option {option!r}: {way_out}")
    return REGISTRY[name](qam, **options)
