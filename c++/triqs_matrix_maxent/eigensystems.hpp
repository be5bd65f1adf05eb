// The eigenvalues and eigenvectors of a Hermitian matrix at all frequencies, and functions of that matrix.
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// M = U diag(l) U^+. All arrays are row-major with the frequency last, as in response.hpp.
///
/// Jacobi's rotations come in the same order for every matrix, so a vector register holds several
/// frequencies. LAPACK takes one at a time, and up to d = 10 spends most of its time on being called.
struct Diagonalisation {
  Basis basis;          ///< the size d of the matrix, and whether it is complex
  int n;                ///< the number of frequencies
  const double *matrix; ///< (m, n): the coordinates of M, whose squares must be finite
  double *levels;       ///< (d, n), written: l, in no particular order
  double *vectors;      ///< (1 or 2, d, d, n), written: the real and, if complex, the imaginary part of U
};

/// Computes `job.levels` and `job.vectors`.
/// @param job the arrays
/// @param width the frequencies in a register: 2, 4 (AVX2) or 8 (AVX-512); 0 for the most that the CPU has
void diagonalise(const Diagonalisation &job, int width = 0);

/// The way back, U diag(f) U^+.
struct Composition {
  Basis basis;           ///< the size d of the matrix, and whether it is complex
  int n;                 ///< the number of frequencies
  const double *vectors; ///< U, as `diagonalise` writes it
  const double *values;  ///< (d, n): f
  double *matrix;        ///< (m, n), written: the coordinates
};

/// Computes `job.matrix`.
/// @param job the arrays
/// @param width as in `diagonalise`
void compose(const Composition &job, int width = 0);

} // namespace triqs_matrix_maxent
