// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <Eigen/Core>

namespace gr::cop_precoding
{

inline Eigen::MatrixXcd copy_of(MatrixView<cdouble> view)
{
    Eigen::MatrixXcd matrix(view.rows, view.cols);
    for (size_t col = 0; col < view.cols; ++col)
        for (size_t row = 0; row < view.rows; ++row)
            matrix(row, col) = view(row, col);
    return matrix;
}

} // namespace gr::cop_precoding
