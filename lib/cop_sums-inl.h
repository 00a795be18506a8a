// SPDX-License-Identifier: GPL-3.0-or-later
// COP, first step: sum the columns of W into the columns of W S.
#if defined(COP_SUMS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_SUMS_INL_H
#undef COP_SUMS_INL_H
#else
#define COP_SUMS_INL_H
#endif

#include "cop_layout.h"
#include "lanes-inl.h"
#include "tiles.h"

#include <utility>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// One real symbol part, as a column of a tile to add to a bin.
///
/// An imaginary part adds i w: it reads the halves of the column in the other order, and negates
/// the first. So W is stored once, and the inner loop has no branch.
struct Term {
    uint32_t offset; ///< of the half that goes to the real sums
    float re_weight;
    float im_weight;
};

/// Sorts the 2N parts of a vector by bin. Bin b ends at terms[ends[b]].
inline void sort_terms(const CopLayout& layout, const Tiles& w, const uint8_t* HWY_RESTRICT levels,
                       Term* HWY_RESTRICT terms, uint32_t* HWY_RESTRICT ends)
{
    const uint8_t* bin_of = layout.bin_of_level.data();
    const float* weight_of = layout.weight_of_level.data();
    const size_t parts = 2 * w.cols, height = w.height;

    std::fill_n(ends, layout.bins.size(), 0);
    for (size_t part = 0; part < parts; ++part)
        ++ends[bin_of[levels[part]]];
    for (uint32_t bin = 0, start = 0; bin < layout.bins.size(); ++bin)
        start += std::exchange(ends[bin], start);
    for (size_t part = 0; part < parts; part += 2) {
        const uint8_t re = levels[part], im = levels[part + 1];
        const auto offset = uint32_t(part * height);
        terms[ends[bin_of[re]]++] = {offset, weight_of[re], weight_of[re]};
        terms[ends[bin_of[im]]++] = {offset + uint32_t(height), -weight_of[im], weight_of[im]};
    }
}

/// Sums one tile, `depth` SIMD vectors high, into each bin's slot. Slots are `stride` apart.
template <size_t depth>
void sum_tile(const CopLayout& layout, const float* tile, const Term* terms, const uint32_t* ends,
              float* slots, size_t stride)
{
    constexpr size_t height = depth * lanes;
    const Term* term = terms;
    for (const CopLayout::Bin& bin : layout.bins) {
        Floats re[depth], im[depth];
        for (size_t i = 0; i < depth; ++i)
            re[i] = im[i] = hn::Zero(df);
        for (const Term* end = terms + *ends++; term != end; ++term) {
            const float *to_re = tile + term->offset, *to_im = tile + (term->offset ^ height);
            const Floats re_weight = hn::Set(df, term->re_weight);
            const Floats im_weight = hn::Set(df, term->im_weight);
            for (size_t i = 0; i < depth; ++i) {
                re[i] = hn::MulAdd(re_weight, hn::Load(df, to_re + i * lanes), re[i]);
                im[i] = hn::MulAdd(im_weight, hn::Load(df, to_im + i * lanes), im[i]);
            }
        }
        float* sum = slots + bin.slot * stride;
        for (size_t i = 0; i < depth; ++i) {
            hn::Store(re[i], df, sum + 2 * i * lanes);
            hn::Store(im[i], df, sum + (2 * i + 1) * lanes);
        }
    }
}

/// Where groups have several bins: forms W s, and adds the further bins to their groups.
inline void merge_bins(const CopLayout& layout, float* slots, size_t stride, size_t length)
{
    for (size_t at = 0; at < length; at += lanes) {
        Floats zero_forced = hn::Zero(df);
        for (const CopLayout::Bin& bin : layout.bins) {
            const Floats sum = hn::Load(df, slots + bin.slot * stride + at);
            zero_forced = hn::MulAdd(hn::Set(df, bin.multiple), sum, zero_forced);
            float* group = slots + bin.group * stride + at;
            if (bin.slot != bin.group)
                hn::Store(hn::Add(hn::Load(df, group), sum), df, group);
        }
        hn::Store(zero_forced, df, slots + layout.groups * stride + at);
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
