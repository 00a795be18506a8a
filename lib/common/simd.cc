// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/cop_precoding/simd.h>

#include <hwy/highway.h>
#include <hwy/targets.h>

#include <stdexcept>

namespace gr::cop_precoding
{
namespace
{

std::string name_of(int64_t target)
{
    switch (target) {
    case HWY_AVX3:
        return "avx512";
    case HWY_AVX2:
        return "avx2";
    case HWY_NEON:
        return "neon";
    default:
        return "portable";
    }
}

const std::vector<int64_t> available = hwy::SupportedAndGeneratedTargets();

} // namespace

std::vector<std::string> simd_targets()
{
    std::vector<std::string> names;
    for (const int64_t target : available)
        names.push_back(name_of(target));
    return names;
}

std::string simd_target()
{
    return name_of(hwy::SupportedAndGeneratedTargets().front());
}

void set_simd_target(const std::string& name)
{
    std::string choices;
    for (const int64_t target : available) {
        if (name_of(target) == name)
            return hwy::SetSupportedTargetsForTest(target);
        choices += (choices.empty() ? "" : ", ") + name_of(target);
    }
    throw std::invalid_argument("SIMD target '" + name + "' is not available here: choose from " +
                                choices);
}

} // namespace gr::cop_precoding
