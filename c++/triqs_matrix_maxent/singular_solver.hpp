// The full-matrix method in the paper's own parametrisation, B = sqrt(D) (exp(V u) - exp(-V u)).
#pragma once

#include "dual_solver.hpp"
#include "element_entropy.hpp"
#include "factor.hpp"

namespace triqs_matrix_maxent {

/// Levenberg-Marquardt with the full Hessian in u, which is (parameters of B, singular vectors), row-major.
class SingularSolver {
public:
  /// model is that of FullMatrixEntropy; V (singular vectors, n) is row-major with orthonormal rows.
  SingularSolver(std::shared_ptr<const Misfit> misfit, Basis basis, const Values &model, Values V);

  /// The u at which B is closest to sqrt(D) times the unit matrix; u = 0 is stationary and no start.
  Values initial() const;

  /// Returns Q, and keeps the spectrum for `spectrum` and `differentiate`.
  double evaluate(double alpha, const Values &u);

  /// The gradient of Q, and the lower triangle of its Hessian, at the last u evaluated.
  void differentiate(double alpha, Values &gradient, Values &hessian);

  Outcome minimise(double alpha, Values &u, int max_steps);

  const Values &spectrum() const { return x; }
  int unknowns() const { return parameters * vectors; }

private:
  void correct(const Values &predicted, const Values &cholesky, Values &step);

  std::shared_ptr<const Misfit> misfit;
  Basis basis;
  Factor factor;
  const int m, n, parameters, vectors;
  ElementModel model;
  Values V, amplitude;         // amplitude, b and slope are (n, parameters)
  Values b, slope, x, g, s, r; // slope is db / d(V u); g and s are the derivatives of -S, (n, m)
  Values residual_jacobian;    // dr/du, (rows, unknowns) column-major
  double chi2 = 0, entropy = 0;
};

} // namespace triqs_matrix_maxent
