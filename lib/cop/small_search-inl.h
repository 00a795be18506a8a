// SPDX-License-Identifier: GPL-3.0-or-later
// COP for small arrays, where the fixed costs of a vector outweigh its sums.
#if defined(COP_SMALL_SEARCH_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_SMALL_SEARCH_INL_H
#undef COP_SMALL_SEARCH_INL_H
#else
#define COP_SMALL_SEARCH_INL_H
#endif

#include "common/product-inl.h"
#include "common/transpose-inl.h"
#include "cop/tree-inl.h"
#include "exact/grouped_search.h"

#include <numeric>
#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// Adds each column of W straight to its group, with no sorting, and forms the Gram matrices with
/// one vector in each lane. The groups that a vector uses are numbered without gaps, which shrinks
/// its problem. The lanes all pay for their largest problem, so vectors of one size share them,
/// from whichever channel.
///
/// The search needs only the lengths of W u. So for a tall W, as regularisation makes it, it runs
/// on the square R of W^H W = R^H R.
class SmallCopSearch final : public Search
{
public:
    SmallCopSearch(StackView<cdouble> w, SearchSettings settings, const LevelTable& table,
                   const StackView<cdouble>* gram)
        : Search(w, settings, true), d_w(w), d_table(table), d_length(round_up(2 * users, lanes)),
          d_columns(channels * 2 * users * d_length),
          d_output(channels, outputs, users, product_height(outputs))
    {
        std::vector<cdouble> root(users * users);
        for (size_t c = 0; c < channels; ++c) {
            pack(d_output, c, w[c]);
            if (gram)
                cholesky((*gram)[c], root.data());
            keep_basis(c, gram ? MatrixView<cdouble>{root.data(), users, users, 1, ptrdiff_t(users)}
                               : w[c]);
        }
        for (int level = 0; level < settings.axis.levels; ++level)
            d_levels.push_back({1u << table.group[level], float(table.weight[level]),
                                float(settings.axis.value(level))});
    }

    void precode(const uint8_t* levels, size_t count, cfloat* out, SearchCost* costs) const override
    {
        static thread_local Workspace space;
        space.slots.resize(lanes * spacing());
        space.entries.resize(LaneProblems::max_columns * (d_length + 1));
        space.perturbed.resize(window * users);
        space.problems.resize(1);
        for (size_t first = 0; first < channels * count; first += window) {
            const size_t size = std::min(window, channels * count - first);
            Job jobs[window];
            sort_jobs(levels, first, size, count, jobs);
            for (size_t at = 0; at < size; at += lanes)
                solve(jobs + at, std::min(lanes, size - at), space, costs + first);
            for (size_t at = first; at < first + size;) {
                const size_t channel = at / count,
                             end = std::min(first + size, (channel + 1) * count);
                multiply(d_output, channel, &space.perturbed[(at - first) * users], end - at,
                         out + at * outputs);
                at = end;
            }
            for (const Job* job = jobs; job < jobs + size; ++job) {
                if (job->is_certain)
                    continue;
                SearchCost& cost = costs[first + job->place];
                const int64_t nodes = std::exchange(cost, {}).nodes;
                std::vector<cfloat> whole(antennas);
                GroupedSearch(d_w[job->channel], settings, d_table)
                    .precode(job->levels, 1, whole.data(), &cost);
                std::copy_n(whole.data(), outputs, out + (first + job->place) * outputs);
                cost.nodes += nodes;
            }
        }
    }

private:
    struct Level {
        uint32_t group_bit;
        float weight, value;
    };

    static constexpr size_t window = 128; ///< vectors that are sorted together

    struct Job {
        const uint8_t* levels;
        size_t channel, place; ///< in the window
        uint32_t used;         ///< a bit for each group
        bool is_certain;
    };

    using Places = uint32_t[2 * max_small_cop_users][lanes];

    struct Workspace {
        Buffer<float> slots; ///< for each vector: its groups' sums, and then W s
        Buffer<PerLane> entries;
        Buffer<cfloat> perturbed;
        Buffer<LaneProblems> problems;
    };

    size_t spacing() const { return (max_simd_groups + 1) * d_length; }

    /// Writes the upper triangle R, column by column.
    void cholesky(MatrixView<cdouble> gram, cdouble* r) const
    {
        for (size_t k = 0; k < users; ++k) {
            cdouble* pivot = r + k * users;
            double left = gram(k, k).real();
            for (size_t i = 0; i < k; ++i)
                left -= std::norm(pivot[i]);
            // Rounding can push the pivot of a nearly dependent column to zero or below.
            pivot[k] = std::sqrt(std::max(left, 1e-15 * gram(k, k).real()));
            const double scale = 1 / pivot[k].real();
            for (size_t j = k + 1; j < users; ++j) {
                cdouble entry = gram(k, j);
                for (size_t i = 0; i < k; ++i)
                    entry -= std::conj(pivot[i]) * r[j * users + i];
                r[j * users + k] = entry * scale;
            }
        }
    }

