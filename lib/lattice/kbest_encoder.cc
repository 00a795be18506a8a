// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/tiles.h"
#include <gnuradio/cop_precoding/lattice.h>

#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/kbest_encoder.cc"
#include <hwy/foreach_target.h>

#include "common/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// The surviving paths of one vector, from level to level.
///
/// Each path carries t - L v for the levels still to come, so a child is one column of L away from
/// its parent. A child is tagged 4 p + c: p is its parent, and the two bits of c say on which axes
/// it takes the second nearest value.
class Survivors
{
public:
    Survivors(const Tiles& feedback, float tau, size_t paths)
        : d_feedback(feedback), d_tau(tau), d_paths(paths), d_room(round_up(paths, lanes)),
          d_rest(feedback.count * paths * 2 * lanes), d_next_rest(d_rest.size()),
          d_metrics(4 * d_room + lanes), d_tags(d_metrics.size()), d_values(4 * d_room),
          d_children(4 * d_room), d_steps(feedback.rows * paths)
    {
    }

    void begin(const cfloat* target)
    {
        std::fill(d_metrics.begin(), d_metrics.end(), infinity);
        d_metrics[0] = 0;
        d_count = 1;
        for (size_t k = 0; k < d_feedback.rows; ++k) {
            float* entry = &d_rest[rest_at(k / lanes, 0) + k % lanes];
            entry[0] = target[k].real();
            entry[lanes] = target[k].imag();
        }
    }

    void descend(size_t k, float weight)
    {
        const auto [lowest, enough] = branch(k, weight);
        keep(4 * d_count <= d_paths ? std::numeric_limits<float>::max()
                                    : threshold(lowest, enough));
        inherit(k);
    }

    void write_best(cfloat* out) const
    {
        size_t path = std::min_element(&d_metrics[0], &d_metrics[d_count]) - &d_metrics[0];
        for (size_t k = 0; k < d_feedback.rows; ++k) {
            out[k] = d_steps[k * d_paths + path].value;
            path = d_steps[k * d_paths + path].parent;
        }
    }

private:
    struct Step {
        cfloat value;
        uint32_t parent;
    };

    size_t rest_at(size_t tile, size_t path) const { return (tile * d_paths + path) * 2 * lanes; }
    size_t child_count() const { return 4 * round_up(d_count, lanes); }

    /// The nearest (0) or second nearest (1) v_k of each path, on the real (0) or imaginary axis.
    float* values(size_t axis, size_t rank) { return &d_values[(2 * axis + rank) * d_room]; }

    /// Scores the children. Returns the lowest score, and one that at least `paths` stay under.
    std::pair<float, float> branch(size_t k, float weight)
    {
        for (size_t path = 0; path < d_count; ++path) {
            const float* entry = &d_rest[rest_at(k / lanes, path) + k % lanes];
            values(0, 0)[path] = entry[0];
            values(1, 0)[path] = entry[lanes];
        }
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
        return {hn::GetLane(hn::MinOfLanes(df, lowest)), hn::GetLane(hn::MaxOfLanes(df, highest))};
    }

    /// Finds a score that exactly `paths` children stay under, or more if they tie. Each round
    /// tries three scores at once, because it waits on their latency and not on their number.
    float threshold(float low, float high) const
    {
        constexpr size_t probes = 3, max_rounds = 12;
        for (size_t round = 0; round < max_rounds; ++round) {
            const float step = (high - low) / (probes + 1);
            const float scores[] = {low, low + step, low + 2 * step, low + 3 * step, high};
            size_t under[probes] = {};
            for (size_t at = 0; at < child_count(); at += lanes) {
                const Floats children = hn::Load(df, &d_children[at]);
                for (size_t i = 0; i < probes; ++i)
                    under[i] += hn::CountTrue(df, hn::Le(children, hn::Set(df, scores[i + 1])));
            }
            size_t too_low = 0, exact = 0;
            for (const size_t count : under) {
                too_low += count < d_paths;
                exact += count == d_paths;
            }
            low = scores[too_low];
            high = scores[too_low + 1];
            if (exact)
                break;
        }
        return high;
    }

