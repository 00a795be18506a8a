// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/qam.h>

#include <Eigen/Core>

namespace gr::cop_precoding
{

/// A precoding matrix W in double precision, seen as 2N real columns of 2M entries.
///
/// Real column 2n is w_n and real column 2n + 1 is i w_n, so they line up with the real and
/// imaginary parts of a symbol vector as it lies in memory.
class Columns
{
public:
    explicit Columns(MatrixView<cdouble> w) : matrix(w.rows, w.cols)
    {
        for (size_t col = 0; col < w.cols; ++col)
            for (size_t row = 0; row < w.rows; ++row)
                matrix(row, col) = w(row, col);
    }

    size_t users() const { return matrix.cols(); }
    size_t antennas() const { return matrix.rows(); }

    /// Adds `weight` times a real column to 2M values.
    void add(size_t column, double weight, double* sum) const
    {
        const cdouble* w = &matrix(0, column / 2);
        const size_t re = column % 2, im = 1 - re;
        const double im_weight = re ? -weight : weight;
        for (size_t m = 0; m < antennas(); ++m) {
            sum[2 * m + re] += weight * w[m].real();
            sum[2 * m + im] += im_weight * w[m].imag();
        }
    }

    /// W s, for the symbol vector s with these 2N levels.
    Eigen::VectorXd zero_force(QamAxis axis, const uint8_t* levels) const
    {
        Eigen::VectorXcd symbols(users());
        for (size_t n = 0; n < users(); ++n)
            symbols[n] = {axis.value(levels[2 * n]), axis.value(levels[2 * n + 1])};
        Eigen::VectorXd x(2 * antennas());
        Eigen::Map<Eigen::VectorXcd>(reinterpret_cast<cdouble*>(x.data()), antennas()).noalias() =
            matrix * symbols;
        return x;
    }

    void store(const Eigen::VectorXd& x, cfloat* out) const
    {
        Eigen::Map<Eigen::VectorXf>(reinterpret_cast<float*>(out), x.size()) = x.cast<float>();
    }

    Eigen::MatrixXcd matrix;
};

} // namespace gr::cop_precoding
