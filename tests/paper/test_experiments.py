# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiments and claims."""

import numpy as np
import pytest
from gnuradio.cop_precoding.paper.claims import verdict
from gnuradio.cop_precoding.paper.definitions import CLAIMS, EXPERIMENTS, Claim
from gnuradio.cop_precoding.sweep.engine.statistics import Estimate

from app_runner import app


def test_an_experiment_writes_its_plot_and_its_claims(tmp_path):
    app("--experiment vp-8 --quick --output-dir", tmp_path)
    rows = [
        line
        for line in (tmp_path / "claims.md").read_text().splitlines()
        if line.startswith("| 8 x 8")
    ]
    assert len(rows) == 6
    assert float(rows[0].split("|")[3].split()[0]) == pytest.approx(4.1, abs=0.2)
    assert (tmp_path / "vp-8.png").stat().st_size > 10_000


def test_every_claim_has_its_curves_among_the_experiments():
    sweeps = [each for experiment in EXPERIMENTS.values() for each in experiment.sweeps.values()]
    for settings in sweeps:
        settings.check()
    measured = {(each.users, each.qam, each.precoders[0]) for each in sweeps}
    assert {
        key for claim in CLAIMS for key in claim.more + claim.less if key[2] != "AWGN"
    } <= measured


def test_a_claim_fails_only_when_its_whole_interval_is_far_off():
    gaps = [(6.9, 6, 8), (3.5, 3, 4), (9, 7, 11), (9, 8.5, 9.5), (np.nan,) * 3]
    verdicts = [verdict(Claim("", 5, 6, [], []), Estimate(*gap)) for gap in gaps]
    assert verdicts == ["holds", "roughly", "undecided", "does not hold", "undecided"]
