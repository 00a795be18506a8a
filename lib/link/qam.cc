// SPDX-License-Identifier: GPL-3.0-or-later
// Plain loops, which the compiler vectorises for each of Highway's targets.
#include <gnuradio/cop_precoding/qam.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/qam.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// Measures values in level spacings, so that level i sits at i + 1/2.
struct Ruler {
    explicit Ruler(QamAxis axis)
        : slope(float(0.5 / axis.half_spacing)), centre(0.5f * float(axis.levels)),
          top(float(axis.levels - 1))
    {
    }

    float position(float value) const { return value * slope + centre; }

    /// The nearest level; a NaN gives 0.
    int32_t level(float value) const
    {
        const float at = position(value);
        const float above_bottom = at > 0 ? at : 0;
        return int32_t(above_bottom < top ? above_bottom : top);
    }

    bool is_level(float value) const
    {
        return std::abs(position(value) - 0.5f - float(level(value))) < 1e-3f;
    }

    float slope, centre, top;
};

size_t find_levels(QamAxis axis, const float* HWY_RESTRICT values, size_t count,
                   uint8_t* HWY_RESTRICT levels)
{
    const Ruler ruler(axis);
    int32_t any_off = 0;
    for (size_t i = 0; i < count; ++i) {
        levels[i] = uint8_t(ruler.level(values[i]));
        any_off |= !ruler.is_level(values[i]);
    }
    for (size_t i = 0; any_off && i < count; ++i)
        if (!ruler.is_level(values[i]))
            return i;
    return count;
}

bool demodulate(QamAxis axis, float tau, const cfloat* samples, const float* gains, size_t count,
                size_t users, int32_t* HWY_RESTRICT labels)
{
    const Ruler ruler(axis);
    const float per_tau = tau > 0 ? 1 / tau : 0;
    const float* HWY_RESTRICT values = reinterpret_cast<const float*>(samples);
    int32_t any_infinite = 0;
    for (size_t v = 0; v < count; ++v) {
        const float gain = gains[v];
        for (size_t i = v * users; i < (v + 1) * users; ++i) {
            int32_t label = 0;
            for (size_t part = 0; part < 2; ++part) {
                const float value = values[2 * i + part] * gain;
                any_infinite |= !(std::abs(value) <= std::numeric_limits<float>::max());
                const int32_t level = ruler.level(value - tau * std::floor(value * per_tau + 0.5f));
                label = (label << axis.bits) | (level ^ (level >> 1));
            }
            labels[i] = label;
        }
    }
    return !any_infinite;
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(find_levels);
HWY_EXPORT(demodulate);

QamAxis::QamAxis(int levels) : levels(levels)
{
    if (levels < 2 || levels > 64 || (levels & (levels - 1)))
        throw std::invalid_argument("a QAM axis has 2, 4, 8, 16, 32 or 64 levels");
    while ((1 << bits) < levels)
        ++bits;
    half_spacing = std::sqrt(1.5 / (levels * levels - 1));
}

size_t find_levels(QamAxis axis, const float* values, size_t count, uint8_t* levels)
{
    return HWY_DYNAMIC_DISPATCH(find_levels)(axis, values, count, levels);
}

bool demodulate(QamAxis axis, float tau, const cfloat* samples, const float* gains, size_t count,
                size_t users, int32_t* labels)
{
    return HWY_DYNAMIC_DISPATCH(demodulate)(axis, tau, samples, gains, count, users, labels);
}

} // namespace gr::cop_precoding
#endif
