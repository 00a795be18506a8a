# SPDX-License-Identifier: GPL-3.0-or-later
"""SNR ranges."""

import pytest
from gnuradio.cop_precoding.sweep.snr import parse_snr
from hypothesis import given
from hypothesis import strategies as st


@given(st.integers(-900, 900), st.integers(-30, 30).filter(bool), st.integers(0, 60))
def test_a_range_includes_its_end_with_no_rounding_error(start, step, steps):
    expected = tuple((start + step * index) / 10 for index in range(steps + 1))
    assert parse_snr([f"{start / 10}:{step / 10}:{expected[-1]}"]) == expected


def test_values_and_ranges_mix_in_the_order_given():
    assert parse_snr(["40", "10:4:20", "-3", "14"]) == (40, 10, 14, 18, -3)


@pytest.mark.parametrize(
    "word",
    [
        "",
        "x",
        "nan",
        "inf",
        "1:2",
        "1:0:5",
        "5:1:1",
        "0:1e-5:100",
        "0:1e-999999:1",
        "400",
        "1e99999999",
        "1:2:3:4",
    ],
)
def test_a_bad_snr_is_refused(word):
    with pytest.raises(ValueError, match="SNR"):
        parse_snr([word])


@given(st.text("0123456789:.-+eE_nai ", max_size=12))
def test_any_snr_text_gives_bounded_points_or_a_value_error(word):
    try:
        points = parse_snr([word])
    except ValueError:
        return
    assert 0 < len(points) <= 500
    assert max(map(abs, points)) <= 300
