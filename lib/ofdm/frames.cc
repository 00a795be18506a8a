// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/buffer.h"
#include <gnuradio/cop_precoding/ofdm.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace gr::cop_precoding
{
namespace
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

} // namespace

void lay_out(FrameShape shape, const int64_t* places, Table<int32_t> labels, Table<cfloat> points,
             Table<cfloat> pilots, cfloat* out)
{
    const auto [frames, carriers, symbols, users] = shape;
    const size_t data = labels.length, mask = points.length - 1;
    for (size_t frame = 0; frame < frames; ++frame, labels.rows += users * data) {
        for (size_t carrier = 0; carrier < carriers; ++carrier) {
            cfloat* __restrict to = out + (carrier * frames + frame) * symbols * users;
            for (size_t symbol = 0; symbol < symbols; ++symbol) {
                if (const size_t at = places[carrier * symbols + symbol]; at < data)
                    for (size_t user = 0; user < users; ++user)
                        std::memcpy(to++, points.rows + (labels.rows[user * data + at] & mask),
                                    sizeof *to);
                else
                    for (size_t user = 0; user < users; ++user)
                        *to++ = pilots.rows[user * pilots.length + at - data];
            }
        }
    }
}

void scale_frame(const Precoded& frames, size_t index, cfloat* out, float* scales)
{
    const auto [count, carriers, symbols, antennas] = frames.shape;
    const size_t length = symbols * antennas, stride = count * length;
    const cfloat *training = frames.training, *data = frames.data + index * length;
    const auto scaled = [](const cfloat* from, size_t count, float by, cfloat* to) {
        return std::transform(from, from + count, to, [by](cfloat x) { return x * by; });
    };
    std::vector<double> powers(carriers);
    for (size_t i = 0; i < carriers; ++i)
        powers[i] = energy(data + i * stride, length) / double(symbols);
    if (frames.bits) {
        mute_and_scale(powers.data(), carriers, *frames.bits, scales);
    } else {
        const double total = energy(training, carriers * antennas) +
                             double(symbols) * std::accumulate(powers.begin(), powers.end(), 0.0);
        std::fill_n(scales, carriers,
                    total > 0 ? std::sqrt(double(carriers * (1 + symbols)) / total) : 0);
    }
    for (size_t i = 0; i < carriers; ++i) {
        out = scaled(training + i * antennas, antennas, frames.bits ? 1 : scales[i], out);
        out = scaled(data + i * stride, length, scales[i], out);
    }
}

size_t send_frames(const Dft& dft, const Precoded& frames, const cfloat* opening, size_t lead,
                   float scale, std::vector<cfloat*> out)
{
    const size_t carriers = frames.shape.carriers, symbols = 1 + frames.shape.symbols,
                 antennas = frames.shape.streams;
    size_t clipped = 0;
    const auto send = [&](const cfloat* samples, size_t count) {
        clipped += clip_to_streams(samples, count, out.size(), scale, out.data());
        for (cfloat*& stream : out)
            stream += count;
    };
    // So many fill the widest vectors' lanes.
    const size_t together = std::min(symbols, 16 / std::gcd<size_t>(16, antennas));
    const size_t length = dft.picks.size();
    const ptrdiff_t row = antennas;
    Buffer<cfloat> samples(together * length * antennas), values(carriers * symbols * antennas);
    std::vector<float> scales(carriers);
    for (size_t frame = 0; frame < frames.shape.frames; ++frame) {
        scale_frame(frames, frame, values.data(), scales.data());
        send(opening, lead);
        for (size_t first = 0; first < symbols; first += together) {
            const size_t count = std::min(together, symbols - first);
            dft.apply(count, antennas,
                      {values.data() + first * antennas, row, row * ptrdiff_t(symbols), 1},
                      {samples.data(), row * ptrdiff_t(length), row, 1});
            send(samples.data(), count * length);
        }
    }
    return clipped;
}

} // namespace gr::cop_precoding
