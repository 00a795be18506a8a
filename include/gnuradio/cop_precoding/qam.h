// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

namespace gr::cop_precoding
{

/// One axis of square QAM with unit mean energy: level i of K is (2i - K + 1) h.
struct QamAxis {
    /// Throws unless K is a power of two from 2 to 64.
    explicit QamAxis(int levels);

    double value(int level) const { return (2 * level - levels + 1) * half_spacing; }

    int levels;
    int bits = 0;
    double half_spacing;
};

/// Finds the level of each of `count` real values. Returns the position of the first value that
/// is on no level, or `count`.
size_t find_levels(QamAxis axis, const float* values, size_t count, uint8_t* levels);

/// Scales each vector by its gain, folds it into [-tau/2, tau/2) unless tau is 0, and slices it.
/// A label is the Gray code of the real level, followed by that of the imaginary level.
/// Returns whether every scaled sample was finite.
bool demodulate(QamAxis axis, float tau, const cfloat* samples, const float* gains, size_t count,
                size_t users, int32_t* labels);

/// Writes ln P(1) / P(0) for each bit of each sample's label, highest bit first. Unless tau is 0,
/// each point also stands at every multiple of tau from its place. Each sample has its own complex
/// noise variance. Returns whether every sample was finite and no variance was negative.
bool soft_bits(QamAxis axis, double tau, const cfloat* samples, const float* variances,
               size_t count, float* llrs);

} // namespace gr::cop_precoding
