// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/lattice.h>

#include <map>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "lattice/kbest.cc"
#include <hwy/foreach_target.h>

#include "common/product-inl.h"
#include "lattice/reduction-inl.h"
#include "lattice/sixteen_best-inl.h"
#include "lattice/survivors-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

class KBestSearch final : public Search
{
public:
    KBestSearch(StackView<cdouble> w, SearchSettings settings, size_t paths)
        : Search(w, settings, true), d_paths(paths),
          d_inverse(channels, users, users, product_height(users)),
          d_feedback(channels, users, users, product_height(users)),
          d_output(channels, outputs, users, product_height(outputs)), d_weights(channels * users)
    {
        Reduction reduction(antennas, users);
        Orthogonalised form(antennas, users);
        SplitColumns feedback(users, users);
        for (size_t c = 0; c < channels; ++c) {
            reduction.run(w[c]);
            keep_inverse(c, reduction.inverse_rows);
            form.columns.copy_from(reduction.basis);
            form.run(false);
            form.invert_shares(feedback);
            d_feedback.set(c, std::cref(feedback));
            d_output.set(c, std::cref(form.columns));
            const double scale = 1 / *std::max_element(form.powers.begin(), form.powers.end());
            for (size_t k = 0; k < users; ++k)
                d_weights[c * users + k] = float(form.powers[k] * scale);
        }
    }

    void precode(const uint8_t* levels, size_t count, cfloat* out, SearchCost*) const override
    {
        // As many vectors take each step together as keep their paths well within the second cache.
        const bool is_sixteen = SixteenBest::suits(d_paths, users);
        const size_t bytes = 16 * d_paths * d_feedback.count * d_feedback.height;
        const size_t total = channels * count, most = std::clamp<size_t>(total, 1, max_together);
        const size_t together = is_sixteen ? lanes : std::clamp<size_t>(131072 / bytes, 1, most);
        std::vector<Survivors> team;
        while (!is_sixteen && team.size() < together)
            team.emplace_back(d_feedback, float(settings.tau), d_paths);
        Buffer<SixteenBest> sixteen;
        if (is_sixteen)
            sixteen.emplace_back(d_feedback, d_weights.data(), float(settings.tau));
        constexpr size_t batch = 64;
        std::vector<cfloat> odd(std::min(batch, total) * users), values(odd.size());
        for (size_t first = 0, size; first < total; first += size) {
            // Large arrays keep to one channel at a time, whose tiles then stay in the cache.
            size = std::min(batch, is_sixteen ? total - first : count - first % count);
            size_t owners[batch];
            const auto each_channel = [&](auto work) {
                for (size_t at = 0, c = first / count, end; at < size; at = end, ++c)
                    work(c, at, (end = std::min(size, (c + 1) * count - first)) - at);
            };
            each_channel([&](size_t c, size_t at, size_t length) HWY_ATTR {
                std::fill_n(owners + at, length, c);
                find_targets(c, levels + (first + at) * 2 * users, length, odd.data(),
                             &values[at * users]);
            });
            for (size_t v = 0; v < size; v += together) {
                const size_t some = std::min(together, size - v);
                if (is_sixteen)
                    sixteen[0].encode(owners + v, some, &values[v * users]);
                else
                    encode(owners[v], team.data(), some, &values[v * users]);
            }
            each_channel([&](size_t c, size_t at, size_t length) HWY_ATTR {
                multiply(d_output, c, &values[at * users], length, out + (first + at) * outputs);
            });
        }
    }

private:
    static constexpr size_t max_together = 8;

    /// T^-1 s is h times a product of integers, so it is exact as long as the type has the digits.
    void keep_inverse(size_t c, const SplitColumns& inverse_rows)
    {
        const auto entry = [&](size_t row, size_t col) { return inverse_rows(col, row); };
        d_inverse.set(c, entry);
        double largest = 0;
        for (size_t row = 0; row < users; ++row) {
            double sum = 0;
            for (size_t col = 0; col < users; ++col)
                sum += std::abs(entry(row, col).real()) + std::abs(entry(row, col).imag());
            largest = std::max(largest, sum);
        }
        if (largest * settings.axis.levels >= 0x1p24)
            for (size_t at = 0; at < users * users; ++at)
                d_huge_inverses[c].push_back(entry(at / users, at % users));
    }

