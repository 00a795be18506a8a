// SPDX-License-Identifier: GPL-3.0-or-later
// COP, first step: sum the columns of W by bin.
#if defined(COP_PART_SUMS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_PART_SUMS_INL_H
#undef COP_PART_SUMS_INL_H
#else
#define COP_PART_SUMS_INL_H
#endif

#include "cop/layout.h"
#include "common/lanes-inl.h"

#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// Sorts the 2N real parts of a vector by bin, so that each bin adds up in registers.
///
/// An imaginary part adds i w: it reads the halves of its column in the other order, and negates
/// the first. So W is stored once, and the inner loop has no branch.
template <size_t tile_depth>
class PartSums
{
public:
    static constexpr size_t depth = tile_depth; ///< the height of a tile, in SIMD vectors

    void sort(const CopLayout& layout, const uint8_t* HWY_RESTRICT levels, size_t users, size_t)
    {
        const uint8_t* bin_of = layout.bin_of_level.data();
        const float* weight_of = layout.weight_of_level.data();
        // A counting sort. Filling a bin moves its start to its end.
        d_ends.assign(layout.bins.size() + 1, 0);
        d_terms.resize(2 * users);
        uint32_t* HWY_RESTRICT next = d_ends.data();
        Term* HWY_RESTRICT terms = d_terms.data();
        for (size_t part = 0; part < 2 * users; ++part)
            ++next[bin_of[levels[part]] + 1];
        std::partial_sum(next, next + d_ends.size(), next);
        for (uint32_t part = 0; part < 2 * users; part += 2) {
            const uint8_t re = levels[part], im = levels[part + 1];
            terms[next[bin_of[re]]++] = {part * height, weight_of[re], weight_of[re]};
            terms[next[bin_of[im]]++] = {(part + 1) * height, -weight_of[im], weight_of[im]};
        }
    }

    /// Writes the sums over one tile to each bin's slot. Slots are `stride` apart.
    void sum(const CopLayout& layout, const float* tile, float* slots, size_t stride) const
    {
        const Term *terms = d_terms.data(), *term = terms;
        const uint32_t* ends = d_ends.data();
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
            float* own = slots + bin.slot * stride;
            for (size_t i = 0; i < depth; ++i) {
                hn::Store(re[i], df, own + 2 * i * lanes);
                hn::Store(im[i], df, own + (2 * i + 1) * lanes);
            }
        }
    }

private:
    static constexpr uint32_t height = depth * lanes;

    struct Term {
        uint32_t offset; ///< of the half column that goes to the real sums
        float re_weight;
        float im_weight;
    };

    std::vector<Term> d_terms;
    std::vector<uint32_t> d_ends;
};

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
