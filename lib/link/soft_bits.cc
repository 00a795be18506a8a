// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/qam.h>

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::cop_precoding
{
namespace
{

/// The LLRs of one axis. `variance` is that of the complex noise: twice that of the axis.
void axis_llrs(QamAxis axis, double tau, double value, double variance, float* llrs)
{
    // Noise this wide leaves nothing after the fold, and would need ever more wraps.
    if (tau > 0 && variance > 4 * tau * tau) {
        std::fill_n(llrs, axis.bits, 0.0f);
        return;
    }
    const int wraps = tau > 0 ? 1 + int(5 * std::sqrt(variance) / tau) : 0;

    std::array<double, 64> distance, exponent, likelihood;
    for (int level = 0; level < axis.levels; ++level) {
        const double offset = value - axis.value(level);
        distance[level] = tau > 0 ? offset - tau * std::nearbyint(offset / tau) : offset;
        exponent[level] = distance[level] * distance[level] / variance;
    }
    const double nearest = *std::min_element(exponent.begin(), exponent.begin() + axis.levels);
    for (int level = 0; level < axis.levels; ++level) {
        likelihood[level] = 0;
        for (int wrap = -wraps; wrap <= wraps; ++wrap) {
            const double shifted = distance[level] + wrap * tau;
            const double excess = shifted * shifted / variance - nearest;
            likelihood[level] += excess < 700 ? std::exp(-excess) : 0;
        }
    }

    for (int bit = 0; bit < axis.bits; ++bit) {
        double sum[2] = {0, 0}, least[2] = {HUGE_VAL, HUGE_VAL};
        for (int level = 0; level < axis.levels; ++level) {
            const int side = (level ^ (level >> 1)) >> (axis.bits - 1 - bit) & 1;
            sum[side] += likelihood[level];
            least[side] = std::min(least[side], exponent[level]);
        }
        // Where a sum underflows, its largest term is all that matters.
        const double llr =
            std::min(sum[0], sum[1]) > 1e-280 ? std::log(sum[1] / sum[0]) : least[0] - least[1];
        llrs[bit] = float(std::clamp(llr, -1e30, 1e30));
    }
}

} // namespace

bool soft_bits(QamAxis axis, double tau, const cfloat* samples, const float* variances,
               size_t count, float* llrs)
{
    for (size_t i = 0; i < count; ++i, llrs += 2 * axis.bits) {
        const cfloat sample = samples[i];
        const double variance = variances[i];
        if (!std::isfinite(sample.real()) || !std::isfinite(sample.imag()) || !(variance >= 0))
            return false;
        axis_llrs(axis, tau, sample.real(), std::clamp(variance, 1e-12, 1e60), llrs);
        axis_llrs(axis, tau, sample.imag(), std::clamp(variance, 1e-12, 1e60), llrs + axis.bits);
    }
    return true;
}

} // namespace gr::cop_precoding
