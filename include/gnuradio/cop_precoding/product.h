// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <memory>

namespace gr::cop_precoding
{

/// Multiplies vectors by the matrices of a stack, in single precision.
///
/// BLAS rounds differently for different batch sizes, so error counts would depend on how the
/// scheduler cuts a stream. This product always adds in the same order.
class Product
{
public:
    static std::unique_ptr<Product> make(StackView<cfloat> matrices);
    /// Multiplies each column by its entry of `scales`, unless that is null.
    static std::unique_ptr<Product> make(StackView<cdouble> matrices, const double* scales);

    Product(size_t channels, size_t rows, size_t cols) : channels(channels), rows(rows), cols(cols)
    {
    }
    virtual ~Product() = default;

    /// For each channel, reads `count` vectors of `cols` entries and writes `count` of `rows`.
    virtual void apply(const cfloat* in, size_t count, cfloat* out) const = 0;

    const size_t channels, rows, cols;
};

} // namespace gr::cop_precoding
