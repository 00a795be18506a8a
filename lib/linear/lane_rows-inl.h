// SPDX-License-Identifier: GPL-3.0-or-later
// Modified Gram-Schmidt on the rows of several channels, one in each SIMD lane.
#if defined(COP_LANE_ROWS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_LANE_ROWS_INL_H
#undef COP_LANE_ROWS_INL_H
#else
#define COP_LANE_ROWS_INL_H
#endif

#include "common/buffer.h"
#include "common/lanes-inl.h"
#include <gnuradio/cop_precoding/inverse.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

constexpr hn::ScalableTag<double> dd;
using Doubles = hn::Vec<std::remove_const_t<decltype(dd)>>;
using DoubleMask = hn::Mask<std::remove_const_t<decltype(dd)>>;
constexpr size_t channel_lanes = hn::MaxLanes(dd);

struct Complexes {
    Doubles re, im;
};

HWY_INLINE Complexes no_complexes()
{
    return {hn::Zero(dd), hn::Zero(dd)};
}

HWY_INLINE Complexes scaled(Complexes a, Doubles factor)
{
    return {hn::Mul(a.re, factor), hn::Mul(a.im, factor)};
}

/// sum + a conj(b)
HWY_INLINE Complexes add_product(Complexes sum, Complexes a, Complexes b)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.re, b.im, hn::MulAdd(a.im, b.re, sum.im))};
}

/// sum - a b
HWY_INLINE Complexes subtract_product(Complexes sum, Complexes a, Complexes b)
{
    return {hn::MulAdd(a.im, b.im, hn::NegMulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, sum.im))};
}

/// sum + |a|^2
HWY_INLINE Doubles add_power(Doubles sum, Complexes a)
{
    return hn::Add(sum, hn::MulAdd(a.im, a.im, hn::Mul(a.re, a.re)));
}

struct RealEntry {
    Doubles load() const { return hn::Load(dd, lane); }
    void store(Doubles values) { hn::Store(values, dd, lane); }

    HWY_ALIGN double lane[channel_lanes];
};

struct Entry {
    Complexes load() const { return {re.load(), im.load()}; }
    void store(Complexes values)
    {
        re.store(values.re);
        im.store(values.im);
    }
    cdouble of(size_t lane) const { return {re.lane[lane], im.lane[lane]}; }

    RealEntry re, im;
};

/// Each row is one of H followed by one of K, which starts as the identity. K times the loading is
/// the part of Q that widening adds, so one layout serves with and without it.
class LaneRows
{
public:
    explicit LaneRows(Channels channels)
        : users(channels.users), antennas(channels.antennas), d_channels(channels),
          d_rows(users * (antennas + users)), d_overlaps(users * users), d_reals(3 * users + 1)
    {
    }

    /// Takes channels from `first` on. Row k of a lane is user order[k], or user k without an
    /// order.
    void load(size_t first, const RealEntry* order = nullptr)
    {
        d_first = first;
        filled = std::min(channel_lanes, d_channels.count - first);
        if (d_channels.floats)
            gather(d_channels.floats, order);
        else
            gather(d_channels.doubles, order);
        Doubles strongest = hn::Zero(dd);
        for (size_t n = 0; n < users; ++n) {
            Doubles power = hn::Zero(dd);
            for (size_t m = 0; m < antennas; ++m)
                power = add_power(power, row(n)[m].load());
            d_reals[2 * users + n].store(power);
            strongest = hn::Max(strongest, power);
            row(n)[antennas + n].store({hn::Set(dd, 1), hn::Zero(dd)});
        }
        const Doubles floor = hn::Mul(strongest, hn::Set(dd, d_channels.floor * d_channels.floor));
        d_reals[3 * users].store(hn::Max(floor, hn::Set(dd, d_channels.noise * d_channels.noise)));
    }

    void orthogonalise()
    {
        take_pivot(0);
        for (size_t j = 1; j < users; ++j) {
            Complexes sum = no_complexes();
            for (size_t m = 0; m < antennas; ++m)
                sum = add_product(sum, row(j)[m].load(), row(0)[m].load());
            d_overlaps[j * users].store(scaled(sum, per_pivot(0)));
        }
        for (size_t k = 0; k + 1 < users; ++k) {
            project_out(k, k + 1);
            take_pivot(k + 1);
            for (size_t j = k + 2; j < users; ++j)
                d_overlaps[j * users + k + 1].store(scaled(project_out(k, j), per_pivot(k + 1)));
        }
    }

