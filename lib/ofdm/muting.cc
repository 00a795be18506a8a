// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/ofdm.h>

#include <algorithm>
#include <cmath>

namespace gr::cop_precoding
{

void mute_and_scale(const double* powers, size_t count, double bits, float* scales)
{
    // How much more SNR than Shannon's a fold and a QAM grid need for their rate.
    constexpr double gap = 1.4;
    std::vector<double> ranked(count);
    std::transform(powers, powers + count, ranked.begin(),
                   [](double power) { return std::isnan(power) ? INFINITY : power; });
    std::sort(ranked.begin(), ranked.end());
    double total = 0, best = -1, most = 0;
    for (size_t i = 0; i < count; ++i) {
        total += ranked[i];
        if (i < count / 2)
            continue;
        const double snr = double(count) / std::max(total, 1e-30),
                     rate = double(i + 1) * std::min(std::log2(1 + snr / gap), bits);
        if (rate > best)
            best = rate, most = ranked[i];
    }
    total = 0;
    for (size_t i = 0; i < count; ++i)
        total += powers[i] <= most ? powers[i] : 0;
    const auto scale = float(total > 0 ? std::sqrt(double(count) / total) : 0);
    for (size_t i = 0; i < count; ++i)
        scales[i] = powers[i] <= most ? scale : 0;
}

} // namespace gr::cop_precoding
