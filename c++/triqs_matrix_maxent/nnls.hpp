// Non-negative least squares, by the active set method of Lawson and Hanson.
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// Returns the x >= 0 that minimises |K x - y|, for a row-major K (size of y, n) with any condition number.
Values nnls(const Values &K, const Values &y);

} // namespace triqs_matrix_maxent
