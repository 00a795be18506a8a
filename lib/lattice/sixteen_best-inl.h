// SPDX-License-Identifier: GPL-3.0-or-later
// The K-best search of survivors-inl.h, for the default of 16 paths where those fill one vector.
//
// This double is kept for its speed on small arrays, which sets an OFDM access point's. It keeps
// the same paths in the same order, with the same arithmetic.
#if defined(COP_SIXTEEN_BEST_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_SIXTEEN_BEST_INL_H
#undef COP_SIXTEEN_BEST_INL_H
#else
#define COP_SIXTEEN_BEST_INL_H
#endif

#include "common/tiles.h"
#include "common/transpose-inl.h"

#include <stdexcept>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// Searches as many vectors together as there are lanes.
///
/// Each vector has a path in each lane, so that one shuffle finds every path's parent. Only to find
/// the score that 16 children stay under does each vector get a lane: a sorting network then needs
/// no shuffle and no branch.
class SixteenBest
{
public:
    static bool suits(size_t paths, size_t users)
    {
        return paths == 16 && lanes == 16 && users <= 32;
    }

    SixteenBest(const Tiles& feedback, const float* weights, float tau)
        : d_feedback(feedback), d_weights(weights), d_users(feedback.rows), d_tau(tau),
          d_rests(lanes * 2 * d_users)
    {
    }

    /// Turns each t into its v.
    void encode(const size_t* channels, size_t count, cfloat* values)
    {
        for (size_t v = 0; v < count; ++v) {
            for (size_t part = 0; part < 2 * d_users; ++part)
                rest(v)[part].store(
                    hn::Set(df, reinterpret_cast<float*>(values + v * d_users)[part]));
            branch(v, channels[v], d_users - 1,
                   hn::IfThenZeroElse(hn::FirstN(df, 1), hn::Set(df, infinity)));
        }
        for (size_t k = d_users - 1; k > 0; --k) {
            PerLane limits;
            limits.store(k + 2 < d_users ? sixteenth_scores()
                                         : hn::Set(df, std::numeric_limits<float>::max()));
            size_t kept[lanes];
            for (size_t v = 0; v < count; ++v)
                kept[v] = keep(v, limits.lane[v]);
            for (size_t v = 0; v < count; ++v)
                branch(v, channels[v], k - 1, inherit(v, channels[v], k, kept[v]));
        }
        for (size_t v = 0; v < count; ++v) {
            const Floats scores = d_children[0][v].load();
            const auto best = hn::FindFirstTrue(df, hn::Eq(scores, hn::MinOfLanes(df, scores)));
            for (size_t part = 0; part < 2 * d_users; ++part)
                reinterpret_cast<float*>(values + v * d_users)[part] =
                    rest(v)[part].lane[std::max<ptrdiff_t>(best, 0)];
        }
    }

private:
    /// Each path's t - L v for the levels to come, and its v for the others.
    PerLane* rest(size_t v) { return &d_rests[v * 2 * d_users]; }

    HWY_INLINE Floats second_nearest(Floats near) const
    {
        return hn::Sub(near, hn::CopySignToAbs(hn::Set(df, d_tau), near));
    }

    HWY_INLINE Floats score(size_t channel, size_t k, Floats re, Floats im, Floats metric) const
    {
        return hn::MulAdd(hn::Set(df, d_weights[channel * d_users + k]),
                          hn::Add(hn::Mul(re, re), hn::Mul(im, im)), metric);
    }

    HWY_INLINE void branch(size_t v, size_t channel, size_t k, Floats metric)
    {
        PerLane* own = rest(v) + 2 * k;
        const Floats re = fold(own[0].load(), d_tau), im = fold(own[1].load(), d_tau);
        const Floats far_re = second_nearest(re), far_im = second_nearest(im);
        own[0].store(re), own[1].store(im), d_metrics[v].store(metric);
        for (size_t c = 0; c < 4; ++c)
            d_children[c][v].store(
                score(channel, k, c & 1 ? far_re : re, c & 2 ? far_im : im, metric));
    }

    /// Lists the children under the limit as 4 p + c, as Survivors does. Returns how many.
    HWY_INLINE size_t keep(size_t v, float limit)
    {
        size_t kept = 0;
        for (uint32_t c = 0; c < 4; ++c) {
            const Chosen chosen(hn::Le(d_children[c][v].load(), hn::Set(df, limit)));
            chosen.store(hn::Or(hn::ShiftLeft<2>(hn::Iota(du, 0)), hn::Set(du, c)),
                         d_tags[v] + kept);
            kept += chosen.count();
        }
        if (kept == 0)
            throw std::invalid_argument("the search met NaN or infinity");
        return kept;
    }

