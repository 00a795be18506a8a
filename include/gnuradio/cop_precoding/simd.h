// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::cop_precoding
{

/// The instruction sets that this build and this CPU share, best first. "portable" is last.
std::vector<std::string> simd_targets();

/// The instruction set that new kernels get.
std::string simd_target();

/// Makes new kernels use one of simd_targets(). Existing kernels keep theirs.
void set_simd_target(const std::string& name);

} // namespace gr::cop_precoding