    /// Entry (i, n) of K^H D^-1 K, which is W^H W.
    Complexes gram(size_t i, size_t n) const
    {
        Complexes sum = no_complexes();
        for (size_t k = std::max(i, n); k < users; ++k)
            sum = add_product(sum, scaled(row(k)[antennas + n].load(), per_pivot(k)),
                              row(k)[antennas + i].load());
        return sum;
    }

    void report(Survey survey) const
    {
        for (size_t n = 0; n < users; ++n) {
            const size_t at = n * d_channels.count + d_first;
            store_filled(d_reals[2 * users + n].load(), survey.row_powers + at);
            store_filled(d_reals[n].load(), survey.pivots + at);
            store_filled(gram(n, n).re, survey.column_powers + at);
        }
    }

    const Entry* row(size_t k) const { return &d_rows[k * (antennas + users)]; }
    Doubles per_pivot(size_t k) const { return d_reals[users + k].load(); }
    Doubles loading() const { return hn::Sqrt(d_reals[3 * users].load()); }
    /// Entry (j, k) of K^-1, below its diagonal.
    const Entry& share(size_t j, size_t k) const { return d_overlaps[j * users + k]; }

    const size_t users, antennas;
    size_t filled = 0; ///< Further lanes repeat the last channel.

private:
    Entry* row(size_t k) { return &d_rows[k * (antennas + users)]; }

    template <typename T>
    void gather(const T* matrices, const RealEntry* order)
    {
        for (size_t n = 0; n < users; ++n) {
            const T* from[channel_lanes];
            for (size_t lane = 0; lane < channel_lanes; ++lane) {
                const size_t user = order ? size_t(int(order[n].lane[lane])) : n;
                from[lane] =
                    matrices + ((d_first + std::min(lane, filled - 1)) * users + user) * antennas;
            }
            Entry* own = row(n);
            for (size_t m = 0; m < antennas; ++m) {
                for (size_t lane = 0; lane < channel_lanes; ++lane) {
                    own[m].re.lane[lane] = from[lane][m].real();
                    own[m].im.lane[lane] = from[lane][m].imag();
                }
            }
        }
    }

    void take_pivot(size_t k)
    {
        Doubles power = hn::Zero(dd), tail = power;
        for (size_t m = 0; m < antennas; ++m)
            power = add_power(power, row(k)[m].load());
        for (size_t i = 0; d_channels.widen && i <= k; ++i)
            tail = add_power(tail, row(k)[antennas + i].load());
        power = hn::MulAdd(tail, d_reals[3 * users].load(), power);
        d_reals[k].store(power);
        d_reals[users + k].store(hn::Div(hn::Set(dd, 1), power));
    }

    /// Removes row k from row j. In the same pass, finds what is left's overlap with row k + 1.
    HWY_INLINE Complexes project_out(size_t k, size_t j)
    {
        const Complexes part = share(j, k).load();
        const Entry *q = row(k), *next = row(k + 1);
        Entry* own = row(j);
        const auto step = [&](size_t m, Complexes sum) HWY_ATTR {
            const Complexes left = subtract_product(own[m].load(), part, q[m].load());
            own[m].store(left);
            return add_product(sum, left, next[m].load());
        };
        const size_t end = antennas;
        Complexes sum = no_complexes(), other = sum;
        own[end + k].store(sum);
        if (d_channels.widen) {
            for (size_t m = end; m <= end + k; ++m)
                sum = step(m, sum);
            sum = scaled(sum, d_reals[3 * users].load());
        } else {
            for (size_t m = end; m <= end + k; ++m)
                step(m, sum);
        }
        size_t m = 0;
        for (; m + 2 <= end; m += 2) {
            other = step(m, other);
            sum = step(m + 1, sum);
        }
        if (m < end)
            other = step(m, other);
        return {hn::Add(sum.re, other.re), hn::Add(sum.im, other.im)};
    }

    void store_filled(Doubles values, double* out) const
    {
        if (filled == channel_lanes)
            return hn::StoreU(values, dd, out);
        RealEntry all;
        all.store(values);
        std::copy_n(all.lane, filled, out);
    }

    const Channels d_channels;
    size_t d_first = 0;
    Buffer<Entry> d_rows, d_overlaps;
    Buffer<RealEntry> d_reals; ///< pivots, their inverses, row powers, and the squared loading
};

/// Writes `length` entries of each filled lane to an array of its own.
template <typename T>
void scatter(const Entry* entries, size_t length, size_t filled, T* out, size_t spacing)
{
    for (size_t lane = 0; lane < filled; ++lane, out += spacing)
        for (size_t i = 0; i < length; ++i)
            out[i] = T(entries[i].of(lane));
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
