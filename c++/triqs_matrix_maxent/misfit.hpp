// chi^2 = |K x - y|^2, with a kernel of its own for each coordinate of the matrix.
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// Spectra and fields are (m, n), row-major: n frequencies for each of m coordinates.
class Misfit {
public:
  /// kernel (rows, n), row-major, stacks `counts[c]` rows for each coordinate c, the largest first.
  Misfit(Values kernel, Values data, const std::vector<int> &counts);

  int rows() const { return static_cast<int>(data.size()); }
  int first(int c) const { return offsets[c]; }
  int count(int c) const { return offsets[c + 1] - offsets[c]; }
  const double *row(int i) const { return kernel.data() + static_cast<std::size_t>(i) * n; }

  /// Writes r = K x - y and returns chi^2.
  double residual(const double *x, double *r) const;

  /// h = K^T u; for u = r that is the gradient of chi^2 / 2.
  void transposed(const double *u, double *h) const;

  const Values kernel, data;
  const int m, n;

private:
  std::vector<int> offsets;
};

} // namespace triqs_matrix_maxent
