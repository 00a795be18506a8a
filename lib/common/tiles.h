// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "common/buffer.h"
#include <gnuradio/cop_precoding/types.h>

#include <algorithm>

namespace gr::cop_precoding
{

/// A complex matrix in single precision, cut into tiles of `height` rows that fit in cache.
///
/// Within a tile, each column is `height` real parts and then `height` imaginary parts. The last
/// tile is padded with zeros.
class Tiles
{
public:
    template <typename T>
    Tiles(MatrixView<std::complex<T>> matrix, size_t height, double scale = 1)
        : rows(matrix.rows), cols(matrix.cols), height(height),
          count(round_up(rows, height) / height), d_values(count * cols * 2 * height)
    {
        for (size_t t = 0; t < count; ++t) {
            const size_t filled = std::min(height, rows - t * height);
            for (size_t col = 0; col < cols; ++col) {
                float* column = &d_values[(t * cols + col) * 2 * height];
                for (size_t row = 0; row < filled; ++row) {
                    const auto value = matrix(t * height + row, col);
                    column[row] = float(value.real() * scale);
                    column[height + row] = float(value.imag() * scale);
                }
            }
        }
    }

    const float* tile(size_t index) const { return &d_values[index * cols * 2 * height]; }

    const size_t rows, cols, height, count;

private:
    Buffer<float> d_values;
};

} // namespace gr::cop_precoding
