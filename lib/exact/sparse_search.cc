// SPDX-License-Identifier: GPL-3.0-or-later
// Degree-K vector perturbation.
//
// With G = tau^2 W^H W and c = tau W^H x, perturbing user n by b adds 2 Re(b* c_n) + |b|^2 G_nn to
// the power, and b G_mn to each c_m. So the search never touches W. It lists all users of a set
// but the last, whose best b has a closed form and is scanned with SIMD.
//
// Users are sorted by falling |w_n|. Each can shorten x by at most sqrt(2) tau |w_n|, which prunes
// a branch as soon as the users that remain cannot bring it under the best point so far.
#include "common/each_channel.h"
#include "exact/columns.h"
#include <gnuradio/cop_precoding/search.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "exact/sparse_search.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

/// The most that perturbing one more user, from `first` up to `last`, lowers the power once the
/// correlations have become c + b g. Imaginary parts lie `stride` after the real ones. It reads
/// whole SIMD vectors, so it may include users past `last`.
double largest_saving(const double* c, const double* g, const double* half_norms, size_t stride,
                      cdouble b, size_t first, size_t last)
{
    const hn::ScalableTag<double> d;
    const auto b_re = hn::Set(d, b.real()), b_im = hn::Set(d, b.imag()), zero = hn::Zero(d);
    auto largest = zero;
    for (size_t m = first; m < last; m += hn::Lanes(d)) {
        const auto g_re = hn::LoadU(d, g + m), g_im = hn::LoadU(d, g + stride + m);
        const auto re = hn::NegMulAdd(b_im, g_im, hn::MulAdd(b_re, g_re, hn::LoadU(d, c + m)));
        const auto im =
            hn::MulAdd(b_im, g_re, hn::MulAdd(b_re, g_im, hn::LoadU(d, c + stride + m)));
        const auto half = hn::LoadU(d, half_norms + m);
        largest = hn::Max(largest, hn::Add(hn::Max(hn::Sub(hn::Abs(re), half), zero),
                                           hn::Max(hn::Sub(hn::Abs(im), half), zero)));
    }
    return 2 * hn::GetLane(hn::MaxOfLanes(d, largest));
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(largest_saving);

namespace
{

constexpr size_t max_degree = 4;
constexpr size_t padding = 8; ///< doubles in the widest SIMD vector
constexpr cdouble alphabet[] = {{1, 0}, {-1, 0}, {0, 1},  {0, -1},
                                {1, 1}, {1, -1}, {-1, 1}, {-1, -1}};

/// G, with its users sorted. A vector over the users is `stride` real parts, then the imaginary.
struct SortedGram {
    SortedGram(MatrixView<cdouble> gram, double tau)
        : users(gram.rows), stride(users + padding), order(users), columns(users * 2 * stride),
          half_norms(stride), reach(users + max_degree)
    {
        for (size_t n = 0; n < users; ++n)
            if (!(gram(n, n).real() >= 0))
                throw std::invalid_argument("the Gram matrix has a negative or NaN diagonal");
        std::iota(order.begin(), order.end(), 0);
        std::stable_sort(order.begin(), order.end(),
                         [&](size_t a, size_t b) { return gram(a, a).real() > gram(b, b).real(); });
        for (size_t n = 0; n < users; ++n) {
            for (size_t m = 0; m < users; ++m) {
                const cdouble entry = tau * tau * std::conj(gram(order[n], order[m]));
                columns[2 * n * stride + m] = entry.real();
                columns[(2 * n + 1) * stride + m] = entry.imag();
            }
            half_norms[n] = column(n)[n] / 2;
            reach[n] = 2 * std::sqrt(half_norms[n]);
        }
    }

    const double* column(size_t n) const { return &columns[2 * n * stride]; }

    /// The most by which `count` users, from n on, can shorten x.
    double reach_of(size_t n, size_t count) const
    {
        return std::accumulate(reach.data() + n, reach.data() + n + count, 0.0);
    }

    const size_t users, stride;
    std::vector<size_t> order;
    std::vector<double> columns, half_norms, reach;
};

/// The search for one vector.
class Walk
{
public:
    struct Step {
        size_t user = 0;
        cdouble b = 0;
    };
    using Path = std::array<Step, max_degree>;

    Walk(const SortedGram& gram, const Eigen::VectorXcd& c, double power, size_t degree,
         int64_t node_limit)
        : d_gram(gram), d_c(max_degree * 2 * gram.stride), d_power(power),
          d_length(std::sqrt(power)), d_node_limit(node_limit)
    {
        for (size_t n = 0; n < gram.users; ++n) {
            d_c[n] = c[gram.order[n]].real();
            d_c[gram.stride + n] = c[gram.order[n]].imag();
        }
        // The smaller sets come first, because they cheaply give a good bound.
        finish(0, {}, 0, power);
        for (size_t size = 2; size <= degree; ++size)
            extend<0>(size, 0, power);
    }

    Path best;
    SearchCost cost;

private:
    double* correlations(size_t depth) { return &d_c[depth * 2 * d_gram.stride]; }

    cdouble entry(const double* vector, size_t n) const
    {
        return {vector[n], vector[d_gram.stride + n]};
    }

    /// How much shorter than at this power x must become to beat the best point.
    double excess(double power) const { return std::sqrt(std::max(power, 0.0)) - d_length; }

    /// Tries each way to add `left` users, two or more, from `first` on, to a path of `depth`.
    template <size_t depth>
    void extend(size_t left, size_t first, double power)
    {
        const double* c = correlations(depth);
        for (size_t n = first; n + left <= d_gram.users; ++n) {
            if (excess(power) >= d_gram.reach_of(n, left))
                return;
            const double later = d_gram.reach_of(n + 1, left - 1);
            for (const cdouble b : alphabet) {
                const double next = power +
                                    2 * (b.real() * c[n] + b.imag() * c[d_gram.stride + n]) +
                                    2 * std::norm(b) * d_gram.half_norms[n];
                if (excess(next) >= later)
                    continue;
                d_path[depth] = {n, b};
                if (left == 2) {
                    finish(depth + 1, d_path[depth], n + 1, next);
                } else if constexpr (depth + 2 < max_degree) {
                    correlate(depth, n, b);
                    extend<depth + 1>(left - 1, n + 1, next);
                }
                if (cost.hit_limit)
                    return;
            }
        }
    }

    void correlate(size_t depth, size_t n, cdouble b)
    {
        const size_t stride = d_gram.stride;
        const double *c = correlations(depth), *g = d_gram.column(n);
        double* next = correlations(depth + 1);
        for (size_t m = n + 1; m < d_gram.users; ++m) {
            next[m] = c[m] + b.real() * g[m] - b.imag() * g[stride + m];
            next[stride + m] = c[stride + m] + b.real() * g[stride + m] + b.imag() * g[m];
        }
    }

    /// Adds the best last user, from `first` on. The correlations do not yet include `newest`.
    void finish(size_t depth, Step newest, size_t first, double power)
    {
        if (cost.nodes >= d_node_limit) {
            cost.hit_limit = true;
            return;
        }
        const double* reach = d_gram.reach.data();
        const size_t last =
            std::lower_bound(reach + first, reach + d_gram.users, excess(power), std::greater<>()) -
            reach;
        cost.nodes += int64_t(last - first);
        const double *c = correlations(depth ? depth - 1 : 0), *g = d_gram.column(newest.user);
        const double saving = HWY_DYNAMIC_DISPATCH(largest_saving)(
            c, g, d_gram.half_norms.data(), d_gram.stride, newest.b, first, last);
        if (!(power - saving < d_power))
            return;

        for (size_t m = first; m < last; ++m) {
            const cdouble correlation = entry(c, m) + newest.b * entry(g, m);
            const double half = d_gram.half_norms[m];
            const auto against = [&](double part) {
                return double((part < -half) - (part > half));
            };
            const cdouble b(against(correlation.real()), against(correlation.imag()));
            const double next =
                power + 2 * (std::real(std::conj(b) * correlation) + std::norm(b) * half);
            if (next < d_power) {
                d_power = next;
                d_length = std::sqrt(std::max(next, 0.0));
                best = {};
                std::copy_n(d_path.begin(), depth, best.begin());
                best[depth] = {m, b};
            }
        }
    }

    const SortedGram& d_gram;
    std::vector<double> d_c; ///< for each depth
    Path d_path;
    double d_power, d_length; ///< of the best point
    const int64_t d_node_limit;
};

class SparseSearch final : public Search
{
public:
    SparseSearch(MatrixView<cdouble> w, SearchSettings settings, MatrixView<cdouble> gram,
                 size_t degree)
        : Search(w, settings), d_columns(w), d_gram(gram, settings.tau), d_degree(degree)
    {
    }

    void precode(const uint8_t* levels, size_t count, cfloat* out, SearchCost* costs) const override
    {
        for (size_t v = 0; v < count; ++v) {
            Eigen::VectorXd x = d_columns.zero_force(settings.axis, levels + v * 2 * users);
            Eigen::Map<Eigen::VectorXcd> samples(reinterpret_cast<cdouble*>(x.data()), antennas);
            const Eigen::VectorXcd c = settings.tau * (d_columns.matrix.adjoint() * samples);
            const Walk walk(d_gram, c, x.squaredNorm(), d_degree, settings.node_limit);
            for (const auto& [user, b] : walk.best)
                samples += settings.tau * b * d_columns.matrix.col(d_gram.order[user]);
            costs[v] = walk.cost;
            d_columns.store(x, out + v * antennas);
        }
    }

private:
    const Columns d_columns;
    const SortedGram d_gram;
    const size_t d_degree;
};

} // namespace

std::unique_ptr<Search> make_sparse_search(StackView<cdouble> w, SearchSettings settings,
                                           StackView<cdouble> gram, size_t degree)
{
    if (gram.count != w.count || gram.first.rows != w.first.cols || gram.first.cols != w.first.cols)
        throw std::invalid_argument("each channel needs a Gram matrix of users x users");
    if (degree < 1 || degree > max_degree)
        throw std::invalid_argument("the degree must be from 1 to 4");
    return std::make_unique<EachChannel>(
        w, settings, [&](size_t c) { return new SparseSearch(w[c], settings, gram[c], degree); });
}

} // namespace gr::cop_precoding
#endif
