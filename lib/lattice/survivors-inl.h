// SPDX-License-Identifier: GPL-3.0-or-later
// The K-best search of one vector.
#if defined(COP_SURVIVORS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_SURVIVORS_INL_H
#undef COP_SURVIVORS_INL_H
#else
#define COP_SURVIVORS_INL_H
#endif

#include "common/lanes-inl.h"
#include "common/tiles.h"

#include <stdexcept>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// The surviving paths of one vector, from level to level.
///
/// Each path carries t - L v for the levels still to come, so a child is one column of L away from
/// its parent. A child is tagged 4 p + c: p is its parent, and the two bits of c say on which axes
/// it takes the second nearest value.
///
/// A level is branch(), narrow() until it is true, keep(), note() and inherit(). Each waits on the
/// one before, so the caller takes several vectors through a step before it goes on to the next.
class Survivors
{
public:
    Survivors(const Tiles& feedback, float tau, size_t paths)
        : d_feedback(feedback), d_tau(tau), d_paths(paths), d_room(round_up(paths, lanes)),
          d_rest(feedback.count * paths * 2 * feedback.height), d_next_rest(d_rest.size()),
          d_metrics(4 * d_room + lanes), d_tags(d_metrics.size()), d_values(4 * d_room),
          d_children(4 * d_room), d_steps(feedback.rows * 2 * d_room),
          d_parents(feedback.rows * d_room)
    {
    }

    void begin(size_t channel, const cfloat* target)
    {
        d_channel = channel;
        hn::Store(hn::IfThenZeroElse(hn::FirstN(df, 1), hn::Set(df, infinity)), df,
                  d_metrics.data());
        d_count = 1;
        const size_t height = d_feedback.height;
        for (size_t k = 0, tile = 0; k < d_feedback.rows; ++tile) {
            float* entry = &d_rest[tile * d_paths * 2 * height];
            for (size_t i = 0; i < height && k < d_feedback.rows; ++i, ++k) {
                entry[i] = target[k].real();
                entry[height + i] = target[k].imag();
            }
        }
    }

    /// Takes entry k of each path's t - L v, which is at `row` in its `tile`.
    void gather(size_t tile, size_t row)
    {
        const size_t height = d_feedback.height;
        const float* entry = &d_rest[tile * d_paths * 2 * height + row];
        float *re = values(0, 0), *im = values(1, 0);
        for (size_t path = 0, count = d_count; path < count; ++path, entry += 2 * height) {
            re[path] = entry[0];
            im[path] = entry[height];
        }
    }

    /// Scores the children, and brackets the score that `paths` of them stay under.
    void branch(float weight)
    {
        Floats lowest = hn::Set(df, infinity), highest = hn::Zero(df);
        const size_t surely_enough = d_count == d_paths ? 0 : 3;
        for (size_t at = 0; at < d_count; at += lanes) {
            Floats cost[2][2];
            for (size_t axis = 0; axis < 2; ++axis) {
                const Floats near = fold(hn::Load(df, values(axis, 0) + at), d_tau);
                const Floats far = hn::Sub(near, hn::CopySignToAbs(hn::Set(df, d_tau), near));
                hn::Store(near, df, values(axis, 0) + at);
                hn::Store(far, df, values(axis, 1) + at);
                cost[axis][0] = hn::Mul(near, near);
                cost[axis][1] = hn::Mul(far, far);
            }
            const Floats metric = hn::Load(df, &d_metrics[at]);
            for (size_t c = 0; c < 4; ++c) {
                const Floats added = hn::Add(cost[0][c & 1], cost[1][c >> 1]);
                const Floats child = hn::MulAdd(hn::Set(df, weight), added, metric);
                hn::Store(child, df, &d_children[4 * at + c * lanes]);
                if (c == 0)
                    lowest = hn::Min(lowest, child);
                if (c == surely_enough)
                    highest = hn::Max(
                        highest, hn::IfThenElseZero(hn::Lt(child, hn::Set(df, infinity)), child));
            }
        }
        d_low = hn::GetLane(hn::MinOfLanes(df, lowest));
        d_high = hn::GetLane(hn::MaxOfLanes(df, highest));
    }

    bool has_room_for_all() const { return 4 * d_count <= d_paths; }

    /// Tries three scores within the bracket. Returns whether exactly `paths` children pass one.
    bool narrow()
    {
        constexpr size_t probes = 3;
        const float step = (d_high - d_low) / (probes + 1);
        const float scores[] = {d_low, d_low + step, d_low + 2 * step, d_low + 3 * step, d_high};
        size_t under[probes] = {};
        for (size_t at = 0; at < d_count; at += lanes) {
            for (size_t c = 0; c < 4; ++c) {
                const Floats children = hn::Load(df, &d_children[4 * at + c * lanes]);
                for (size_t i = 0; i < probes; ++i)
                    under[i] += hn::CountTrue(df, hn::Le(children, hn::Set(df, scores[i + 1])));
            }
        }
        size_t too_low = 0, exact = 0;
        for (const size_t count : under) {
            too_low += count < d_paths;
            exact += count == d_paths;
        }
        d_low = scores[too_low];
        d_high = scores[too_low + 1];
        return exact;
    }

