// SPDX-License-Identifier: GPL-3.0-or-later
// COP, third step: the search, with one tree node in each SIMD lane.
#if defined(COP_TREE_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_TREE_INL_H
#undef COP_TREE_INL_H
#else
#define COP_TREE_INL_H
#endif

#include "cop/factor-inl.h"

#include <array>
#include <cmath>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// Minimises |z + R rho|^2 over {-1, 0, 1}^n for a triangular R, in single precision.
///
/// A depth-first search spends its time on mispredicted branches. This one expands a block of
/// nodes at once and keeps the children inside a sphere, with no branch for each node. The first
/// sphere is just large enough to hold a point, by its volume. It grows until it does hold one,
/// and shrinks around each point found, so the result is the true minimum.
class TreeSearch
{
public:
    TreeSearch(const LaneProblems& problems, size_t lane, float tau)
        : d_size(size_t(problems.used.lane[lane])), d_offset(problems.offset.lane[lane]),
          d_margin(problems.margin.lane[lane])
    {
        for (size_t k = 0; k < d_size; ++k)
            d_group[k] = size_t(problems.order[k].lane[lane]);
        for (size_t k = 0; k < d_size; ++k) {
            d_z[k] = problems.z[k].lane[lane];
            for (size_t j = k; j < d_size; ++j)
                d_half_r[k][j] = 0.5f * tau * problems.r[k][d_group[j]].lane[lane];
        }
    }

    /// Returns whether the minimum was found within the limit, and stands clear of rounding error.
    bool run(int64_t node_limit)
    {
        d_node_limit = node_limit;
        float unperturbed = 0;
        for (size_t k = 0; k < d_size; ++k)
            unperturbed += d_z[k] * d_z[k];
        if (d_size == 0 || !is_precise(unperturbed))
            return false;

        const float growth = 1 + 4 / float(d_size);
        for (float radius = std::max(first_radius(), d_margin); nodes <= node_limit;
             radius = std::min(radius * growth, d_best)) {
            const bool last = !(radius < unperturbed);
            d_bound = (last ? unperturbed : radius) + d_margin;
            d_best = d_second = infinity;
            HWY_ALIGN float metrics[lanes];
            HWY_ALIGN uint32_t paths[lanes] = {};
            std::fill_n(metrics, lanes, infinity);
            metrics[0] = 0;
            expand(d_size - 1, metrics, paths, 1);
            if (last || d_best <= radius)
                break;
        }
        return nodes <= node_limit && d_second - d_best > d_margin && is_precise(d_best);
    }

    /// Adds `scale` times the best rho to one coefficient for each group.
    void add_solution(float scale, float* coefficients) const
    {
        for (size_t k = 0; k < d_size; ++k) {
            const uint32_t code = (d_best_path << 2 * k) & minus_two;
            coefficients[d_group[k]] +=
                scale * float(int(code == plus_two) - int(code == minus_two));
        }
    }

    int64_t nodes = 0;

private:
    // A path holds two bits for each level. Shifted to the top of a word, they are the float 2 rho.
    static constexpr uint32_t plus_two = 0x40000000, minus_two = 0xC0000000;
    static constexpr size_t block = 64;

    bool is_precise(float metric) const { return d_margin < 0.05f * (d_offset + metric); }

    /// The squared radius of a ball with the volume of two cells of the lattice.
    float first_radius() const
    {
        static const auto unit_ball = [] {
            std::array<double, max_simd_groups + 1> volume{1, 2};
            for (size_t n = 2; n < volume.size(); ++n)
                volume[n] = volume[n - 2] * 2 * M_PI / double(n);
            return volume;
        }();
        double cell = 1;
        for (size_t k = 0; k < d_size; ++k)
            cell *= 2 * d_half_r[k][k];
        return float(std::pow(std::abs(2 * cell) / unit_ball[d_size], 2 / double(d_size)));
    }

    /// Searches below `count` nodes whose levels above k are fixed. Spare lanes hold infinity.
    void expand(size_t k, const float* metrics, const uint32_t* paths, size_t count)
    {
        HWY_ALIGN float child_metrics[3 * block + lanes];
        HWY_ALIGN uint32_t child_paths[3 * block + lanes];
        const Floats step = hn::Set(df, 2 * d_half_r[k][k]);
        const Words up = hn::Set(du, plus_two >> 2 * k), down = hn::Set(du, minus_two >> 2 * k);

        for (size_t first = 0; first < count && nodes <= d_node_limit; first += block) {
            const Floats bound = hn::Set(df, d_bound);
            size_t children = 0;
            for (size_t at = first; at < std::min(count, first + block); at += lanes) {
                const Floats metric = hn::Load(df, metrics + at);
                const Words path = hn::Load(du, paths + at);
                const Floats centre = centre_of(k, path);
                const Floats errors[] = {centre, hn::Add(centre, step), hn::Sub(centre, step)};
                const Words branches[] = {path, hn::Or(path, up), hn::Or(path, down)};
                for (size_t i = 0; i < 3; ++i) {
                    const Floats child = hn::MulAdd(errors[i], errors[i], metric);
                    children = append_where(hn::Le(child, bound), child, branches[i], child_metrics,
                                            child_paths, children);
                }
            }
            nodes += int64_t(children);
            if (k == 0) {
                record(child_metrics, child_paths, children);
            } else if (children > 0) {
                hn::StoreU(hn::Set(df, infinity), df, child_metrics + children);
                hn::StoreU(hn::Zero(du), du, child_paths + children);
                expand(k - 1, child_metrics, child_paths, children);
            }
        }
    }

    /// Row k of z + R rho, before rho[k] is chosen.
    HWY_INLINE Floats centre_of(size_t k, Words path) const
    {
        Floats centre = hn::Set(df, d_z[k]);
        for (size_t j = k + 1; j < d_size; ++j) {
            const Words code = hn::And(hn::ShiftLeftSame(path, int(2 * j)), hn::Set(du, minus_two));
            centre = hn::MulAdd(hn::Set(df, d_half_r[k][j]), hn::BitCast(df, code), centre);
        }
        return centre;
    }

    void record(const float* metrics, const uint32_t* paths, size_t count)
    {
        for (size_t i = 0; i < count; ++i) {
            d_second = std::min(d_second, std::max(d_best, metrics[i]));
            d_best_path = metrics[i] < d_best ? paths[i] : d_best_path;
            d_best = std::min(d_best, metrics[i]);
        }
        d_bound = std::min(d_bound, d_best + d_margin);
    }

    const size_t d_size;
    const float d_offset, d_margin;
    size_t d_group[max_simd_groups];
    float d_z[max_simd_groups];
    float d_half_r[max_simd_groups][max_simd_groups];
    int64_t d_node_limit = 0;
    float d_bound = 0, d_best = infinity, d_second = infinity;
    uint32_t d_best_path = 0;
};

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
