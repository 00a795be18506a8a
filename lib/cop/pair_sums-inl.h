// SPDX-License-Identifier: GPL-3.0-or-later
// COP, first step, for arrays that have more users than the constellation has points.
#if defined(COP_PAIR_SUMS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_PAIR_SUMS_INL_H
#undef COP_PAIR_SUMS_INL_H
#else
#define COP_PAIR_SUMS_INL_H
#endif

#include "cop/layout.h"
#include "common/lanes-inl.h"

#include <numeric>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// The same sums as PartSums, with less reading of W, which no longer fits the first cache.
///
/// Each column is read once: the real parts of a bin add up in registers, while the imaginary parts
/// are scattered to their slots. Two users who share a symbol are added first and scattered once.
template <size_t tile_depth>
class PairSums
{
public:
    static constexpr size_t depth = tile_depth;

    void sort(const CopLayout& layout, const uint8_t* levels, size_t users, size_t stride)
    {
        const uint8_t* bin_of = layout.bin_of_level.data();
        const float* weight_of = layout.weight_of_level.data();
        const size_t side = layout.bin_of_level.size();
        const auto nobody = uint16_t(users), absorbed = uint16_t(2 * layout.bins.size());

        // Run 2b holds the pairs whose real part is in bin b, and run 2b + 1 the single users.
        d_run.resize(users + 1);
        d_partner.resize(users);
        d_waiting.assign(side * side, nobody);
        for (size_t user = 0; user < users; ++user) {
            const uint8_t re = levels[2 * user], im = levels[2 * user + 1];
            const uint16_t partner = d_partner[user] = d_waiting[re * side + im];
            const bool paired = partner != nobody;
            d_waiting[re * side + im] = uint16_t(user + paired * (nobody - user));
            d_run[partner] = absorbed;
            d_run[user] = uint16_t(2 * bin_of[re] + !paired);
        }

        // A counting sort, offset so that filling a run leaves the start of the next.
        d_starts.assign(absorbed + 3, 0);
        d_terms.resize(users);
        for (size_t user = 0; user < users; ++user)
            ++d_starts[d_run[user] + 2];
        std::partial_sum(d_starts.begin(), d_starts.end(), d_starts.begin());
        for (size_t user = 0; user < users; ++user) {
            const uint8_t re = levels[2 * user], im = levels[2 * user + 1];
            const auto slot = uint32_t(layout.bins[bin_of[im]].slot * stride);
            d_terms[d_starts[d_run[user] + 1]++] = {
                {uint16_t(user), d_partner[user]}, slot, weight_of[re], weight_of[im]};
        }
    }

    void sum(const CopLayout& layout, const float* tile, float* slots, size_t stride) const
    {
        for (const CopLayout::Bin& bin : layout.bins) {
            float* own = slots + bin.slot * stride;
            for (size_t i = 0; i < 2 * depth; ++i)
                hn::Store(hn::Zero(df), df, own + i * lanes);
        }
        const Term* terms = d_terms.data();
        const uint32_t* run = d_starts.data();
        for (const CopLayout::Bin& bin : layout.bins) {
            Floats sums[2 * depth];
            for (Floats& sum : sums)
                sum = hn::Zero(df);
            add<2>(tile, terms + run[0], terms + run[1], sums, slots);
            add<1>(tile, terms + run[1], terms + run[2], sums, slots);
            run += 2;
            float* own = slots + bin.slot * stride;
            for (size_t i = 0; i < 2 * depth; ++i, own += lanes)
                hn::Store(hn::Add(hn::Load(df, own), sums[i]), df, own);
        }
    }

private:
    struct Term {
        uint16_t users[2];
        uint32_t im_slot; ///< offset within the slots
        float re_weight;
        float im_weight;
    };

    /// Adds terms of one or two users each: w to `sums`, and i w to the slot of the imaginary part.
    template <size_t users>
    static HWY_INLINE void add(const float* HWY_RESTRICT tile, const Term* term, const Term* end,
                               Floats* sums, float* HWY_RESTRICT slots)
    {
        for (; term != end; ++term) {
            const float* first = tile + term->users[0] * 2 * depth * lanes;
            float* other = slots + term->im_slot;
            const Floats re_weight = hn::Set(df, term->re_weight);
            const Floats im_weight = hn::Set(df, term->im_weight);
            for (size_t i = 0; i < depth; ++i, other += 2 * lanes) {
                Floats re = hn::Load(df, first + i * lanes);
                Floats im = hn::Load(df, first + (depth + i) * lanes);
                if constexpr (users == 2) {
                    const float* second = tile + term->users[1] * 2 * depth * lanes;
                    re = hn::Add(re, hn::Load(df, second + i * lanes));
                    im = hn::Add(im, hn::Load(df, second + (depth + i) * lanes));
                }
                sums[2 * i] = hn::MulAdd(re_weight, re, sums[2 * i]);
                sums[2 * i + 1] = hn::MulAdd(re_weight, im, sums[2 * i + 1]);
                hn::Store(hn::NegMulAdd(im_weight, im, hn::Load(df, other)), df, other);
                hn::Store(hn::MulAdd(im_weight, re, hn::Load(df, other + lanes)), df,
                          other + lanes);
            }
        }
    }

    std::vector<Term> d_terms;
    std::vector<uint32_t> d_starts;
    std::vector<uint16_t> d_run, d_partner;
    std::vector<uint16_t> d_waiting; ///< for each symbol, a user who has no partner yet
};

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
