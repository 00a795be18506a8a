// SPDX-License-Identifier: GPL-3.0-or-later
#include "common/eigen_copy.h"
#include "common/ordered_cholesky.h"
#include <gnuradio/cop_precoding/lattice.h>

#include <Eigen/Jacobi>

#include <stdexcept>

namespace gr::cop_precoding
{
namespace
{

Eigen::MatrixXcd square_copy(MatrixView<cdouble> matrix)
{
    if (matrix.rows != matrix.cols)
        throw std::invalid_argument("the matrix must be square");
    Eigen::MatrixXcd copy = copy_of(matrix);
    if (!copy.allFinite())
        throw std::invalid_argument("the matrix holds NaN or infinity");
    return copy;
}

/// The LLL algorithm over the Gaussian integers, on the triangular factor of the basis.
class Reduction
{
public:
    explicit Reduction(const Eigen::MatrixXcd& r)
        : transform(Eigen::MatrixXcd::Identity(r.rows(), r.rows())), inverse_rows(transform),
          d_r(r.triangularView<Eigen::Upper>())
    {
        constexpr double delta = 0.99;
        // Far more than any channel needs. It only ends a loop that rounding might keep going.
        int64_t swaps_left = 10000 * int64_t(r.rows());
        for (Eigen::Index k = 1; k < r.rows() && swaps_left > 0;) {
            subtract(k - 1, k);
            const double moved_up = std::norm(d_r(k - 1, k)) + std::norm(d_r(k, k));
            if (moved_up < delta * std::norm(d_r(k - 1, k - 1))) {
                swap(k);
                --swaps_left;
                k = std::max<Eigen::Index>(k - 1, 1);
            } else {
                for (Eigen::Index j = k - 2; j >= 0; --j)
                    subtract(j, k);
                ++k;
            }
        }
    }

    Eigen::MatrixXcd transform;
    Eigen::MatrixXcd inverse_rows; ///< the transpose of T^-1, so that its rows are contiguous

private:
    /// Shortens column k by the nearest multiple of column j.
    void subtract(Eigen::Index j, Eigen::Index k)
    {
        const cdouble overlap = d_r(j, k) * std::conj(d_r(j, j));
        const double norm = std::norm(d_r(j, j));
        if (2 * std::max(std::abs(overlap.real()), std::abs(overlap.imag())) <= norm)
            return;
        const cdouble multiple(std::round(overlap.real() / norm),
                               std::round(overlap.imag() / norm));
        d_r.col(k).head(j + 1) -= multiple * d_r.col(j).head(j + 1);
        transform.col(k) -= multiple * transform.col(j);
        inverse_rows.col(j) += multiple * inverse_rows.col(k);
    }

    /// Exchanges columns k - 1 and k, and rotates R back to a triangle.
    void swap(Eigen::Index k)
    {
        for (Eigen::MatrixXcd* matrix : {&d_r, &transform, &inverse_rows})
            matrix->col(k - 1).swap(matrix->col(k));
        Eigen::JacobiRotation<cdouble> rotation;
        rotation.makeGivens(d_r(k - 1, k - 1), d_r(k, k - 1));
        d_r.rightCols(d_r.cols() - k + 1).applyOnTheLeft(k - 1, k, rotation.adjoint());
        d_r(k, k - 1) = 0;
    }

    Eigen::MatrixXcd d_r;
};

} // namespace

std::vector<int> vblast_order(MatrixView<cdouble> gram)
{
    return OrderedCholesky<cdouble>(square_copy(gram)).order;
}

void reduce_basis(MatrixView<cdouble> r, cdouble* transform, cdouble* inverse)
{
    const Reduction reduction(square_copy(r));
    Eigen::Map<Eigen::MatrixXcd>(transform, r.rows, r.rows) = reduction.transform;
    Eigen::Map<Eigen::MatrixXcd>(inverse, r.rows, r.rows) = reduction.inverse_rows.transpose();
}

} // namespace gr::cop_precoding
