#include "quantum_entropy.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "dense.hpp"

namespace triqs_matrix_maxent {

QuantumEntropy::QuantumEntropy(Basis basis, Values logarithm)
    : Entropy(basis.size(), static_cast<int>(logarithm.size()) / basis.size()), basis(basis),
      log_model(std::move(logarithm)), model_trace(n), exponent(m), modes(m * m), eigen(basis) {
  for (int j = 0; j < n; ++j) {
    eigen.compute(&log_model[j * m]);
    for (int a = 0; a < basis.d; ++a) model_trace[j] += std::exp(eigen.value(a));
  }
}

double QuantumEntropy::conjugate(int j, const double *h, double *x, double *W) {
  const int d = basis.d;
  for (int c = 0; c < m; ++c) exponent[c] = log_model[j * m + c] + h[c];
  eigen.compute(exponent.data());
  if (!(eigen.value(d - 1) < largest_field)) return std::numeric_limits<double>::infinity();

  // W = sum of g y y^T over the basis matrices y of the eigenbasis; g is the divided difference of exp.
  double trace = 0, *y = modes.data();
  std::fill_n(x, m, 0.0);
  for (int a = 0; a < d; ++a) {
    if (eigen.value(a) < -largest_field) continue;
    const double weight = std::exp(eigen.value(a)), root = std::sqrt(weight);
    trace += weight;
    basis.dyad(root / 2, eigen.vector(a), eigen.vector(a), y);
    for (int c = 0; c < m; ++c) x[c] += root * y[c];
    y += m;
    for (int b = 0; b < a; ++b) {
      const double gap = eigen.value(a) - eigen.value(b);
      const double norm = std::sqrt(weight * (gap > 1e-14 ? -std::expm1(-gap) / gap : 1) / 2);
      basis.dyad(norm, eigen.vector(a), eigen.vector(b), y);
      y += m;
      if (!basis.is_complex) continue;
      basis.dyad({0, norm}, eigen.vector(a), eigen.vector(b), y);
      y += m;
    }
  }
  dense::outer(m, static_cast<int>(y - modes.data()) / m, modes.data(), W);
  return trace - model_trace[j];
}

} // namespace triqs_matrix_maxent
