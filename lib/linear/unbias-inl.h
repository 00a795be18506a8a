// SPDX-License-Identifier: GPL-3.0-or-later
// The removal of bias, for one vector in each SIMD lane.
#if defined(COP_UNBIAS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef COP_UNBIAS_INL_H
#undef COP_UNBIAS_INL_H
#else
#define COP_UNBIAS_INL_H
#endif

#include "common/transpose-inl.h"
#include <gnuradio/cop_precoding/lattice.h>

HWY_BEFORE_NAMESPACE();
namespace gr::cop_precoding::HWY_NAMESPACE
{

/// Scales x. meant(part, value) gives that part of u from that part of H x, for which `scratch` is.
template <typename Meant>
HWY_INLINE void remove_bias(const Unbiasing& how, size_t channel, PerLane* x, PerLane* scratch,
                            Meant meant)
{
    multiply_lanes(how.h + channel * how.users * how.antennas, how.users, how.antennas, x, scratch);
    Floats power = hn::Zero(df), overlap = hn::Zero(df);
    for (size_t part = 0; part < 2 * how.users; ++part) {
        if (how.counted[part / 2 * how.channels + channel]) {
            const Floats received = scratch[part].load(), u = meant(part, received);
            power = hn::MulAdd(u, u, power);
            overlap = hn::MulAdd(u, received, overlap);
        }
    }
    const Mask reached = hn::Gt(overlap, hn::Set(df, 1e-30f));
    const Floats scale = hn::IfThenElse(reached, hn::Div(power, overlap), hn::Set(df, 1));
    for (size_t part = 0; part < 2 * how.antennas; ++part)
        x[part].store(hn::Mul(x[part].load(), scale));
}

} // namespace gr::cop_precoding::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
