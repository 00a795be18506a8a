// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/cop_precoding/ofdm.h>

#include <cmath>

namespace gr::cop_precoding
{
namespace
{

auto repeats(const Dense<cfloat>& samples, uint16_t hop, uint16_t lag, uint16_t window,
             uint16_t apart)
{
    require(hop > 0 && window > 0, "the hop and the window must be positive");
    const RepeatSearch search{hop, lag, window, apart};
    const size_t count = samples.size();
    Dense<float> scores(search.positions(count));
    Dense<cfloat> correlations(search.positions(count));
    without_gil([&] {
        find_repeats(search, samples.data(), count, scores.mutable_data(),
                     correlations.mutable_data());
    });
    return std::pair(scores, correlations);
}

auto rotated(const Dense<cfloat>& samples, uint32_t stride, uint32_t length,
             const Dense<double>& phases, const Dense<double>& steps)
{
    const size_t rows = phases.size();
    require(rows > 0 && size_t(steps.size()) == rows &&
                (rows - 1) * stride + length <= size_t(samples.size()),
            "the rows do not fit the samples");
    auto out = new_batch<cfloat>(rows, length);
    without_gil([&] {
        rotate(samples.data(), rows, length, stride, phases.data(), steps.data(),
               out.mutable_data());
    });
    return out;
}

auto planes(const Dense<cfloat>& samples, const Dense<float>& precisions, int axis_levels,
            float tau)
{
    const QamAxis axis(axis_levels);
    const size_t count = samples.size();
    require(size_t(precisions.size()) == count, "each sample needs one precision");
    auto llrs = new_batch<float>(2 * axis.bits, count);
    without_gil([&] {
        soft_planes(axis, tau, samples.data(), precisions.data(), count, llrs.mutable_data());
    });
    return llrs;
}

auto clipped_streams(const Dense<cfloat>& samples, float scale)
{
    const size_t count = batch_size(samples), streams = samples.shape(1);
    auto out = new_batch<cfloat>(streams, count);
    const size_t clipped = without_gil(
        [&] { return clip_to_streams(samples.data(), count, streams, scale, out.mutable_data()); });
    return std::pair(out, clipped);
}

auto resampled(const Dense<cfloat>& samples, const Dense<float>& filters, double first, double step,
               uint32_t count)
{
    const size_t rows = batch_size(filters), taps = filters.shape(1);
    require(rows > 1 && taps % 8 == 0, "the filters need two rows, and taps by the eight");
    require(first >= 0 && step > 0.5 &&
                (count == 0 ||
                 std::floor(first + (count - 1) * step) + double(taps) <= double(samples.size())),
            "a position is outside the samples");
    Dense<cfloat> out(count);
    without_gil([&] {
        resample(samples.data(), filters.data(), rows - 1, taps, first, step, count,
                 out.mutable_data());
    });
    return out;
}

} // namespace

void bind_ofdm(py::module_& module)
{
    module.def("find_repeats", repeats);
    module.def("rotate", rotated);
    module.def("soft_planes", planes);
    module.def("clipped_streams", clipped_streams);
    module.def("resample", resampled);
}

} // namespace gr::cop_precoding
