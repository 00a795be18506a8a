// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/cop_precoding/simd.h>

PYBIND11_MODULE(_kernel, module)
{
    using namespace gr::cop_precoding;
    module.doc() = "Private C++ kernels. _kernel.pyi describes them.";
    module.attr("version") = COP_VERSION;
    module.def("simd_targets", simd_targets);
    module.def("simd_target", simd_target);
    module.def("set_simd_target", set_simd_target);
    bind_coding(module);
    bind_ofdm(module);
    bind_factors(module);
    bind_link(module);
    bind_searches(module);
}
