// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/cop_precoding/types.h>

#include <memory>
#include <vector>

// Perturbation over all Gaussian integers, as a search for a close lattice point.
//
// Take a basis B = W T of the lattice, with T unimodular, and factor it as B = Q D L^-1: Q has
// orthonormal columns, D is diagonal, and L is upper triangular with a unit diagonal. Any
// x = Q D v with L v = T^-1 s (mod tau) satisfies H x = s (mod tau), and has the power
// sum |d_k v_k|^2. Going from the last k to the first, v_k is fixed up to a multiple of tau:
//
//     v_k = t_k - sum over j > k of L_kj v_j  (mod tau),   t = T^-1 s.
//
// The v_k stay small even when the perturbation is large, so single precision is enough.
namespace gr::cop_precoding
{

/// The V-BLAST order of a basis, from its Gram matrix: each column is the shortest of those left,
/// once the earlier ones are projected out.
std::vector<int> vblast_order(MatrixView<cdouble> gram);

/// LLL-reduces a complex basis given by its triangular factor R, with delta = 0.99. Writes T and
/// its inverse, column by column.
void reduce_basis(MatrixView<cdouble> r, cdouble* transform, cdouble* inverse);

/// Chooses v for each t.
class Encoder
{
public:
    explicit Encoder(size_t size) : size(size) {}
    virtual ~Encoder() = default;

    virtual void encode(const cfloat* targets, size_t count, cfloat* out) const = 0;

    const size_t size;
};

/// Takes the smallest v_k at each step: Tomlinson-Harashima precoding.
std::unique_ptr<Encoder> make_rounding_encoder(MatrixView<cfloat> feedback, float tau);

/// Extends each path by its four nearest v_k, and keeps the `paths` of least power.
/// `weights` holds the |d_k|^2, at any common scale.
std::unique_ptr<Encoder> make_kbest_encoder(MatrixView<cfloat> feedback, float tau,
                                            const std::vector<float>& weights, size_t paths);

} // namespace gr::cop_precoding