    void keep(float threshold)
    {
        size_t kept = 0;
        for (size_t at = 0; at < d_count; at += lanes) {
            const Words parents = hn::ShiftLeft<2>(hn::Iota(du, uint32_t(at)));
            for (uint32_t c = 0; c < 4; ++c) {
                const Floats child = hn::Load(df, &d_children[4 * at + c * lanes]);
                kept = append_where(hn::Le(child, hn::Set(df, threshold)), child,
                                    hn::Or(parents, hn::Set(du, c)), d_metrics.data(),
                                    d_tags.data(), kept);
            }
        }
        if (kept == 0)
            throw std::invalid_argument("the search met NaN or infinity");
        d_count = std::min(kept, d_paths);
        hn::StoreU(hn::Set(df, infinity), df, &d_metrics[d_count]);
    }

    void inherit(size_t k)
    {
        Step* steps = &d_steps[k * d_paths];
        const size_t count = d_count;
        for (size_t path = 0; path < count; ++path) {
            const uint32_t tag = d_tags[path], parent = tag >> 2;
            steps[path] = {{values(0, tag & 1)[parent], values(1, tag >> 1 & 1)[parent]}, parent};
        }
        for (size_t tile = 0; tile * lanes < k; ++tile) {
            const float* column = d_feedback.tile(tile) + k * 2 * lanes;
            const Floats a = hn::Load(df, column), b = hn::Load(df, column + lanes);
            const float* parents = &d_rest[rest_at(tile, 0)];
            float* to = &d_next_rest[rest_at(tile, 0)];
            for (size_t path = 0; path < count; ++path, to += 2 * lanes) {
                const float* from = parents + steps[path].parent * 2 * lanes;
                const Floats v_re = hn::Set(df, steps[path].value.real());
                const Floats v_im = hn::Set(df, steps[path].value.imag());
                const Floats re = hn::NegMulAdd(a, v_re, hn::Load(df, from));
                const Floats im = hn::NegMulAdd(a, v_im, hn::Load(df, from + lanes));
                hn::Store(hn::MulAdd(b, v_im, re), df, to);
                hn::Store(hn::NegMulAdd(b, v_re, im), df, to + lanes);
            }
        }
        d_rest.swap(d_next_rest);
    }

    const Tiles& d_feedback;
    const float d_tau;
    const size_t d_paths, d_room;
    size_t d_count = 0;
    Buffer<float> d_rest, d_next_rest; ///< t - L v, by tile and then by path
    Buffer<float> d_metrics;           ///< Spare lanes hold infinity.
    Buffer<uint32_t> d_tags;
    Buffer<float> d_values, d_children;
    std::vector<Step> d_steps; ///< by level and then by path
};

class KBestEncoder final : public Encoder
{
public:
    KBestEncoder(MatrixView<cfloat> feedback, float tau, const std::vector<float>& weights,
                 size_t paths)
        : Encoder(feedback.rows), d_feedback(feedback, lanes), d_tau(tau), d_weights(weights),
          d_paths(paths)
    {
    }

    void encode(const cfloat* targets, size_t count, cfloat* out) const override
    {
        Survivors survivors(d_feedback, d_tau, d_paths);
        for (size_t v = 0; v < count; ++v) {
            survivors.begin(targets + v * size);
            for (size_t k = size; k-- > 0;)
                survivors.descend(k, d_weights[k]);
            survivors.write_best(out + v * size);
        }
    }

private:
    const Tiles d_feedback;
    const float d_tau;
    const std::vector<float> d_weights;
    const size_t d_paths;
};

Encoder* new_kbest_encoder(MatrixView<cfloat> feedback, float tau,
                           const std::vector<float>& weights, size_t paths)
{
    return new KBestEncoder(feedback, tau, weights, paths);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(new_kbest_encoder);

std::unique_ptr<Encoder> make_kbest_encoder(MatrixView<cfloat> feedback, float tau,
                                            const std::vector<float>& weights, size_t paths)
{
    if (weights.size() != feedback.rows || paths < 1 || paths > 4096)
        throw std::invalid_argument("K-best needs one weight a level, and from 1 to 4096 paths");
    return std::unique_ptr<Encoder>(
        HWY_DYNAMIC_DISPATCH(new_kbest_encoder)(feedback, tau, weights, paths));
}

} // namespace gr::cop_precoding
#endif
