// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/link.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "link/gaussian.cc"
#include <hwy/foreach_target.h>

#include "common/lanes-inl.h"
#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

void gaussian(const uint64_t* words, size_t count, float variance, cfloat* out)
{
    constexpr size_t chunk = 256;
    HWY_ALIGN float uniform[chunk] = {}, angle[chunk] = {};
    for (size_t first = 0; first < count; first += chunk) {
        const size_t size = std::min(chunk, count - first);
        for (size_t i = 0; i < size; ++i) {
            const uint64_t word = words[first + i];
            const auto coarse = int32_t(word >> 40), fine = int32_t(word >> 24 & 0xFFFF);
            uniform[i] = float(coarse) * 0x1p-24f + (float(fine) + 0.5f) * 0x1p-40f;
            angle[i] = float(int32_t(word & 0xFFFFFF) - 0x800000) * float(M_PI / 0x800000);
        }
        for (size_t i = 0; i < size; i += lanes) {
            const Floats power = hn::Abs(hn::Log(df, hn::Load(df, uniform + i)));
            const Floats radius = hn::Sqrt(hn::Mul(power, hn::Set(df, variance)));
            const Floats phase = hn::Load(df, angle + i);
            store_complex(hn::Mul(radius, hn::Cos(df, phase)), hn::Mul(radius, hn::Sin(df, phase)),
                          size - i, out + first + i);
        }
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(gaussian);

void gaussian(const uint64_t* words, size_t count, float variance, cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(gaussian)(words, count, variance, out);
}

} // namespace gr::cop_precoding
#endif
