#include "singular_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "dense.hpp"

namespace triqs_matrix_maxent {

SingularSolver::SingularSolver(std::shared_ptr<const Misfit> data, Basis basis, const Values &D,
                               Values singular)
    : misfit(std::move(data)), basis(basis), factor(basis), m(misfit->m), n(misfit->n),
      parameters(factor.parameters()), vectors(static_cast<int>(singular.size()) / n), model(basis, D),
      V(std::move(singular)), amplitude(n * parameters), b(amplitude), slope(amplitude), x(m * n), g(x), s(x),
      r(misfit->rows()), residual_jacobian(r.size() * unknowns()) {
  if (basis.size() != m || D.size() != x.size() || vectors == 0 || V.size() % n != 0)
    throw std::invalid_argument("the default model, the singular vectors and the kernel differ in shape");
  for (int j = 0; j < n; ++j)
    for (int p = 0; p < parameters; ++p) amplitude[j * parameters + p] = std::sqrt(D[j * m + p % basis.d]);
}

Values SingularSolver::initial() const {
  Values u(unknowns()), target(n, std::asinh(0.5));
  for (int a = 0; a < basis.d; ++a)
    dense::apply(true, n, vectors, V.data(), target.data(), &u[a * (basis.d + 1) * vectors]);
  return u;
}

double SingularSolver::evaluate(double alpha, const Values &u) {
  if (static_cast<int>(u.size()) != unknowns()) throw std::invalid_argument("u has the wrong length");
  Values exponent(n), local(m);
  for (int p = 0; p < parameters; ++p) {
    dense::apply(false, n, vectors, V.data(), &u[p * vectors], exponent.data());
    for (int j = 0, i = p; j < n; ++j, i += parameters) {
      const double growth = std::exp(exponent[j]);
      b[i] = amplitude[i] * (growth - 1 / growth);
      slope[i] = amplitude[i] * (growth + 1 / growth);
    }
  }
  entropy = 0;
  for (int j = 0; j < n; ++j) {
    factor.product(&b[j * parameters], local.data());
    entropy += model.constant[j] - element_cost(basis, &model.D[j * m], local.data(), &g[j * m], &s[j * m]);
    for (int c = 0; c < m; ++c) {
      entropy += model.tilt[j * m + c] * local[c];
      g[j * m + c] -= model.tilt[j * m + c];
      x[c * n + j] = local[c];
    }
  }
  chi2 = misfit->residual(x.data(), r.data());
  return chi2 / 2 - alpha * entropy;
}

void SingularSolver::differentiate(double alpha, Values &gradient, Values &hessian) {
  const std::size_t P = parameters, size = unknowns();
  const int rows = misfit->rows();
  // Frequency by frequency, in t = V u: the gradient, the Jacobian of x and the local part of the Hessian.
  Values force(m * n), local_g(m), local_s(m), local_gradient(P), local_hessian(P * P), local_jacobian(m * P);
  Values gradient_t(P * n), hessian_t(P * P * n), jacobian_t(m * P * n), scaled(V.size());
  misfit->transposed(r.data(), force.data());
  for (int j = 0; j < n; ++j) {
    for (int c = 0; c < m; ++c) {
      local_g[c] = force[c * n + j] + alpha * g[j * m + c];
      local_s[c] = alpha * s[j * m + c];
    }
    const double *B = &b[j * P], *dB = &slope[j * P];
    factor.pull_back(B, local_g.data(), local_s.data(), local_gradient.data(), local_hessian.data());
    factor.jacobian(B, local_jacobian.data());
    for (std::size_t q = 0; q < P; ++q) {
      gradient_t[q * n + j] = local_gradient[q] * dB[q];
      for (std::size_t p = q; p < P; ++p)
        hessian_t[(p + q * P) * n + j] = local_hessian[p + q * P] * dB[p] * dB[q];
      hessian_t[(q + q * P) * n + j] += local_gradient[q] * B[q];
      for (int c = 0; c < m; ++c) jacobian_t[(c + q * m) * n + j] = local_jacobian[c + q * m] * dB[q];
    }
  }
  const auto scaled_vectors = [&](const double *weights) {
    for (int k = 0; k < vectors; ++k)
      for (int j = 0; j < n; ++j) scaled[k * n + j] = V[k * n + j] * weights[j];
    return scaled.data();
  };
  gradient.resize(size);
  hessian.resize(size * size);
  for (std::size_t q = 0; q < P; ++q) {
    dense::apply(true, n, vectors, V.data(), &gradient_t[q * n], &gradient[q * vectors]);
    for (int c = 0; c < m; ++c)
      dense::product(misfit->count(c), vectors, n, misfit->row(misfit->first(c)),
                     scaled_vectors(&jacobian_t[(c + q * m) * n]),
                     &residual_jacobian[misfit->first(c) + q * vectors * rows], rows);
  }
  dense::product(unknowns(), unknowns(), rows, residual_jacobian.data(), residual_jacobian.data(),
                 hessian.data(), unknowns());
  Values block(vectors * vectors);
  for (std::size_t q = 0; q < P; ++q)
    for (std::size_t p = q; p < P; ++p) {
      dense::product(vectors, vectors, n, V.data(), scaled_vectors(&hessian_t[(p + q * P) * n]), block.data(),
                     vectors);
      for (int l = 0; l < vectors; ++l)
        for (int k = 0; k < vectors; ++k)
          hessian[p * vectors + k + (q * vectors + l) * size] += block[k + l * vectors];
    }
}

// Adds to `step` what takes the present residual to the one that the linear model predicted. Without it
// the curvature of A(u), magnified by precise data, keeps the steps tiny.
void SingularSolver::correct(const Values &predicted, const Values &cholesky, Values &step) {
  Values excess(r.size()), correction(step.size());
  for (std::size_t i = 0; i < r.size(); ++i) excess[i] = r[i] - predicted[i];
  dense::apply(true, misfit->rows(), unknowns(), residual_jacobian.data(), excess.data(), correction.data());
  dense::solve(unknowns(), cholesky.data(), correction.data());
  for (std::size_t i = 0; i < step.size(); ++i) step[i] += correction[i];
}

Outcome SingularSolver::minimise(double alpha, Values &u, int max_steps) {
  const std::size_t size = unknowns();
  const double scale = alpha * std::accumulate(model.D.begin(), model.D.end(), 0.0) / model.D.size();
  Values gradient, hessian, cholesky, step, trial(size), best, before, predicted(r.size());
  double Q = evaluate(alpha, u), damping = scale;
  int steps = 0, quiet = 0;
  for (; steps < max_steps && quiet < 3; ++steps) {
    differentiate(alpha, gradient, hessian);
    before = r;
    double lowest = Q;
    for (int attempt = 0; attempt < 40 && lowest == Q; ++attempt) {
      damping *= attempt == 0 ? 0.25 : 3;
      cholesky = hessian;
      for (std::size_t i = 0; i < size; ++i) cholesky[i * (size + 1)] += damping;
      if (!dense::cholesky(unknowns(), cholesky.data())) continue;
      step = gradient;
      dense::solve(unknowns(), cholesky.data(), step.data());
      dense::apply(false, misfit->rows(), unknowns(), residual_jacobian.data(), step.data(),
                   predicted.data());
      for (std::size_t i = 0; i < r.size(); ++i) predicted[i] = before[i] - predicted[i];
      for (double last = INFINITY, round = 0; round < 6; ++round) {
        for (std::size_t i = 0; i < size; ++i) trial[i] = u[i] - step[i];
        const double value = evaluate(alpha, trial);
        if (!(value < last)) break;
        if (value < lowest) lowest = value, best = trial;
        last = value;
        correct(predicted, cholesky, step);
      }
    }
    quiet = Q - lowest < 1e-6 * (1 + Q) ? quiet + 1 : 0;
    if (lowest < Q) u = best;
    Q = evaluate(alpha, u);
  }
  return {chi2, entropy, steps, quiet == 3};
}

} // namespace triqs_matrix_maxent
