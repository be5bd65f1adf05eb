// Least squares with non-negative unknowns (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// Returns the x >= 0 that minimises |A x - b|.
///
/// Only orthogonal maps touch A, so its singular values may reach down to rounding. Of the columns that would
/// lower the misfit, the one that lowers it most enters first.
/// @param matrix A, (rows, columns), row-major
/// @param data b, (rows)
/// @param first the columns to begin with, such as those of the solution of a similar problem
/// @param width the columns in a register: 2, 4 (AVX2) or 8 (AVX-512); 0 for the most that the CPU has
Values non_negative_fit(const Values &matrix, const Values &data, const std::vector<int> &first,
                        int width = 0);

} // namespace triqs_matrix_maxent
