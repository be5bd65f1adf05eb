// What the Newton solver needs to know of a method: the convex conjugate of its entropy.
#pragma once

#include <cstddef>

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// phi(h) = max_x [h.x + S(x)] at each frequency, for a field h of m coordinates. The maximum is at the
/// spectrum x = d phi / dh, and W = dx / dh is its response.
class Entropy {
public:
  Entropy(int coordinates, int frequencies) : m(coordinates), n(frequencies) {}
  virtual ~Entropy() = default;

  /// Returns phi at frequency j, which may be infinite; writes x (m) and the lower triangle of W (m, m).
  /// On entry x holds the spectrum at a nearby field, or zeros.
  virtual double conjugate(int j, const double *h, double *x, double *W) = 0;

  const int m, n;
};

/// A field above this is a wild trial step, and its exponential is close to overflow.
constexpr double largest_field = 300;

} // namespace triqs_matrix_maxent
