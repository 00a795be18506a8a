// SPDX-License-Identifier: GPL-3.0-or-later
// The inverse of one large square matrix, by blocked Gauss-Jordan elimination with row pivoting.
// LAPACK spends over half of its time outside its matrix product at these sizes, and holds the GIL.
#include "common/buffer.h"
#include <gnuradio/cop_precoding/inverse.h>

#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/gauss_jordan.cc"
#include <hwy/foreach_target.h>

#include "common/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

class GaussJordan
{
public:
    explicit GaussJordan(size_t size)
        : d_size(size), d_half(round_up(size, height)), d_stride(2 * d_half + width),
          d_values(round_up(size, 4) * d_stride), d_swaps(size), d_powers(d_half)
    {
    }

    template <typename T>
    void load(const T* matrix, double* row_powers, size_t spacing)
    {
        std::fill(d_values.begin(), d_values.end(), 0.0);
        for (size_t first = 0; first < d_size; first += 8) {
            for (size_t col = 0; col < d_size; ++col) {
                for (size_t row = first; row < std::min(d_size, first + 8); ++row) {
                    column(col)[row] = matrix[row * d_size + col].real();
                    column(col)[d_half + row] = matrix[row * d_size + col].imag();
                }
            }
        }
        std::fill(d_powers.begin(), d_powers.end(), 0.0);
        for (size_t col = 0; col < d_size; ++col)
            for (size_t at = 0; at < d_half; at += width)
                hn::Store(hn::Add(hn::Load(d, &d_powers[at]), power_at(column(col) + at)), d,
                          &d_powers[at]);
        for (size_t row = 0; row < d_size; ++row)
            row_powers[row * spacing] = d_powers[row];
    }

    /// A panel of columns becomes the matrix of its own row operations, which then acts on the
    /// rest.
    void run(double* pivots, size_t spacing)
    {
        for (size_t first = 0; first < d_size; first += panel) {
            const size_t last = std::min(d_size, first + panel);
            for (size_t k = first; k < last; ++k)
                pivots[k * spacing] = eliminate(k, first, last);
            for (size_t col = 0; col < d_size; col += 4)
                if (col < first || col >= first + panel)
                    update(col, first, last);
        }
    }

    void store(cdouble* w, double* column_powers, size_t spacing)
    {
        // Swapping rows of H swaps columns of its inverse.
        std::vector<size_t> source(d_size);
        std::iota(source.begin(), source.end(), 0);
        for (size_t k = d_size; k-- > 0;)
            std::swap(source[k], source[d_swaps[k]]);
        for (size_t col = 0; col < d_size; ++col, w += d_size) {
            const double* from = column(source[col]);
            auto sum = hn::Zero(d);
            for (size_t at = 0; at < d_half; at += width)
                sum = hn::Add(sum, power_at(from + at));
            column_powers[col * spacing] = hn::GetLane(hn::SumOfLanes(d, sum));
            auto* HWY_RESTRICT to = reinterpret_cast<double*>(w);
            for (size_t row = 0, size = d_size, half = d_half; row < size; ++row) {
                to[2 * row] = from[row];
                to[2 * row + 1] = from[half + row];
            }
        }
    }

private:
    static constexpr hn::ScalableTag<double> d{};
    using Doubles = hn::Vec<hn::ScalableTag<double>>;
    static constexpr size_t width = hn::MaxLanes(d), depth = width >= 8 ? 2 : 1;
    static constexpr size_t height = depth * width, panel = 16;

    /// Its real parts, and then its imaginary parts.
    double* column(size_t col) { return &d_values[col * d_stride]; }

    HWY_INLINE Doubles power_at(const double* entry) const
    {
        const Doubles re = hn::Load(d, entry), im = hn::Load(d, entry + d_half);
        return hn::MulAdd(re, re, hn::Mul(im, im));
    }

    void swap_rows(double* values, size_t k) const
    {
        std::swap(values[k], values[d_swaps[k]]);
        std::swap(values[d_half + k], values[d_half + d_swaps[k]]);
    }

    size_t largest_from(const double* values, size_t k) const
    {
        Doubles largest = hn::Zero(d), where = hn::Set(d, double(k));
        for (size_t at = k / width * width; at < d_half; at += width) {
            const Doubles rows = hn::Iota(d, double(at)), power = power_at(values + at);
            const auto larger =
                hn::And(hn::Gt(power, largest), hn::Ge(rows, hn::Set(d, double(k))));
            largest = hn::IfThenElse(larger, power, largest);
            where = hn::IfThenElse(larger, rows, where);
        }
        where = hn::IfThenElseZero(hn::Eq(largest, hn::MaxOfLanes(d, largest)), where);
        return std::clamp(size_t(hn::GetLane(hn::MaxOfLanes(d, where))), k, d_size - 1);
    }

