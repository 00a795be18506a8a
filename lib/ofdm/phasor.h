// SPDX-License-Identifier: GPL-3.0-or-later
// Arithmetic for plain loops, in a form that compilers vectorise.
#pragma once

#include <gnuradio/cop_precoding/types.h>
#include <hwy/base.h>

#include <cmath>

namespace gr::cop_precoding
{

/// What is left of x after the nearest whole number, up to a magnitude of 2^22.
HWY_INLINE float fraction(float x)
{
    constexpr float coarse = 3 << 22;
    return x - ((x + coarse) - coarse);
}

/// sin(pi x), for x from -1/2 to 1/2.
HWY_INLINE float sin_pi(float x)
{
    const float y = x * x;
    return x * (3.14159264f +
                y * (-5.16771009f + y * (2.55007739f + y * (-0.59829041f + y * 0.07765591f))));
}

/// exp(2 pi j turns).
HWY_INLINE cfloat phasor(float turns)
{
    const float part = fraction(turns), s = sin_pi(part), c = sin_pi(0.5f - std::abs(part));
    return {1 - 2 * s * s, 2 * s * c};
}

} // namespace gr::cop_precoding
