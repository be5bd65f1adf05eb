// The Cauchy integral of a function that is linear between the points of a mesh.
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// The weights w_j in  integral f(x) / (z - x) dx = sum_j w_j f(x_j),  for an f that is zero at both ends.
/// @param nodes (n + 2), the increasing x_j with those two ends
/// @param z the point; one below the real axis counts as its mirror image
/// @param[out] weights (n)
void cauchy_weights(const Values &nodes, Complex z, Complex *weights);

} // namespace triqs_matrix_maxent
