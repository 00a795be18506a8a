// SPDX-License-Identifier: GPL-3.0-or-later
// Vocabulary shared by the SIMD kernels. Highway includes this once for each target.
#if defined(COP_LANES_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_LANES_INL_H
#undef COP_LANES_INL_H
#else
#define COP_LANES_INL_H
#endif

#include <gnuradio/cop_precoding/types.h>
#include <hwy/highway.h>

#include <algorithm>
#include <array>
#include <limits>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<float> df;
constexpr hn::ScalableTag<uint32_t> du;
using Floats = hn::Vec<hn::ScalableTag<float>>;
using Words = hn::Vec<hn::ScalableTag<uint32_t>>;
using Mask = hn::Mask<hn::ScalableTag<float>>;

constexpr size_t lanes = hn::MaxLanes(df);
constexpr float infinity = std::numeric_limits<float>::infinity();

/// Wraps into [-tau/2, tau/2].
HWY_INLINE Floats fold(Floats values, float tau)
{
    return hn::NegMulAdd(hn::Round(hn::Mul(values, hn::Set(df, 1 / tau))), hn::Set(df, tau),
                         values);
}

/// Stores the first `count` lanes, or all of them, as complex numbers.
HWY_INLINE void store_complex(Floats re, Floats im, size_t count, cfloat* out)
{
    if (count >= lanes)
        return hn::StoreInterleaved2(re, im, df, reinterpret_cast<float*>(out));
    cfloat whole[lanes];
    hn::StoreInterleaved2(re, im, df, reinterpret_cast<float*>(whole));
    std::copy_n(whole, count, out);
}

#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
/// For each mask, the indices of its lanes.
alignas(64) inline constexpr auto chosen_first = [] {
    std::array<std::array<int32_t, lanes>, 1 << lanes> table{};
    for (size_t mask = 0; mask < table.size(); ++mask)
        for (size_t lane = 0, filled = 0; lane < lanes; ++lane)
            if (mask >> lane & 1)
                table[mask][filled++] = int32_t(lane);
    return table;
}();
#endif

/// Appends the chosen lanes of (metric, tag) pairs to two lists, and returns their new length.
/// It may write a whole vector past that length.
HWY_INLINE size_t append_where(Mask chosen, Floats metric, Words tag, float* metrics,
                               uint32_t* tags, size_t length)
{
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
    // Highway 1.0 copies its table to the stack at each call of Compress().
    uint8_t bits[8];
    hn::StoreMaskBits(df, chosen, bits);
    const auto order = hn::SetTableIndices(df, chosen_first[bits[0]].data());
    hn::StoreU(hn::TableLookupLanes(metric, order), df, metrics + length);
    hn::StoreU(hn::BitCast(du, hn::TableLookupLanes(hn::BitCast(df, tag), order)), du,
               tags + length);
#else
    // Compressing in a register is far faster than a compressing store on AMD processors.
    hn::StoreU(hn::Compress(metric, chosen), df, metrics + length);
    hn::StoreU(hn::Compress(tag, hn::RebindMask(du, chosen)), du, tags + length);
#endif
    return length + hn::CountTrue(df, chosen);
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