    /// Clears column k within its panel, and returns the power of the pivot.
    double eliminate(size_t k, size_t first, size_t last)
    {
        const size_t half = d_half;
        double* own = column(k);
        d_swaps[k] = largest_from(own, k);
        for (size_t col = first; col < last; ++col)
            swap_rows(column(col), k);
        const cdouble pivot(own[k], own[half + k]);
        const cdouble factor = -std::conj(pivot) / std::norm(pivot);
        own[k] = -1;
        own[half + k] = 0;
        const Doubles a = hn::Set(d, factor.real()), b = hn::Set(d, factor.imag());
        for (size_t at = 0; at < half; at += width) {
            const Doubles re = hn::Load(d, own + at), im = hn::Load(d, own + half + at);
            hn::Store(hn::NegMulAdd(b, im, hn::Mul(a, re)), d, own + at);
            hn::Store(hn::MulAdd(b, re, hn::Mul(a, im)), d, own + half + at);
        }
        for (size_t col = first; col < last; ++col) {
            double* other = column(col);
            if (col == k)
                continue;
            const Doubles y_re = hn::Set(d, other[k]), y_im = hn::Set(d, other[half + k]);
            other[k] = other[half + k] = 0;
            for (size_t at = 0; at < half; at += width) {
                Doubles re = hn::Load(d, other + at), im = hn::Load(d, other + half + at);
                add_product(re, im, hn::Load(d, own + at), hn::Load(d, own + half + at), y_re,
                            y_im);
                hn::Store(re, d, other + at);
                hn::Store(im, d, other + half + at);
            }
        }
        return std::norm(pivot);
    }

    static HWY_INLINE void add_product(Doubles& re, Doubles& im, Doubles a, Doubles b, Doubles x,
                                       Doubles y)
    {
        re = hn::NegMulAdd(b, y, hn::MulAdd(a, x, re));
        im = hn::MulAdd(b, x, hn::MulAdd(a, y, im));
    }

    /// Applies a panel's row operations to four columns.
    void update(size_t col, size_t first, size_t last)
    {
        const size_t half = d_half, stride = d_stride, steps = last - first;
        double* target = column(col);
        double taken[panel][4][2];
        for (size_t j = 0; j < 4; ++j) {
            double* values = target + j * stride;
            for (size_t k = first; k < last; ++k) {
                swap_rows(values, k);
                taken[k - first][j][0] = std::exchange(values[k], 0);
                taken[k - first][j][1] = std::exchange(values[half + k], 0);
            }
        }
        for (size_t at = 0; at < half; at += height) {
            Doubles re[4][depth], im[4][depth];
            HWY_UNROLL(8)
            for (size_t n = 0; n < 4 * depth; ++n) {
                const double* entry = target + n / depth * stride + at + n % depth * width;
                re[n / depth][n % depth] = hn::Load(d, entry);
                im[n / depth][n % depth] = hn::Load(d, entry + half);
            }
            const double* operation = column(first) + at;
            for (size_t k = 0; k < steps; ++k, operation += stride) {
                HWY_UNROLL(8)
                for (size_t n = 0; n < 4 * depth; ++n) {
                    const size_t j = n / depth, i = n % depth;
                    add_product(re[j][i], im[j][i], hn::Load(d, operation + i * width),
                                hn::Load(d, operation + half + i * width),
                                hn::Set(d, taken[k][j][0]), hn::Set(d, taken[k][j][1]));
                }
            }
            HWY_UNROLL(8)
            for (size_t n = 0; n < 4 * depth; ++n) {
                double* entry = target + n / depth * stride + at + n % depth * width;
                hn::Store(re[n / depth][n % depth], d, entry);
                hn::Store(im[n / depth][n % depth], d, entry + half);
            }
        }
    }

    const size_t d_size, d_half;
    const size_t d_stride; ///< not a power of two, or the columns would share cache sets
    Buffer<double> d_values;
    std::vector<size_t> d_swaps;
    Buffer<double> d_powers;
};

void invert_square(Channels channels, Survey survey, cdouble* w)
{
    const size_t entries = channels.users * channels.users, count = channels.count;
    GaussJordan elimination(channels.users);
    for (size_t c = 0; c < count; ++c) {
        if (channels.floats)
            elimination.load(channels.floats + c * entries, survey.row_powers + c, count);
        else
            elimination.load(channels.doubles + c * entries, survey.row_powers + c, count);
        elimination.run(survey.pivots + c, count);
        elimination.store(w + c * entries, survey.column_powers + c, count);
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(invert_square);

void invert_square(Channels channels, Survey survey, cdouble* w)
{
    if (channels.users != channels.antennas || channels.widen)
        throw std::invalid_argument("the matrices must be square");
    HWY_DYNAMIC_DISPATCH(invert_square)(channels, survey, w);
}

} // namespace gr::cop_precoding
#endif
