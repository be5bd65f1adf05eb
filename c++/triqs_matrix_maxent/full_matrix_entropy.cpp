#include "full_matrix_entropy.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "dense.hpp"

namespace triqs_matrix_maxent {

FullMatrixEntropy::FullMatrixEntropy(Basis basis, const Values &default_model)
    : Entropy(basis.size(), static_cast<int>(default_model.size()) / basis.size()), basis(basis),
      model(basis, default_model), log_diagonal(n * basis.d), factor(basis), eigen(basis), field(m), g(m),
      s(m), exponent(m), free_x(m), trial_x(m), b(m), trial_b(m), gradient(m), step(m), hessian(m * m),
      jacobian(m * m) {
  double total = 0;
  for (int j = 0; j < n; ++j) {
    total += trace(&model.D[j * m]);
    for (int a = 0; a < basis.d; ++a) log_diagonal[j * basis.d + a] = std::log(model.D[j * m + a]);
  }
  log_negligible = std::log(1e-18 * total);
}

double FullMatrixEntropy::trace(const double *x) const { return std::accumulate(x, x + basis.d, 0.0); }

double FullMatrixEntropy::conjugate(int j, const double *h, double *x, double *W) {
  D = &model.D[j * m];
  for (int c = 0; c < m; ++c) exponent[c] = field[c] = h[c] + model.tilt[j * m + c];
  for (int a = 0; a < basis.d; ++a) {
    exponent[a] += log_diagonal[j * basis.d + a];
    if (!(exponent[a] < largest_field / 10)) return std::numeric_limits<double>::infinity();
  }
  std::fill_n(W, m * m, 0.0);
  if (eigen.is_definite(exponent.data(), -1, log_negligible)) { // the weight is below exp of its eigenvalues
    std::fill_n(x, m, 0.0);
    return model.constant[j];
  }
  if (!solve_inside(x, W)) solve_on_boundary(x, W);
  return std::isfinite(cost) ? model.constant[j] - cost : std::numeric_limits<double>::infinity();
}

bool FullMatrixEntropy::solve_inside(double *x, double *W) {
  cost = 0;
  for (int a = 0; a < basis.d; ++a)
    cost -= s[a] = free_x[a] = std::exp(std::max(exponent[a], log_negligible - 60));
  for (int c = basis.d; c < m; ++c) {
    if (std::abs(field[c]) > largest_field) return false;
    const double excess = std::expm1(std::abs(field[c]) / sqrt2), ratio = excess / (1 + excess);
    free_x[c] = std::copysign(sqrt2 * D[c] * (excess + ratio), field[c]);
    s[c] = D[c] * (2 + excess * ratio);
    cost -= 2 * D[c] * excess * ratio;
  }
  if (!eigen.is_definite(free_x.data(), 1, 0)) return false;
  std::copy_n(free_x.begin(), m, x);
  for (int c = 0; c < m; ++c) W[c + c * m] = s[c];
  return true;
}

void FullMatrixEntropy::evaluate(const double *x) {
  cost = element_cost(basis, D, x, g.data(), s.data());
  for (int c = 0; c < m; ++c) {
    cost -= field[c] * x[c];
    g[c] -= field[c];
  }
}

// The direction of exp(log D + H), in which the weight lies where it is small.
void FullMatrixEntropy::guess(double *x) {
  const int d = basis.d;
  eigen.compute(exponent.data());
  const double top = eigen.value(d - 1), scale = std::exp(std::min(top, 0.0));
  std::fill_n(x, m, 0.0);
  for (int a = d - 1; a >= 0 && eigen.value(a) > top - 3; --a) {
    basis.dyad(scale * std::exp(eigen.value(a) - top) / 2, eigen.vector(a), eigen.vector(a), trial_x.data());
    for (int c = 0; c < m; ++c) x[c] += trial_x[c];
  }
  for (int a = 0; a < d; ++a) x[a] = std::max(x[a], 1e-30 * scale);
}

// Newton in the logarithm of the overall scale, which steps in B change only slowly.
void FullMatrixEntropy::rescale(double *x) {
  for (int i = 0; i < 20; ++i) {
    double slope = 0, curvature = 0;
    for (int c = 0; c < m; ++c) {
      slope += g[c] * x[c];
      curvature += s[c] * x[c] * x[c];
    }
    const double shift = std::clamp(-slope / curvature, -30.0, 30.0), scale = std::exp(shift);
    if (std::abs(shift) < 0.05 || (shift > 0 ? trace(x) > 1e30 : trace(x) < 1e-100)) return;
    for (int c = 0; c < m; ++c) x[c] *= scale;
    evaluate(x);
    if (std::abs(shift) < 0.3) return;
  }
}

// Leaves the Cholesky factor in `hessian`, and returns the damping that it took.
double FullMatrixEntropy::factorise_hessian() {
  const int size = factor.parameters();
  for (double damping = 0; std::isfinite(damping);) {
    factor.pull_back(b.data(), g.data(), s.data(), gradient.data(), hessian.data());
    for (int p = 0; p < size; ++p) hessian[p + p * size] += damping + 1e-13;
    if (dense::cholesky(size, hessian.data())) return damping;
    if (damping == 0) eigen.compute(g.data());
    damping = damping == 0 ? std::max(-2.5 * eigen.value(0), 1e-12) : 10 * damping;
  }
  return std::numeric_limits<double>::infinity();
}

bool FullMatrixEntropy::descend(double *x, double decrement) {
  const double before = cost, size = trace(x);
  double length = 1;
  for (int i = 0; i < 25; ++i, length *= 0.4) {
    for (int p = 0; p < factor.parameters(); ++p) trial_b[p] = b[p] - length * step[p];
    factor.product(trial_b.data(), trial_x.data());
    evaluate(trial_x.data());
    if (decrement < 1e-8 * size || cost <= before - 1e-3 * length * decrement) {
      std::copy_n(trial_x.begin(), m, x);
      return true;
    }
  }
  evaluate(x);
  return false;
}

// A stationary B is the minimum only if the gradient in A is positive semidefinite. If it is not, this
// adds weight along its lowest eigenvector, which raises the rank.
bool FullMatrixEntropy::add_direction(double *x) {
  double largest = 1;
  for (int c = 0; c < m; ++c) largest = std::max(largest, std::abs(field[c]));
  if (eigen.is_definite(g.data(), 1, 1e-8 * largest)) return false;
  eigen.compute(g.data());
  basis.dyad(0.5, eigen.vector(0), eigen.vector(0), trial_x.data());
  double curvature = 0;
  for (int c = 0; c < m; ++c) curvature += s[c] * trial_x[c] * trial_x[c];
  const double amount = -eigen.value(0) / curvature;
  if (!(amount > 1e-12 * trace(x))) return false;
  for (int c = 0; c < m; ++c) x[c] += amount * trial_x[c];
  evaluate(x);
  return true;
}

void FullMatrixEntropy::solve_on_boundary(double *x, double *W) {
  if (!(trace(x) > 0)) guess(x);
  evaluate(x);
  rescale(x);
  // The constraint only ever adds weight to the diagonal of the closed form.
  bool raised = false;
  for (int a = 0; a < basis.d; ++a)
    if (x[a] < 0.2 * free_x[a]) x[a] = free_x[a], raised = true;
  if (raised) evaluate(x);

  for (int iteration = 0;; ++iteration) {
    factor.decompose(x, b.data());
    const int size = factor.parameters();
    const double damping = factorise_hessian();
    if (!std::isfinite(damping) || size == 0) {
      cost = std::numeric_limits<double>::infinity();
      return;
    }
    step = gradient;
    dense::solve(size, hessian.data(), step.data());
    const double decrement = std::inner_product(step.begin(), step.begin() + size, gradient.begin(), 0.0);
    const double relative = decrement / trace(x);
    const bool stationary = !descend(x, decrement) || relative < 1e-10;
    if (iteration == 100) break;
    if (stationary || (damping > 0 && relative < 1e-2)) {
      if (!add_direction(x) && stationary) break;
    } else if (relative > 0.1) {
      rescale(x);
    }
  }
  // W = J M^-1 J^T, with M the Hessian in B.
  factor.jacobian(b.data(), jacobian.data());
  dense::divide(m, factor.parameters(), hessian.data(), jacobian.data());
  dense::outer(m, factor.parameters(), jacobian.data(), W);
}

} // namespace triqs_matrix_maxent
