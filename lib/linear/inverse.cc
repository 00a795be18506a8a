// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/inverse.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/inverse.cc"
#include <hwy/foreach_target.h>

#include "linear/row_lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

void invert(Channels channels, Survey survey, size_t width, cdouble* w)
{
    if (channels.count == 1)
        return RowLanes(channels).invert(survey, width, w);
    const size_t users = channels.users, antennas = channels.antennas;
    LaneRows lane_rows(channels);
    const LaneRows& rows = lane_rows;
    Buffer<Entry> column(width), weights(users);
    for (size_t first = 0; first < channels.count; first += channel_lanes) {
        lane_rows.load(first);
        lane_rows.orthogonalise();
        rows.report(survey);
        for (size_t n = 0; n < users; ++n) {
            for (size_t k = n; k < users; ++k)
                weights[k].store(scaled(rows.row(k)[antennas + n].load(), rows.per_pivot(k)));
            const Doubles loading = rows.loading();
            size_t m = 0;
            for (; m + 2 <= antennas; m += 2) {
                Complexes first_sum = no_complexes(), second_sum = first_sum;
                for (size_t k = n; k < users; ++k) {
                    first_sum = add_product(first_sum, weights[k].load(), rows.row(k)[m].load());
                    second_sum =
                        add_product(second_sum, weights[k].load(), rows.row(k)[m + 1].load());
                }
                column[m].store(first_sum);
                column[m + 1].store(second_sum);
            }
            for (; m < width; ++m) {
                Complexes sum = no_complexes();
                for (size_t k = m < antennas ? n : std::max(n, m - antennas); k < users; ++k)
                    sum = add_product(sum, weights[k].load(), rows.row(k)[m].load());
                column[m].store(m < antennas ? sum : scaled(sum, loading));
            }
            scatter(column.data(), width, rows.filled, w + (first * users + n) * width,
                    users * width);
        }
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(invert);

void invert(Channels channels, Survey survey, size_t width, cdouble* w)
{
    HWY_DYNAMIC_DISPATCH(invert)(channels, survey, width, w);
}

} // namespace gr::cop_precoding
#endif