    /// Writes T^-1 s, modulo tau.
    void find_targets(size_t c, const uint8_t* levels, size_t count, cfloat* odd,
                      cfloat* targets) const
    {
        const size_t parts = 2 * users * count;
        const int top = settings.axis.levels - 1;
        for (size_t i = 0; i < parts; ++i)
            reinterpret_cast<float*>(odd)[i] = float(2 * levels[i] - top);
        const double per_tau = settings.axis.half_spacing / settings.tau;
        const auto folded = [per_tau, tau = float(settings.tau)](double whole) {
            return float(whole * per_tau - std::nearbyint(whole * per_tau)) * tau;
        };
        const auto huge = d_huge_inverses.find(c);
        if (huge == d_huge_inverses.end()) {
            multiply(d_inverse, c, odd, count, targets);
            auto* values = reinterpret_cast<float*>(targets);
            for (size_t i = 0; i < parts; ++i)
                values[i] = folded(values[i]);
            return;
        }
        for (size_t at = 0; at < users * count; ++at) {
            cdouble sum = 0;
            for (size_t col = 0; col < users; ++col)
                sum +=
                    huge->second[at % users * users + col] * cdouble(odd[at / users * users + col]);
            targets[at] = {folded(sum.real()), folded(sum.imag())};
        }
    }

    /// Turns each t into its v.
    void encode(size_t c, Survivors* team, size_t count, cfloat* values) const
    {
        const size_t height = d_feedback.height;
        for (size_t v = 0; v < count; ++v)
            team[v].begin(c, values + v * users);
        for (size_t k = users; k-- > 0;) {
            for (size_t v = 0, tile = k / height; v < count; ++v)
                team[v].gather(tile, k - tile * height);
            for (size_t v = 0; v < count; ++v)
                team[v].branch(d_weights[c * users + k]);
            if (k == 0)
                break;
            find_thresholds(team, count);
            for (size_t v = 0; v < count; ++v)
                team[v].keep();
            for (size_t v = 0; v < count; ++v)
                team[v].note(k);
            for (size_t v = 0; v < count; ++v) {
                if (height == lanes)
                    team[v].inherit<lanes>(k);
                else if (height == 8)
                    team[v].inherit<std::min<size_t>(lanes, 8)>(k);
                else
                    team[v].inherit<std::min<size_t>(lanes, 4)>(k);
            }
        }
        for (size_t v = 0; v < count; ++v)
            team[v].write_best(values + v * users);
    }

    /// Children that tie never let a score be exact, so the rounds are limited.
    static void find_thresholds(Survivors* team, size_t count)
    {
        Survivors* open[max_together];
        size_t left = 0;
        for (size_t v = 0; v < count; ++v) {
            open[left] = team + v;
            left += !team[v].has_room_for_all();
        }
        for (size_t round = 0; left > 0 && round < 12; ++round) {
            bool exact[max_together];
            for (size_t i = 0; i < left; ++i)
                exact[i] = open[i]->narrow();
            size_t still = 0;
            for (size_t i = 0; i < left; ++i) {
                open[still] = open[i];
                still += !exact[i];
            }
            left = still;
        }
    }

    const size_t d_paths;
    Tiles d_inverse, d_feedback, d_output; ///< T^-1, L and Q D
    std::vector<float> d_weights;          ///< |d_k|^2, over the largest
    std::map<size_t, std::vector<cdouble>> d_huge_inverses;
};

Search* new_kbest_search(StackView<cdouble> w, SearchSettings settings, size_t paths)
{
    return new KBestSearch(w, settings, paths);
}

void reduce_basis(MatrixView<cdouble> w, cdouble* basis, cdouble* inverse)
{
    Reduction reduction(w.rows, w.cols);
    reduction.run(w);
    for (size_t col = 0; col < w.cols; ++col) {
        for (size_t row = 0; row < w.rows; ++row)
            basis[row * w.cols + col] = reduction.basis(row, col);
        for (size_t row = 0; row < w.cols; ++row)
            inverse[row * w.cols + col] = reduction.inverse_rows(col, row);
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(new_kbest_search);
HWY_EXPORT(reduce_basis);

std::unique_ptr<Search> make_kbest_search(StackView<cdouble> w, SearchSettings settings,
                                          size_t paths)
{
    if (paths < 1 || paths > 4096)
        throw std::invalid_argument("K-best needs from 1 to 4096 paths");
    return std::unique_ptr<Search>(HWY_DYNAMIC_DISPATCH(new_kbest_search)(w, settings, paths));
}

void reduce_basis(MatrixView<cdouble> w, cdouble* basis, cdouble* inverse)
{
    HWY_DYNAMIC_DISPATCH(reduce_basis)(w, basis, inverse);
}

} // namespace gr::cop_precoding
#endif