    /// Returns the metrics of the new paths.
    HWY_INLINE Floats inherit(size_t v, size_t channel, size_t k, size_t kept)
    {
        const Words tags = hn::Load(du, d_tags[v]);
        const auto parents = hn::IndicesFromVec(df, hn::ShiftRight<2>(tags));
        const auto of_parents = [&](const PerLane& values) HWY_ATTR {
            return hn::TableLookupLanes(values.load(), parents);
        };
        PerLane* own = rest(v);
        Floats step[2];
        for (uint32_t axis = 0; axis < 2; ++axis) {
            const Floats near = of_parents(own[2 * k + axis]);
            const Mask is_far = hn::RebindMask(df, hn::TestBit(tags, hn::Set(du, 1 + axis)));
            own[2 * k + axis].store(step[axis] =
                                        hn::IfThenElse(is_far, second_nearest(near), near));
        }
        const size_t height = d_feedback.height;
        for (size_t first = 0, tile = 0; first < k; first += height, ++tile) {
            const float* entry = d_feedback.tile(channel, tile) + k * 2 * height;
            for (size_t row = first; row < std::min(k, first + height); ++row, ++entry) {
                const Floats a = hn::Set(df, entry[0]), b = hn::Set(df, entry[height]);
                const Floats re = hn::NegMulAdd(a, step[0], of_parents(own[2 * row])),
                             im = hn::NegMulAdd(a, step[1], of_parents(own[2 * row + 1]));
                own[2 * row].store(hn::MulAdd(b, step[1], re));
                own[2 * row + 1].store(hn::NegMulAdd(b, step[0], im));
            }
        }
        for (size_t part = 2 * k + 2; part < 2 * d_users; ++part)
            own[part].store(of_parents(own[part]));
        return hn::IfThenElse(hn::FirstN(df, kept),
                              score(channel, k, step[0], step[1], of_parents(d_metrics[v])),
                              hn::Set(df, infinity));
    }

    /// Batcher's odd-even merge sort. Where fewer of the lowest are read, the compiler drops the
    /// rest.
    template <size_t first = 0, size_t count = lanes>
    static HWY_INLINE void sort(Floats (&x)[lanes])
    {
        if constexpr (count > 1) {
            sort<first, count / 2>(x), sort<first + count / 2, count / 2>(x);
            merge<first, count, 1>(x);
        }
    }

    template <size_t first, size_t count, size_t stride>
    static HWY_INLINE void merge(Floats (&x)[lanes])
    {
        if constexpr (2 * stride < count) {
            merge<first, count, 2 * stride>(x), merge<first + stride, count, 2 * stride>(x);
            HWY_UNROLL(16)
            for (size_t i = first + stride; i + stride < first + count; i += 2 * stride)
                order(x[i], x[i + stride]);
        } else {
            order(x[first], x[first + stride]);
        }
    }

    static HWY_INLINE void order(Floats& low, Floats& high)
    {
        const Floats least = hn::Min(low, high);
        high = hn::Max(low, high), low = least;
    }

    /// For each vector, in its lane. A parent's r-th best child has r - 1 better siblings, so at
    /// most 16 / r of those are among the best 16.
    Floats sixteenth_scores() const
    {
        Floats best[lanes];
        ranked<0>(best);
        take_in<1>(best), take_in<2>(best), take_in<3>(best);
        return best[lanes - 1];
    }

    template <size_t rank>
    HWY_INLINE void ranked(Floats (&x)[lanes]) const
    {
        HWY_UNROLL(16)
        for (size_t v = 0; v < lanes; ++v) {
            const Floats one = d_children[1][v].load(), other = d_children[2][v].load();
            x[v] = rank == 1   ? hn::Min(one, other)
                   : rank == 2 ? hn::Max(one, other)
                               : d_children[rank][v].load();
        }
        transpose(x);
        sort(x);
    }

    template <size_t rank>
    HWY_INLINE void take_in(Floats (&best)[lanes]) const
    {
        Floats more[lanes];
        ranked<rank>(more);
        HWY_UNROLL(16)
        for (size_t i = 0; i < lanes / (rank + 1); ++i)
            best[lanes - 1 - i] = hn::Min(best[lanes - 1 - i], more[i]);
        // That rises and then falls, which a bitonic merge sorts.
        HWY_UNROLL(4)
        for (size_t gap = lanes / 2; gap > 0; gap /= 2) {
            HWY_UNROLL(16)
            for (size_t i = 0; i < lanes; ++i)
                if (!(i & gap))
                    order(best[i], best[i + gap]);
        }
    }

    const Tiles& d_feedback;
    const float* const d_weights;
    const size_t d_users;
    const float d_tau;
    Buffer<PerLane> d_rests;
    PerLane d_children[4][lanes] = {}, d_metrics[lanes];
    HWY_ALIGN uint32_t d_tags[lanes][5 * lanes] = {};
};

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
