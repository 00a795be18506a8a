// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/buffer.h"
#include <gnuradio/cop_precoding/ofdm.h>

#include <cmath>
#include <cstring>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "ofdm/dft.cc"
#include <hwy/foreach_target.h>

#include "common/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// One point of as many transforms as there are lanes.
struct Point {
    Floats re, im;

    static HWY_INLINE Point at(const PerLane* pair) { return {pair[0].load(), pair[1].load()}; }
    HWY_INLINE void store(PerLane* pair) const
    {
        pair[0].store(re);
        pair[1].store(im);
    }
    HWY_INLINE Point operator+(Point b) const { return {hn::Add(re, b.re), hn::Add(im, b.im)}; }
    HWY_INLINE Point operator-(Point b) const { return {hn::Sub(re, b.re), hn::Sub(im, b.im)}; }
    HWY_INLINE Point operator*(const cfloat& turn) const
    {
        const Floats c = hn::Set(df, turn.real()), s = hn::Set(df, turn.imag());
        return {hn::NegMulAdd(im, s, hn::Mul(re, c)), hn::MulAdd(re, s, hn::Mul(im, c))};
    }
};

/// Decimation in frequency, in place and depth first. `spare` has room for the largest radix.
void butterflies(const Dft& dft, size_t level, size_t size, PerLane* points, PerLane* spare)
{
    const size_t radix = dft.radices[level], part = size / radix, step = dft.size / size,
                 apart = 2 * part;
    const cfloat* turns = dft.turns.data();
    for (size_t i = 0; i < part; ++i) {
        PerLane* x = points + 2 * i;
        if (radix == 4) {
            const Point a = Point::at(x), b = Point::at(x + apart), c = Point::at(x + 2 * apart),
                        d = Point::at(x + 3 * apart);
            const Point odd{hn::Sub(b.im, d.im), hn::Sub(d.re, b.re)};
            ((a + c) + (b + d)).store(x);
            (((a - c) + odd) * turns[i * step]).store(x + apart);
            (((a + c) - (b + d)) * turns[2 * i * step]).store(x + 2 * apart);
            (((a - c) - odd) * turns[3 * i * step]).store(x + 3 * apart);
        } else if (radix == 2) {
            const Point a = Point::at(x), b = Point::at(x + apart);
            (a + b).store(x);
            ((a - b) * turns[i * step]).store(x + apart);
        } else {
            for (size_t j = 0; j < radix; ++j)
                Point::at(x + j * apart).store(spare + 2 * j);
            for (size_t k = 0; k < radix; ++k) {
                Point sum = Point::at(spare);
                for (size_t j = 1, at = k; j < radix; ++j, at += at + k < radix ? k : k - radix)
                    sum = sum + Point::at(spare + 2 * j) * turns[at * part * step];
                (sum * turns[k * i * step]).store(x + k * apart);
            }
        }
    }
    for (size_t k = 0; part > 1 && k < radix; ++k)
        butterflies(dft, level + 1, part, points + k * apart, spare);
}

/// `run` neighbouring columns move at once.
template <size_t run>
void transform_runs(const Dft& dft, size_t count, size_t cols, Dft::Columns<const cfloat> in,
                    Dft::Columns<cfloat> out)
{
    if constexpr (run > 1)
        if (cols % run || in.col != 1 || out.col != 1)
            return transform_runs<run / 2>(dft, count, cols, in, out);
    static thread_local Buffer<PerLane> memory;
    memory.resize(std::max(memory.size(), 4 * dft.size));
    PerLane* const points = memory.data();
    const Floats scale = hn::Set(df, dft.scale);

    for (size_t first = 0; first < count * cols; first += lanes) {
        const size_t runs = std::min(lanes, count * cols - first) / run;
        if (dft.places.size() < dft.size || runs * run < lanes)
            std::memset(points, 0, 2 * dft.size * sizeof(PerLane));
        const cfloat* from[lanes / run];
        cfloat* to[lanes / run];
        for (size_t i = 0; i < runs; ++i) {
            from[i] = in.column((first + i * run) / cols, (first + i * run) % cols);
            to[i] = out.column((first + i * run) / cols, (first + i * run) % cols);
        }
        // A point's two vectors hold plain complex numbers on the way in and on the way out.
        ptrdiff_t offset = 0;
        for (const size_t place : dft.places) {
            auto* parts = reinterpret_cast<float*>(points + 2 * place);
            for (size_t i = 0; i < runs; ++i)
                std::memcpy(parts + 2 * run * i, from[i] + offset, run * sizeof(cfloat));
            offset += in.row;
        }
        for (const size_t place : dft.places) {
            Floats re, im;
            hn::LoadInterleaved2(df, reinterpret_cast<float*>(points + 2 * place), re, im);
            Point{hn::Mul(re, scale), hn::Mul(im, scale)}.store(points + 2 * place);
        }
        butterflies(dft, 0, dft.size, points, points + 2 * dft.size);
        offset = 0;
        for (const size_t pick : dft.picks) {
            HWY_ALIGN float parts[2 * lanes];
            hn::StoreInterleaved2(points[2 * pick].load(), points[2 * pick + 1].load(), df, parts);
            for (size_t i = 0; i < runs; ++i)
                std::memcpy(static_cast<void*>(to[i] + offset), parts + 2 * run * i,
                            run * sizeof(cfloat));
            offset += out.row;
        }
    }
}

void transform(const Dft& dft, size_t count, size_t cols, Dft::Columns<const cfloat> in,
               Dft::Columns<cfloat> out)
{
    transform_runs<std::min<size_t>(lanes, 8)>(dft, count, cols, in, out);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(transform);

Dft::Dft(size_t size, const std::vector<int>& inputs, const std::vector<int>& outputs, float scale)
    : size(size), scale(scale)
{
    size_t rest = size;
    for (; rest % 4 == 0; rest /= 4)
        radices.push_back(4);
    for (size_t radix = 2; rest > 1; ++radix)
        for (; rest % radix == 0; rest /= radix)
            radices.push_back(radix);
    // The smallest transforms are the most numerous, so they get the best radix.
    std::reverse(radices.begin(), radices.end());
    for (size_t i = 0; i < size; ++i)
        turns.emplace_back(std::polar(1.0, -2 * M_PI * double(i) / double(size)));

    const auto wrapped = [=](int index) { return (index % int(size) + size) % size; };
    for (const int index : inputs)
        places.push_back(wrapped(index));
    for (const int index : outputs) {
        size_t digits = wrapped(index), reversed = 0;
        for (const size_t radix : radices) {
            reversed = reversed * radix + digits % radix;
            digits /= radix;
        }
        picks.push_back(reversed);
    }
}

void Dft::apply(size_t count, size_t cols, Columns<const cfloat> in, Columns<cfloat> out) const
{
    HWY_DYNAMIC_DISPATCH(transform)(*this, count, cols, in, out);
}

} // namespace gr::cop_precoding
#endif
