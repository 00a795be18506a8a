// SPDX-License-Identifier: GPL-3.0-or-later
// Mostly plain loops, which the compiler vectorises for each of Highway's targets.
#include "ofdm/phasor.h"
#include <gnuradio/cop_precoding/ofdm.h>

#include <algorithm>
#include <cmath>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/samples.cc"
#include <hwy/foreach_target.h>

#include "common/transpose-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

float energy(const cfloat* samples, size_t count)
{
    const float* parts = reinterpret_cast<const float*>(samples);
    Floats sums = hn::Zero(df);
    size_t at = 0;
    for (; at + lanes <= 2 * count; at += lanes)
        sums = hn::MulAdd(hn::LoadU(df, parts + at), hn::LoadU(df, parts + at), sums);
    float sum = hn::GetLane(hn::SumOfLanes(df, sums));
    for (; at < 2 * count; ++at)
        sum += parts[at] * parts[at];
    return sum;
}

double add_phase_noise(const cfloat* HWY_RESTRICT samples, const cfloat* steps, size_t count,
                       double phase, cfloat* HWY_RESTRICT out)
{
    constexpr size_t chunk = 256;
    for (size_t first = 0; first < count; first += chunk) {
        const size_t size = std::min(chunk, count - first);
        float turns[chunk];
        for (size_t i = 0; i < size; ++i)
            turns[i] = float((phase += steps[first + i].real()) * (0.5 / M_PI));
        for (size_t i = 0; i < size; ++i)
            out[first + i] = samples[first + i] * phasor(turns[i]);
        phase = std::remainder(phase, 2 * M_PI);
    }
    return phase;
}

void find_repeats(RepeatSearch search, const cfloat* samples, size_t count, float* scores,
                  cfloat* correlations)
{
    const size_t positions = search.positions(count), windows = positions + search.apart;
    const size_t hops = windows + search.window - 1, hop = search.hop;
    if (positions == 0)
        return;

    // Four series: the correlation's two parts, and the power of the early and of the late samples.
    constexpr size_t chunk = 32; // hops, which stay in the first cache
    std::vector<float> terms(4 * chunk * hop), sums(4 * (hops + chunk)),
        totals(4 * (windows + chunk));
    for (size_t first = 0; first < hops; first += chunk) {
        const size_t size = std::min(chunk, hops - first);
        const float* HWY_RESTRICT early = reinterpret_cast<const float*>(samples + first * hop);
        const float* HWY_RESTRICT late = early + 2 * search.lag;
        float* HWY_RESTRICT term = terms.data();
        for (size_t i = 0; i < size * hop; ++i) {
            const float a = early[2 * i], b = early[2 * i + 1], c = late[2 * i],
                        d = late[2 * i + 1];
            term[4 * i] = a * c + b * d;
            term[4 * i + 1] = a * d - b * c;
            term[4 * i + 2] = a * a + b * b;
            term[4 * i + 3] = c * c + d * d;
        }
        constexpr hn::CappedTag<float, 4> d4;
        for (size_t at = 0; at < size; ++at) {
            for (size_t series = 0; series < 4; series += hn::Lanes(d4)) {
                auto sum = hn::Zero(d4);
                for (size_t i = at * hop; i < (at + 1) * hop; ++i)
                    sum = hn::Add(sum, hn::LoadU(d4, term + 4 * i + series));
                hn::StoreU(sum, d4, &sums[4 * (first + at) + series]);
            }
        }
    }
    // An impulse is in one half alone, so the louder side of a hop is cut to a multiple of the
    // other. Noise passes that multiple in under one hop in 1000.
    const float most = 5 + 1000 / float(hop * hop * hop);
    for (float *sum = sums.data(), *end = sum + 4 * hops; sum < end; sum += 4) {
        float &loud = sum[sum[2] > sum[3] ? 2 : 3], limit = most * std::min(sum[2], sum[3]);
        if (loud > limit) {
            const float scale = std::sqrt(limit / loud);
            sum[0] *= scale, sum[1] *= scale, loud = limit;
        }
    }
    float* HWY_RESTRICT total = totals.data();
    for (size_t at = 0; at < 4 * windows; at += lanes) {
        Floats sum = hn::Zero(df);
        for (size_t i = 0; i < search.window; ++i)
            sum = hn::Add(sum, hn::LoadU(df, &sums[at + 4 * i]));
        hn::StoreU(sum, df, total + at);
    }

    std::vector<float> coefficients(windows);
    for (size_t at = 0; at < windows; ++at) {
        const double re = total[4 * at], im = total[4 * at + 1];
        const double coefficient =
            (re * re + im * im) / (double(total[4 * at + 2]) * total[4 * at + 3]);
        coefficients[at] = coefficient < 2 ? float(coefficient) : 0;
    }
    for (size_t at = 0, next = search.apart; at < positions; ++at, ++next) {
        scores[at] = std::min(coefficients[at], coefficients[next]);
        correlations[at] = {total[4 * at] + total[4 * next],
                            total[4 * at + 1] + total[4 * next + 1]};
    }
}

