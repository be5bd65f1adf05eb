// The derivative of a function of a Hermitian matrix, applied at all frequencies without being stored.
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// For M = U diag(l) U^+, a change H of M changes f(M) by U [G o (U^+ H U)] U^+, where o multiplies element
/// by element and G_ij = (f(l_i) - f(l_j)) / (l_i - l_j). That takes 3 d^3 products at each frequency.
///
/// All arrays are row-major with the frequency last, so that a vector register holds neighbouring ones.
struct Response {
  Basis basis;           ///< the size d of the matrix, and whether it is complex
  int n;                 ///< the number of frequencies
  int count;             ///< the number of changes
  const double *vectors; ///< (1 or 2, d, d, n): the real part of U and, if it is complex, the imaginary part
  const double *divided; ///< (d, d, n): G
  const double *field;   ///< (count, m, n): the coordinates of each H
  double *change;        ///< (count, m, n), written: those of the change of f(M)
};

/// Computes `response.change`.
/// @param response the arrays
/// @param width the frequencies in a register: 2, 4 (AVX2) or 8 (AVX-512); 0 for the most that the CPU has
void respond(const Response &response, int width = 0);

} // namespace triqs_matrix_maxent
