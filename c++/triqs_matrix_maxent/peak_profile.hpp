// The shape of one peak on a mesh, and its derivatives.
#pragma once

#include <cstddef>

namespace triqs_matrix_maxent {

/// The profile is (1 - s x^2 / 2)^(1/s): a Lorentzian for s = -1, a Gaussian for s = 0 and a semicircle for
/// s = 2.
struct PeakProfile {
  std::size_t n;       ///< the number of frequencies
  const double *omega; ///< (n)
  const double *steps; ///< (n), their weights in an integral
  double centre;
  double log_width;   ///< of about the standard deviation
  double shape;       ///< t in s = 0.55 + 1.75 tanh t
  double *weights;    ///< written: the n weights, of unit sum, and their derivatives by the three parameters
  std::size_t stride; ///< the rows of n numbers from one of those four to the next
};

/// Computes `profile.weights`.
/// @param profile the arrays and the parameters
/// @param width the frequencies in a register: 2, 4 (AVX2) or 8 (AVX-512); 0 for the most that the CPU has
void evaluate(const PeakProfile &profile, int width = 0);

} // namespace triqs_matrix_maxent
