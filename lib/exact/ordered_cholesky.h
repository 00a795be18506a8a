// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <Eigen/Core>

#include <numeric>
#include <vector>

namespace gr::cop_precoding
{

/// G = R^H R for the Gram matrix G of a basis whose columns are taken in `order`.
///
/// Each step takes the column that is shortest once the earlier ones are projected out. That
/// leaves the large diagonal entries for the end of R, where a tree search begins.
template <typename Scalar>
struct OrderedCholesky {
    using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

    explicit OrderedCholesky(const Matrix& gram)
        : r(Matrix::Zero(gram.rows(), gram.rows())), order(gram.rows())
    {
        const Eigen::Index size = gram.rows();
        std::iota(order.begin(), order.end(), 0);
        Eigen::VectorXd remaining = gram.diagonal().real();
        for (Eigen::Index k = 0; k < size; ++k) {
            Eigen::Index pivot = 0;
            remaining.tail(size - k).minCoeff(&pivot);
            pivot += k;
            std::swap(order[k], order[pivot]);
            std::swap(remaining[k], remaining[pivot]);
            r.col(k).head(k).swap(r.col(pivot).head(k));

            // Rounding can push the pivot of a nearly dependent column to zero or below.
            const double floor = 1e-15 * std::real(gram(order[k], order[k])) + 1e-300;
            const double diagonal = std::sqrt(std::max(remaining[k], floor));
            r(k, k) = diagonal;
            for (Eigen::Index j = k + 1; j < size; ++j) {
                const Scalar known = r.col(k).head(k).dot(r.col(j).head(k));
                r(k, j) = (Eigen::numext::conj(gram(order[j], order[k])) - known) / diagonal;
                remaining[j] -= std::norm(r(k, j));
            }
        }
    }

    Matrix r;
    std::vector<int> order;
};

} // namespace gr::cop_precoding