void rotate(const cfloat* samples, size_t rows, size_t length, ptrdiff_t stride,
            const double* phases, const double* steps, cfloat* out)
{
    constexpr size_t chunk = 32;
    for (size_t row = 0; row < rows; ++row, samples += stride, out += length) {
        const cdouble step = std::polar(1.0, steps[row]);
        cfloat within[chunk];
        cdouble leap = 1, start = std::polar(1.0, phases[row]);
        for (cfloat& turn : within) {
            turn = cfloat(leap);
            leap *= step;
        }
        for (size_t first = 0; first < length; first += chunk, start *= leap) {
            const cfloat* HWY_RESTRICT from = samples + first;
            cfloat* HWY_RESTRICT to = out + first;
            for (size_t i = 0, count = std::min(chunk, length - first); i < count; ++i)
                to[i] = from[i] * (within[i] * cfloat(start));
        }
    }
}

size_t clip_to_streams(const cfloat* samples, size_t count, size_t streams, float scale,
                       cfloat* const* out)
{
    const size_t width = 2 * streams;
    const auto* parts = reinterpret_cast<const float*>(samples);
    const Floats gain = hn::Set(df, scale), one = hn::Set(df, 1);
    Buffer<PerLane> columns(round_up(width, lanes));
    size_t clipped = 0;
    for (size_t first = 0; first < count; first += lanes) {
        const size_t size = std::min(lanes, count - first);
        to_lanes({parts + first * width, width, width, parts + count * width}, size,
                 columns.data());
        for (size_t stream = 0; stream < streams; ++stream) {
            Floats re = hn::Mul(columns[2 * stream].load(), gain),
                   im = hn::Mul(columns[2 * stream + 1].load(), gain);
            const Floats power = hn::Add(hn::Mul(re, re), hn::Mul(im, im));
            if (const Mask over = hn::Gt(power, one); !hn::AllFalse(df, over)) {
                const Floats cut =
                    hn::IfThenElse(over, hn::Div(hn::Set(df, 0.9999998f), hn::Sqrt(power)), one);
                re = hn::Mul(re, cut), im = hn::Mul(im, cut);
                clipped += hn::CountTrue(df, over);
            }
            store_complex(re, im, size, out[stream] + first);
        }
    }
    return clipped;
}

void resample(const cfloat* samples, const float* filters, size_t phases, size_t taps, double first,
              double step, size_t count, cfloat* out)
{
    constexpr size_t ways = 8;
    for (size_t i = 0; i < count; ++i) {
        const double position = first + double(i) * step, whole = std::floor(position);
        const double phase = (position - whole) * double(phases);
        const size_t lower = std::min(size_t(phase), phases - 1);
        const auto share = float(phase - double(lower));
        const float* filter = filters + lower * taps;
        const cfloat* from = samples + size_t(whole);
        cfloat sums[ways] = {};
        for (size_t at = 0; at < taps; at += ways)
            for (size_t j = 0; j < ways; ++j)
                sums[j] += from[at + j] *
                           (filter[at + j] + share * (filter[taps + at + j] - filter[at + j]));
        out[i] = ((sums[0] + sums[4]) + (sums[1] + sums[5])) +
                 ((sums[2] + sums[6]) + (sums[3] + sums[7]));
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(find_repeats);
HWY_EXPORT(rotate);
HWY_EXPORT(resample);
HWY_EXPORT(clip_to_streams);
HWY_EXPORT(energy);
HWY_EXPORT(add_phase_noise);

std::vector<std::pair<size_t, float>> find_peaks(const float* scores, size_t count, size_t span,
                                                 float threshold, size_t& at)
{
    std::vector<std::pair<size_t, float>> peaks;
    while (true) {
        while (at < count && !(scores[at] > threshold))
            ++at;
        if (at + span > count)
            return peaks;
        if (const size_t best = std::max_element(scores + at, scores + at + span) - scores;
            best > at) {
            at = best;
            continue;
        }
        // The peak is a plateau as long as the prefix, so take its middle.
        size_t low = at - std::min(at, span / 2), high = at + span / 2 - 1;
        constexpr float plateau = 0.9f; // of the peak, as Schmidl and Cox take it
        while (low < at && scores[low] <= plateau * scores[at])
            ++low;
        while (high > at && scores[high] <= plateau * scores[at])
            --high;
        peaks.emplace_back((low + high) / 2, scores[at]);
        at += span;
    }
}

float energy(const cfloat* samples, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(energy)(samples, count);
}

double add_phase_noise(const cfloat* samples, const cfloat* steps, size_t count, double phase,
                       cfloat* out)
{
    return HWY_DYNAMIC_DISPATCH(add_phase_noise)(samples, steps, count, phase, out);
}

size_t clip_to_streams(const cfloat* samples, size_t count, size_t streams, float scale,
                       cfloat* const* out)
{
    return HWY_DYNAMIC_DISPATCH(clip_to_streams)(samples, count, streams, scale, out);
}

void find_repeats(RepeatSearch search, const cfloat* samples, size_t count, float* scores,
                  cfloat* correlations)
{
    HWY_DYNAMIC_DISPATCH(find_repeats)(search, samples, count, scores, correlations);
}

void rotate(const cfloat* samples, size_t rows, size_t length, ptrdiff_t stride,
            const double* phases, const double* steps, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(rotate)(samples, rows, length, stride, phases, steps, out);
}

void resample(const cfloat* samples, const float* filters, size_t phases, size_t taps, double first,
              double step, size_t count, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(resample)(samples, filters, phases, taps, first, step, count, out);
}

} // namespace gr::cop_precoding
#endif
