#include "dual_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

namespace triqs_matrix_maxent {
namespace {

constexpr int tile = 8; // frequencies whose W is transposed at once: one cache line

double dot(const Values &a, const Values &b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

} // namespace

DualSolver::DualSolver(std::shared_ptr<const Misfit> data, std::shared_ptr<Entropy> method)
    : misfit(std::move(data)), entropy(std::move(method)), system(*misfit), gradient(misfit->rows()),
      step(misfit->rows()), field_step(misfit->m * misfit->n), local_field(misfit->m), local_x(misfit->m),
      local_W(static_cast<std::size_t>(tile) * misfit->m * misfit->m) {
  const std::size_t m = misfit->m, n = misfit->n;
  if (entropy->m != misfit->m || entropy->n != misfit->n)
    throw std::invalid_argument("the default model and the kernel differ in shape");
  now = trial = {Values(misfit->rows()), Values(m * n), Values(m * n), Values(m * (m + 1) / 2 * n)};
  if (!evaluate(now)) throw std::invalid_argument("the default model is not finite");
}

void DualSolver::start_from(const Values &u) {
  if (u.size() != now.u.size()) throw std::invalid_argument("u and the data differ in length");
  if (u == now.u) return;
  now.u = u;
  misfit->transposed(u.data(), now.field.data());
  std::fill(now.x.begin(), now.x.end(), 0.0);
  if (!evaluate(now)) start_from(Values(u.size()));
}

bool DualSolver::evaluate(Point &point) {
  const std::size_t m = misfit->m, n = misfit->n;
  point.phi = 0;
  for (std::size_t start = 0; start < n; start += tile) {
    const std::size_t width = std::min<std::size_t>(tile, n - start);
    for (std::size_t k = 0, j = start; k < width; ++k, ++j) {
      for (std::size_t c = 0; c < m; ++c) {
        local_field[c] = point.field[c * n + j];
        local_x[c] = now.x[c * n + j];
      }
      point.phi +=
          entropy->conjugate(static_cast<int>(j), local_field.data(), local_x.data(), &local_W[k * m * m]);
      if (!std::isfinite(point.phi)) return false;
      for (std::size_t c = 0; c < m; ++c) point.x[c * n + j] = local_x[c];
    }
    double *w = &point.W[start];
    for (std::size_t c = 0; c < m; ++c)
      for (std::size_t other = c; other < m; ++other, w += n)
        for (std::size_t k = 0; k < width; ++k) w[k] = local_W[k * m * m + other + c * m];
  }
  return true;
}

// The scale of phi and of the Newton decrement: the mean total response of a coordinate.
double DualSolver::weight() const {
  const std::size_t m = misfit->m, n = misfit->n;
  double sum = 0;
  const double *w = now.W.data();
  for (std::size_t c = 0; c < m; w += (m - c++) * n) sum += std::accumulate(w, w + n, 0.0);
  return sum / m;
}

// `distance` is the last step's relative decrement: far from the minimum a rough step will do, and near it
// W hardly changes.
void DualSolver::find_step(double alpha, double distance) {
  const double accuracy = std::clamp(std::sqrt(distance), 3e-3, 5e-2);
  if (distance < 3e-3 && system.is_reusable(alpha) && system.solve(alpha, now.W, gradient, step, 3e-2, 8))
    return;
  system.factorise(alpha, now.W);
  system.solve(alpha, now.W, gradient, step, accuracy, 8);
}

// A `trusted` step is so short that F cannot tell it from rounding; the slope of F still can.
bool DualSolver::search_line(double alpha, double decrement, bool trusted) {
  misfit->transposed(step.data(), field_step.data());
  const double linear = dot(step, misfit->data) - alpha * dot(step, now.u), square = alpha * dot(step, step);
  double length = 1;
  for (int attempt = 0; attempt < 40; ++attempt) {
    for (std::size_t i = 0; i < step.size(); ++i) trial.u[i] = now.u[i] - length * step[i];
    for (std::size_t i = 0; i < field_step.size(); ++i)
      trial.field[i] = now.field[i] - length * field_step[i];
    if (!evaluate(trial)) {
      length *= 0.2;
      continue;
    }
    const double change = trial.phi - now.phi + length * (linear + length * square / 2);
    double slope = length * square - decrement;
    for (std::size_t i = 0; trusted && i < field_step.size(); ++i)
      slope += field_step[i] * (now.x[i] - trial.x[i]);
    if (trusted ? slope < 0.5 * decrement || decrement < 1e-20 * weight()
                : change <= -1e-2 * length * decrement) {
      std::swap(now, trial);
      return true;
    }
    length *= trusted ? 0.5 : std::clamp(length * decrement / (2 * (change + length * decrement)), 0.3, 0.6);
  }
  return false;
}

Outcome DualSolver::minimise(double alpha, double tolerance, int max_steps) {
  Outcome outcome{};
  for (double last_gap = INFINITY, relative = 1e-3;; ++outcome.steps) {
    outcome.chi2 = misfit->residual(now.x.data(), gradient.data());
    outcome.entropy = now.phi - dot(now.field, now.x);
    for (std::size_t i = 0; i < gradient.size(); ++i) gradient[i] += alpha * now.u[i];
    const double gap = dot(gradient, gradient), Q = 1 + outcome.chi2 / 2 - alpha * outcome.entropy;
    find_step(alpha, relative);
    const double decrement = dot(gradient, step);
    relative = std::abs(decrement) / weight();
    const double square = tolerance * tolerance;
    outcome.converged = relative < square && gap < std::max(20 * square, 1e-7) * Q;
    if (outcome.converged) break;
    // Very precise data leaves a gap of rounding errors, which further steps do not close.
    const bool stalled = relative < 1e-13 && gap > last_gap / 2;
    if (stalled || outcome.steps == max_steps || !search_line(alpha, decrement, relative < 1e-9)) {
      outcome.converged = relative < std::max(square, 1e-9) && gap < 1e-2 * Q;
      break;
    }
    last_gap = relative < 1e-13 ? gap : INFINITY;
  }
  return outcome;
}

std::pair<double, double> DualSolver::evidence_terms(double alpha) {
  return system.evidence_terms(alpha, now.W);
}

} // namespace triqs_matrix_maxent