    void keep_basis(size_t channel, MatrixView<cdouble> entry)
    {
        const double scale = 1 / scale_of(entry);
        for (size_t col = 0; col < users; ++col) {
            float* HWY_RESTRICT real = &d_columns[2 * (channel * users + col) * d_length];
            float* HWY_RESTRICT imag = real + d_length;
            for (size_t row = 0; row < users; ++row) {
                real[row] = imag[users + row] = float(entry(row, col).real() * scale);
                imag[row] = -(real[users + row] = float(entry(row, col).imag() * scale));
            }
        }
    }

    /// Lists `count` vectors from `first` on, by how many groups they use.
    void sort_jobs(const uint8_t* levels, size_t first, size_t count, size_t per_channel,
                   Job* jobs) const
    {
        const size_t parts = 2 * users;
        uint32_t used[window] = {};
        size_t starts[max_simd_groups + 2] = {};
        levels += first * parts;
        for (size_t v = 0; v < count; ++v) {
            for (size_t part = 0; part < parts; ++part)
                used[v] |= d_levels[levels[v * parts + part]].group_bit;
            ++starts[hwy::PopCount(used[v]) + 1];
        }
        std::partial_sum(std::begin(starts), std::end(starts), starts);
        for (size_t v = 0, channel = first / per_channel; v < count; ++v) {
            channel += first + v == (channel + 1) * per_channel;
            jobs[starts[hwy::PopCount(used[v])]++] = {levels + v * parts, channel, v, used[v],
                                                      false};
        }
    }

    /// Notes the slot of each part of each vector. W s goes to slot `groups`.
    void sum_columns(const Job* jobs, size_t count, size_t groups, Places& places,
                     float* slots) const
    {
        const size_t length = d_length, parts = 2 * users, apart = spacing();
        const Level* table = d_levels.data();
        float weights[2 * max_small_cop_users][lanes];
        const float* columns[lanes];
        for (size_t v = 0; v < count; ++v) {
            const uint8_t* levels = jobs[v].levels;
            columns[v] = &d_columns[jobs[v].channel * parts * length];
            for (size_t part = 0, used = jobs[v].used; part < parts; ++part) {
                const Level& level = table[levels[part]];
                places[part][v] = uint32_t(hwy::PopCount(used & (level.group_bit - 1)));
                weights[part][v] = level.weight;
            }
            float* own = slots + v * apart;
            std::fill_n(own, groups * length, 0.0f);
            for (size_t at = 0; at < length; at += lanes) {
                Floats sum = hn::Zero(df);
                for (size_t part = 0; part < parts; ++part)
                    sum = hn::MulAdd(hn::Set(df, table[levels[part]].value),
                                     hn::Load(df, columns[v] + part * length + at), sum);
                hn::Store(sum, df, own + groups * length + at);
            }
        }
        // The vectors take turns, so that no sum waits for the store just before it.
        for (size_t part = 0; part < parts; ++part) {
            for (size_t v = 0; v < count; ++v) {
                const Floats weight = hn::Set(df, weights[part][v]);
                const float* column = columns[v] + part * length;
                float* slot = slots + v * apart + places[part][v] * length;
                for (size_t at = 0; at < length; at += lanes)
                    hn::Store(
                        hn::MulAdd(weight, hn::Load(df, column + at), hn::Load(df, slot + at)), df,
                        slot + at);
            }
        }
    }

    /// Perturbs up to one vector for each lane. `costs` is the window's.
    void solve(Job* jobs, size_t count, Workspace& space, SearchCost* costs) const
    {
        const size_t groups = hwy::PopCount(jobs[count - 1].used);
        Places places;
        sum_columns(jobs, count, groups, places, space.slots.data());

        const size_t stride =
            d_length + 1; // not a power of two, or the columns would share cache sets
        const float* end = space.slots.data() + space.slots.size();
        for (size_t j = 0; j <= groups; ++j)
            to_lanes({&space.slots[j * d_length], d_length, spacing(), end}, count,
                     &space.entries[j * stride]);
        LaneProblems& problems = space.problems[0];
        problems.set_grams(space.entries.data(), groups + 1, stride, 2 * users);
        const auto tau = float(settings.tau);
        float zero_forcing[LaneProblems::max_columns] = {};
        zero_forcing[groups] = 1;
        problems.factorise(groups, groups + 1, zero_forcing, tau);

        const TreeSearch search(problems, count, settings.node_limit);
        for (size_t v = 0; v < count; ++v) {
            Job& job = jobs[v];
            float shifts[max_simd_groups] = {};
            search.add_solution(v, tau, shifts);
            auto* u = reinterpret_cast<float*>(&space.perturbed[job.place * users]);
            const Level* table = d_levels.data();
            const uint8_t* levels = job.levels;
            for (size_t part = 0, parts = 2 * users; part < parts; ++part) {
                const Level& level = table[levels[part]];
                u[part] = level.value + level.weight * shifts[places[part][v]];
            }
            job.is_certain = search.is_certain(v);
            costs[job.place] = {};
            costs[job.place].nodes = search.nodes(v);
        }
    }

    const StackView<cdouble> d_w;
    const LevelTable d_table;
    const size_t d_length; ///< floats in a column of the workspace
    /// b and i b for each column b of W or R, at some scale: real parts, and then imaginary.
    Buffer<float> d_columns;
    Tiles d_output;
    std::vector<Level> d_levels;
};

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
