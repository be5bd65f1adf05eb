// Minimises Q = chi^2 / 2 - alpha S in Bryan's singular space, for any entropy.
#pragma once

#include <memory>

#include "entropy.hpp"
#include "newton_system.hpp"

namespace triqs_matrix_maxent {

struct Outcome {
  double chi2, entropy;
  int steps;
  bool converged;
};

/// Damped Newton on the convex dual F(u) = sum phi(K^T u) + alpha |u|^2 / 2 - u.y. Its gradient is
/// K x - y + alpha u, and half the square of that bounds how far Q is above its minimum.
class DualSolver {
public:
  DualSolver(std::shared_ptr<const Misfit> misfit, std::shared_ptr<Entropy> entropy);

  /// Moves to u, from where the next minimisation starts; to 0 if the spectrum overflows there.
  void start_from(const Values &u);

  /// Stops once the next step would change the spectrum by less than `tolerance`, relative to its weight.
  Outcome minimise(double alpha, double tolerance, int max_steps);

  /// See NewtonSystem::evidence_terms; at the present u.
  std::pair<double, double> evidence_terms(double alpha);

  struct Point {
    Values u, field, x, W;
    double phi = 0;
  };
  const Point &point() const { return now; }

private:
  bool evaluate(Point &point);
  void find_step(double alpha, double distance);
  bool search_line(double alpha, double decrement, bool trusted);
  double weight() const;

  std::shared_ptr<const Misfit> misfit;
  std::shared_ptr<Entropy> entropy;
  NewtonSystem system;
  Point now, trial;
  Values gradient, step, field_step, local_field, local_x, local_W;
};

} // namespace triqs_matrix_maxent
