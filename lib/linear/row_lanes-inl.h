// SPDX-License-Identifier: GPL-3.0-or-later
// The Gram-Schmidt of lane_rows-inl.h for one channel alone, with one of its rows in each lane.
//
// This double is kept for its speed: a lone channel would fill one lane of LaneRows, and take 8
// times as long at 32 users. Every sum runs in the same order there and here, so that a channel
// gets the same bits alone as in a stack. Change the two together.
#if defined(COP_ROW_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_ROW_LANES_INL_H
#undef COP_ROW_LANES_INL_H
#else
#define COP_ROW_LANES_INL_H
#endif

#include "linear/lane_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

class RowLanes
{
public:
    explicit RowLanes(Channels channel)
        : d_channel(channel), d_users(channel.users), d_antennas(channel.antennas),
          d_length(d_antennas + d_users),
          d_groups(round_up(d_users, channel_lanes) / channel_lanes),
          d_stretches(round_up(d_length, channel_lanes) / channel_lanes),
          d_memory(d_groups * d_length + d_users * d_stretches), d_per_pivot(d_users)
    {
    }

    void invert(Survey survey, size_t width, cdouble* w)
    {
        load(survey.row_powers);
        for (size_t k = 0; k < d_users; ++k) {
            survey.pivots[k] = finish_row(k);
            for (size_t group = (k + 1) / channel_lanes; group < d_groups; ++group)
                project_out(k, &d_memory[group * d_length]);
        }
        for (size_t n = 0; n < d_users; ++n)
            survey.column_powers[n] = write_column(n, width, w + n * width);
    }

private:
    static Complexes everywhere(cdouble value)
    {
        return {hn::Set(dd, value.real()), hn::Set(dd, value.imag())};
    }

    /// The finished rows lie along the lanes.
    Entry* finished(size_t k) { return &d_memory[d_groups * d_length + k * d_stretches]; }
    Complexes entry(size_t k, size_t m)
    {
        return everywhere(finished(k)[m / channel_lanes].of(m % channel_lanes));
    }

    void load(double* row_powers)
    {
        for (size_t n = 0; n < d_users; ++n) {
            Entry* row = &d_memory[n / channel_lanes * d_length];
            for (size_t m = 0, at = n * d_antennas; m < d_antennas; ++m, ++at) {
                const cdouble value =
                    d_channel.floats ? d_channel.floats[at] : d_channel.doubles[at];
                row[m].re.lane[n % channel_lanes] = value.real();
                row[m].im.lane[n % channel_lanes] = value.imag();
            }
            row[d_antennas + n].re.lane[n % channel_lanes] = 1;
        }
        for (size_t group = 0; group < d_groups; ++group) {
            RealEntry powers{};
            for (size_t m = 0; m < d_antennas; ++m)
                powers.store(add_power(powers.load(), d_memory[group * d_length + m].load()));
            const size_t first = group * channel_lanes;
            std::copy_n(powers.lane, std::min(channel_lanes, d_users - first), row_powers + first);
        }
        const double strongest = *std::max_element(row_powers, row_powers + d_users);
        d_squared_loading = std::max(strongest * (d_channel.floor * d_channel.floor),
                                     d_channel.noise * d_channel.noise);
    }

    /// Returns its pivot.
    double finish_row(size_t k)
    {
        const Entry* group = &d_memory[k / channel_lanes * d_length];
        Doubles power = hn::Zero(dd), tail = power;
        for (size_t m = 0; m <= d_antennas + k; ++m) {
            Entry& to = finished(k)[m / channel_lanes];
            to.re.lane[m % channel_lanes] = group[m].re.lane[k % channel_lanes];
            to.im.lane[m % channel_lanes] = group[m].im.lane[k % channel_lanes];
            if (m < d_antennas)
                power = add_power(power, group[m].load());
            else if (d_channel.widen)
                tail = add_power(tail, group[m].load());
        }
        RealEntry pivots;
        pivots.store(hn::MulAdd(tail, hn::Set(dd, d_squared_loading), power));
        d_per_pivot[k] = 1 / pivots.lane[k % channel_lanes];
        return pivots.lane[k % channel_lanes];
    }

    /// Removes row k from a group of rows. What that does to those already finished is not used.
    void project_out(size_t k, Entry* rows)
    {
        Complexes sum = no_complexes(), other = sum;
        if (d_channel.widen && k > 0) {
            for (size_t m = d_antennas; m < d_antennas + k; ++m)
                sum = add_product(sum, rows[m].load(), entry(k, m));
            sum = scaled(sum, hn::Set(dd, d_squared_loading));
        }
        for (size_t m = 0; m < d_antennas; ++m) {
            if (k > 0 && m % 2 == 0)
                other = add_product(other, rows[m].load(), entry(k, m));
            else
                sum = add_product(sum, rows[m].load(), entry(k, m));
        }
        const Complexes part = scaled({hn::Add(sum.re, other.re), hn::Add(sum.im, other.im)},
                                      hn::Set(dd, d_per_pivot[k]));
        for (size_t m = 0; m <= d_antennas + k; ++m)
            rows[m].store(subtract_product(rows[m].load(), part, entry(k, m)));
    }

    /// Returns its power.
    double write_column(size_t n, size_t width, cdouble* out)
    {
        Complexes power = no_complexes();
        for (size_t first = 0; first < width; first += channel_lanes) {
            Complexes sum = no_complexes();
            for (size_t k = n; k < d_users; ++k) {
                const Complexes own = entry(k, d_antennas + n),
                                weight = scaled(own, hn::Set(dd, d_per_pivot[k]));
                sum = add_product(sum, weight, finished(k)[first / channel_lanes].load());
                if (first == 0)
                    power = add_product(power, weight, own);
            }
            Entry values;
            values.store(sum);
            for (size_t m = first; m < std::min(width, first + channel_lanes); ++m)
                out[m] = values.of(m - first) * (m < d_antennas ? 1 : std::sqrt(d_squared_loading));
        }
        return hn::GetLane(power.re);
    }

    const Channels d_channel;
    const size_t d_users, d_antennas, d_length, d_groups, d_stretches;
    Buffer<Entry> d_memory;
    std::vector<double> d_per_pivot;
    double d_squared_loading = 0;
};

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
