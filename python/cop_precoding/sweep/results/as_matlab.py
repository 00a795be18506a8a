# SPDX-License-Identifier: GPL-3.0-or-later
"""A result's document as a MATLAB file: a matrix for each field, and the whole of it as JSON."""

import io
import json
from typing import Any

import numpy as np


def to_matlab(document: dict[str, Any]) -> bytes:
    """Each matrix has a row for each SNR and a column for each precoder, as semilogy() wants.

    It holds NaN where an SNR is not one of the precoder's own.
    """
    import scipy.io

    curves = [{each["snr_db"]: each for each in curve["points"]} for curve in document["curves"]]
    snrs_db = [db for db in document["config"]["snr_db"] if any(db in curve for curve in curves)]
    variables: dict[str, Any] = {
        name: np.array([[curve.get(db, {}).get(name) for curve in curves] for db in snrs_db], float)
        for name, first in document["curves"][0]["points"][0].items()
        if not isinstance(first, str)
    }
    variables["snr_db"] = np.array(snrs_db, float)[:, None]
    variables["precoders"] = np.array([document["config"]["precoders"]], object)
    variables["json"] = json.dumps(document, allow_nan=False)
    file = io.BytesIO()
    scipy.io.savemat(file, variables, do_compression=True)
    return file.getvalue()


def from_matlab(data: bytes) -> Any:
    import scipy.io

    try:
        variables = scipy.io.loadmat(io.BytesIO(data), variable_names=["json"])
    except Exception as error:  # SciPy raises all kinds for a broken file.
        raise ValueError(error) from None
    return json.loads(variables["json"].item())
