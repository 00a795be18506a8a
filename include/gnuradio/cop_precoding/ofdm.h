// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/qam.h>

// The per-sample work of an OFDM terminal, and of the channel emulator before it.
namespace gr::cop_precoding
{

/// Where a burst opens with two symbols whose halves repeat. Lengths count hops of `hop` samples.
struct RepeatSearch {
    size_t hop;
    size_t lag;    ///< half a symbol without its prefix, in samples
    size_t window; ///< how much is correlated
    size_t apart;  ///< from one symbol to the next

    size_t positions(size_t samples) const
    {
        const size_t hops = samples > lag ? (samples - lag) / hop + 1 : 0;
        return hops > apart + window ? hops - apart - window : 0;
    }
};

/// For each position, writes the lesser of the two symbols' squared correlation coefficients, and
/// their summed correlation. Each sum is formed afresh, so a loud burst leaves no
/// rounding error behind for a faint one.
void find_repeats(RepeatSearch search, const cfloat* samples, size_t count, float* scores,
                  cfloat* correlations);

/// Multiplies sample i of each of `rows` rows by exp(j (phases[row] + i steps[row])).
void rotate(const cfloat* samples, size_t rows, size_t length, ptrdiff_t stride,
            const double* phases, const double* steps, cfloat* out);

/// Writes ln P(1) / P(0) for the highest bit of every sample's label, then for the next, and so on.
/// `precisions` holds one over each sample's noise variance. It is soft_bits() to within 0.01, as
/// far as 30 either way, and many times faster.
void soft_planes(QamAxis axis, float tau, const cfloat* samples, const float* precisions,
                 size_t count, float* llrs);

/// Scales `count` x `streams` samples, limits their magnitude to 1, and writes them stream by
/// stream. Returns how many it limited.
size_t clip_to_streams(const cfloat* samples, size_t count, size_t streams, float scale,
                       cfloat* out);

/// Interpolates at first + i step, where position p lies between samples p + taps / 2 - 1 and the
/// next. `filters` has phases + 1 rows of `taps`, for fractions from 0 to 1.
void resample(const cfloat* samples, const float* filters, size_t phases, size_t taps, double first,
              double step, size_t count, cfloat* out);

} // namespace gr::cop_precoding
