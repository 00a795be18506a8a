// SPDX-License-Identifier: GPL-3.0-or-later
// Checked passage from NumPy arrays to the kernels' pointers.
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include <string>

namespace py = pybind11;

namespace gr::cop_precoding
{

/// Converting to this type copies an array that is strided or misaligned, and refuses a dtype
/// that would lose information.
template <typename T>
using Dense = py::array_t<T, py::array::c_style | py::detail::npy_api::NPY_ARRAY_ALIGNED_>;

template <typename T>
using Strided = py::array_t<T, py::detail::npy_api::NPY_ARRAY_ALIGNED_>;

inline void require(bool condition, const char* message)
{
    if (!condition)
        throw py::value_error(message);
}

/// The number of vectors in a two-dimensional batch.
inline size_t batch_size(const py::array& batch)
{
    require(batch.ndim() == 2, "a batch must have two dimensions");
    return batch.shape(0);
}

/// The same, for vectors of a known length.
inline size_t batch_size(const py::array& batch, size_t length)
{
    const size_t count = batch_size(batch);
    require(size_t(batch.shape(1)) == length, "the vectors have the wrong length");
    return count;
}

template <typename T>
MatrixView<T> view_of(Strided<T>& matrix)
{
    constexpr py::ssize_t largest = 8192, item = sizeof(T);
    require(matrix.ndim() == 2 && matrix.size() > 0, "a matrix must have rows and columns");
    require(matrix.shape(0) <= largest && matrix.shape(1) <= largest, "the matrix is too large");
    if (matrix.strides(0) % item || matrix.strides(1) % item)
        matrix = matrix.attr("copy")();
    return {matrix.data(), size_t(matrix.shape(0)), size_t(matrix.shape(1)),
            matrix.strides(0) / item, matrix.strides(1) / item};
}

template <typename T>
Dense<T> new_batch(size_t count, size_t length)
{
    return Dense<T>({py::ssize_t(count), py::ssize_t(length)});
}

/// Runs a kernel while other Python threads go on.
template <typename Work>
auto without_gil(Work work)
{
    const py::gil_scoped_release release;
    return work();
}

void bind_lattice(py::module_& module);
void bind_link(py::module_& module);
void bind_searches(py::module_& module);

} // namespace gr::cop_precoding
