// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <memory>

namespace gr::cop_precoding
{

/// Multiplies vectors by one matrix, in single precision.
///
/// BLAS rounds differently for different batch sizes, so error counts would depend on how the
/// scheduler cuts a stream. This product always adds in the same order.
class Product
{
public:
    static std::unique_ptr<Product> make(MatrixView<cfloat> matrix);
    virtual ~Product() = default;

    virtual size_t rows() const = 0;
    virtual size_t cols() const = 0;

    /// Reads `count` vectors of cols() entries and writes `count` of rows().
    virtual void apply(const cfloat* in, size_t count, cfloat* out) const = 0;
};

} // namespace gr::cop_precoding