    void keep()
    {
        size_t kept = 0;
        for (size_t at = 0; at < d_count; at += lanes) {
            const Words parents = hn::ShiftLeft<2>(hn::Iota(du, uint32_t(at)));
            for (uint32_t c = 0; c < 4; ++c) {
                const Floats child = hn::Load(df, &d_children[4 * at + c * lanes]);
                const Chosen chosen(hn::Le(child, hn::Set(df, d_high)));
                chosen.store(child, &d_metrics[kept]);
                chosen.store(hn::Or(parents, hn::Set(du, c)), &d_tags[kept]);
                kept += chosen.count();
            }
        }
        if (kept == 0)
            throw std::invalid_argument("the search met NaN or infinity");
        d_count = std::min(kept, d_paths);
        hn::StoreU(hn::Set(df, infinity), df, &d_metrics[d_count]);
    }

    /// Notes the parent and the v_k of each path that was kept.
    void note(size_t k)
    {
        float* steps = &d_steps[2 * k * d_room];
        uint32_t* parents = &d_parents[k * d_room];
        if (d_room == lanes) {
            // Spare lanes hold stale tags, which are still in range.
            const Words tags = hn::Load(du, d_tags.data());
            hn::Store(hn::ShiftRight<2>(tags), du, parents);
            const auto from = hn::IndicesFromVec(df, hn::ShiftRight<2>(tags));
            for (uint32_t axis = 0; axis < 2; ++axis) {
                const Mask second = hn::RebindMask(df, hn::TestBit(tags, hn::Set(du, 1 + axis)));
                hn::Store(hn::IfThenElse(second,
                                         hn::TableLookupLanes(hn::Load(df, values(axis, 1)), from),
                                         hn::TableLookupLanes(hn::Load(df, values(axis, 0)), from)),
                          df, steps + axis * lanes);
            }
            return;
        }
        const float *re = values(0, 0), *im = values(1, 0);
        for (size_t path = 0, count = d_count, room = d_room; path < count; ++path) {
            const uint32_t tag = d_tags[path], parent = parents[path] = tag >> 2;
            steps[path] = re[(tag & 1) * room + parent];
            steps[room + path] = im[(tag >> 1 & 1) * room + parent];
        }
    }

    template <size_t height>
    void inherit(size_t k)
    {
        size_t tile = 0;
        for (; (tile + 1) * height < k; tile += 2)
            inherit_tiles<height, 2>(k, tile);
        if (tile * height < k)
            inherit_tiles<height, 1>(k, tile);
        d_rest.swap(d_next_rest);
    }

    /// After branch() at the last level, writes the v of the best child.
    void write_best(cfloat* out)
    {
        size_t path = 0;
        for (size_t at = 0; at < d_count; at += lanes) {
            const auto lane = hn::FindFirstTrue(
                df, hn::Eq(hn::Load(df, &d_children[4 * at]), hn::Set(df, d_low)));
            if (lane >= 0) {
                path = std::min(at + size_t(lane), d_count - 1);
                break;
            }
        }
        out[0] = {values(0, 0)[path], values(1, 0)[path]};
        for (size_t k = 1; k < d_feedback.rows; ++k) {
            out[k] = {d_steps[2 * k * d_room + path], d_steps[(2 * k + 1) * d_room + path]};
            path = d_parents[k * d_room + path];
        }
    }

private:
    template <size_t height, size_t tiles>
    HWY_INLINE void inherit_tiles(size_t k, size_t first)
    {
        const hn::CappedTag<float, height> d;
        const size_t count = d_count, spacing = d_paths * 2 * height;
        const float *step_re = &d_steps[2 * k * d_room], *step_im = step_re + d_room;
        const uint32_t* parent = &d_parents[k * d_room];
        hn::Vec<decltype(d)> a[tiles], b[tiles];
        for (size_t i = 0; i < tiles; ++i) {
            const float* column = d_feedback.tile(d_channel, first + i) + k * 2 * height;
            a[i] = hn::Load(d, column);
            b[i] = hn::Load(d, column + height);
            __builtin_prefetch(column - height); // the next level's column
            __builtin_prefetch(column - 2 * height);
        }
        const float* parents = &d_rest[first * spacing];
        float* to = &d_next_rest[first * spacing];
        for (size_t path = 0; path < count; ++path, to += 2 * height) {
            const float* from = parents + parent[path] * 2 * height;
            const auto v_re = hn::Set(d, step_re[path]), v_im = hn::Set(d, step_im[path]);
            for (size_t i = 0; i < tiles; ++i) {
                const auto re = hn::NegMulAdd(a[i], v_re, hn::Load(d, from + i * spacing));
                const auto im = hn::NegMulAdd(a[i], v_im, hn::Load(d, from + i * spacing + height));
                hn::Store(hn::MulAdd(b[i], v_im, re), d, to + i * spacing);
                hn::Store(hn::NegMulAdd(b[i], v_re, im), d, to + i * spacing + height);
            }
        }
    }

    /// The nearest (0) or second nearest (1) v_k of each path, on the real (0) or imaginary axis.
    float* values(size_t axis, size_t rank) { return &d_values[(2 * axis + rank) * d_room]; }

    const Tiles& d_feedback;
    const float d_tau;
    const size_t d_paths, d_room;
    size_t d_channel = 0, d_count = 0;
    float d_low = 0, d_high = 0;
    Buffer<float> d_rest, d_next_rest; ///< t - L v, by tile and then by path
    Buffer<float> d_metrics;           ///< Spare lanes hold infinity.
    Buffer<uint32_t> d_tags;
    Buffer<float> d_values, d_children;
    Buffer<float> d_steps; ///< each v_k: by level, then by axis, then by path
    Buffer<uint32_t> d_parents;
};

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
