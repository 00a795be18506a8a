// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <Eigen/Core>

namespace gr::cop_precoding
{

/// Minimises |x + A rho| over rho in {-1, 0, 1}^n, in double precision.
///
/// With A^T A = R^T R and z = R^-T A^T x, the square of that norm is |z + R rho|^2 plus a
/// constant. R is triangular, so fixing rho from its last entry to its first adds one square at
/// each step. A Schnorr-Euchner search walks that tree depth first, nearest child first, and
/// leaves a branch once it costs more than the best point so far.
class BoxSearch
{
public:
    explicit BoxSearch(const Eigen::MatrixXd& basis);

    /// Adds the best A rho to x. The search starts from rho = 0, so |x| never grows.
    SearchCost shorten(Eigen::VectorXd& x, int64_t node_limit) const;

private:
    Eigen::MatrixXd d_basis; ///< A, with its columns in the order of R
    Eigen::MatrixXd d_lower; ///< R^T
};

} // namespace gr::cop_precoding
