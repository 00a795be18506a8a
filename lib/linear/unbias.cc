// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/inverse.h>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "linear/unbias.cc"
#include <hwy/foreach_target.h>

#include "linear/unbias-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

void unbias(Unbiasing unbiasing, const double* loadings, const cfloat* wide, size_t count,
            cfloat* out)
{
    const size_t kept = 2 * unbiasing.antennas, parts = kept + 2 * unbiasing.users;
    const size_t total = unbiasing.channels * count;
    const auto* from = reinterpret_cast<const float*>(wide);
    auto* to = reinterpret_cast<float*>(out);
    Buffer<PerLane> x(round_up(parts, lanes)), scratch(parts);
    for (size_t c = 0; c < unbiasing.channels; ++c) {
        const auto meant = [&, loading = float(loadings[c])](size_t part,
                                                             Floats received) HWY_ATTR {
            return hn::MulAdd(hn::Set(df, loading), x[kept + part].load(), received);
        };
        for (size_t first = 0; first < count; first += lanes) {
            const size_t filled = std::min(lanes, count - first), at = c * count + first;
            to_lanes({from + at * parts, parts, parts, from + total * parts}, filled, x.data());
            remove_bias(unbiasing, c, x.data(), scratch.data(), meant);
            from_lanes(x.data(), filled, {to + at * kept, kept, kept, to + total * kept});
        }
    }
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::cop_precoding
{

HWY_EXPORT(unbias);

void unbias(Unbiasing unbiasing, const double* loadings, const cfloat* wide, size_t count,
            cfloat* out)
{
    HWY_DYNAMIC_DISPATCH(unbias)(unbiasing, loadings, wide, count, out);
}

} // namespace gr::cop_precoding
#endif
