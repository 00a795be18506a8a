# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs that a sweep runs once."""

import pytest
from gnuradio import blocks, gr
from gnuradio import cop_precoding as cop
from gnuradio.cop_precoding.blocks.runtime.base import log
from gnuradio.cop_precoding.blocks.runtime.one_run import run_once


def test_a_run_raises_its_fault_without_logging_it_and_later_warnings_are_heard(caplog):
    top, mapper = gr.top_block(), cop.qam_mapper(1, 4)
    top.connect(blocks.vector_source_i([99]), mapper, blocks.null_sink(gr.sizeof_gr_complex))
    with pytest.raises(ValueError, match="99"):
        run_once(top, [mapper])
    log.warning("heard")
    assert caplog.messages == ["heard"]
