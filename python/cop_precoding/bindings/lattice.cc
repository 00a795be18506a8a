// SPDX-License-Identifier: GPL-3.0-or-later
#include "arrays.h"
#include <gnuradio/cop_precoding/lattice.h>

namespace gr::cop_precoding
{
namespace
{

template <typename T>
MatrixView<T> square_view_of(Strided<T>& matrix)
{
    const auto view = view_of(matrix);
    require(view.rows == view.cols, "the matrix must be square");
    return view;
}

auto encode(const Encoder& encoder, const Dense<cfloat>& targets)
{
    const size_t count = batch_size(targets, encoder.size);
    auto out = new_batch<cfloat>(count, encoder.size);
    without_gil([&] { encoder.encode(targets.data(), count, out.mutable_data()); });
    return out;
}

auto reduce(Strided<cdouble> r)
{
    const auto view = square_view_of(r);
    auto transform = new_batch<cdouble>(view.rows, view.rows);
    auto inverse = new_batch<cdouble>(view.rows, view.rows);
    without_gil([&] { reduce_basis(view, transform.mutable_data(), inverse.mutable_data()); });
    return py::make_tuple(transform.attr("T"), inverse.attr("T"));
}

} // namespace

void bind_lattice(py::module_& module)
{
    py::class_<Encoder>(module, "Encoder").def("encode", encode);
    module.def("reduce_basis", reduce);
    module.def("vblast_order", [](Strided<cdouble> gram) {
        const auto view = square_view_of(gram);
        return without_gil([&] { return vblast_order(view); });
    });
    module.def("rounding_encoder", [](Strided<cfloat> feedback, float tau) {
        return make_rounding_encoder(square_view_of(feedback), tau);
    });
    module.def("kbest_encoder", [](Strided<cfloat> feedback, float tau,
                                   const std::vector<float>& weights, size_t paths) {
        return make_kbest_encoder(square_view_of(feedback), tau, weights, paths);
    });
}

} // namespace gr::cop_precoding
