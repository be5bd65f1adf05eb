#include "peak_model.hpp"

#include <Eigen/Core>
#include <cmath>
#include <stdexcept>

#include "dense.hpp"
#include "peak_profile.hpp"

namespace triqs_matrix_maxent {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using ConstVector = Eigen::Map<const VectorXd>;

// Standard deviations of the priors. The width is expected to be a fifth of the distance from zero,
// and no less than the temperature, below which the data can hardly tell it.
constexpr double weight_prior = 0.25, centre_prior = 1.5, width_prior = 0.6, shape_prior = 1;
constexpr double ridge = 1 / (weight_prior * weight_prior);
constexpr double width_slope = 0.04; // the square of that fifth
constexpr double width_core = 0.16; // of the spectrum's variance, added to centre^2: a peak at zero is finite
constexpr int most_attempts = 80;   // of Levenberg-Marquardt: a fit that needs more has too many peaks
constexpr double least_gain = 0.03, least_relative_gain = 1e-3; // of the cost: too small to move the evidence

// Eliminates the first `count` unknowns of the symmetric `M`, of which only the lower triangle is read. Their
// columns become those of Cholesky's factor, and the rest becomes Schur's complement.
void eliminate(MatrixXd &M, int count) {
  for (Eigen::Index j = 0, size = M.rows(); j < count; ++j) {
    double *const column = &M(0, j);
    const double scale = 1 / std::sqrt(column[j]);
    for (Eigen::Index i = j; i < size; ++i) column[i] *= scale;
    for (Eigen::Index k = j + 1; k < size; ++k) {
      double *__restrict const other = &M(0, k);
      const double factor = column[k];
      for (Eigen::Index i = k; i < size; ++i) other[i] -= factor * column[i];
    }
  }
}

template <class Matrix> Values flat(const Matrix &matrix) {
  return {matrix.data(), matrix.data() + matrix.size()};
}

} // namespace

PeakModel::PeakModel(Values K, Values y, Values sums, Values mesh, Values widths, double mean, double spread,
                     double temperature)
    : kernel(std::move(K)), data(std::move(y)), total(std::move(sums)), omega(std::move(mesh)),
      steps(std::move(widths)), mean(mean), spread(spread), temperature(temperature),
      m(static_cast<int>(total.size())), n(static_cast<int>(omega.size())),
      rows(m ? static_cast<int>(data.size()) / m : 0) {
  if (rows == 0 || n == 0 || data.size() % m || kernel.size() != data.size() * n ||
      steps.size() != omega.size())
    throw std::invalid_argument("kernel, data and mesh do not fit together");
}

PeakModel::State PeakModel::evaluate(const Values &parameters) const {
  const int k = static_cast<int>(parameters.size()) / 3, P = 3 * k;
  if (k == 0 || parameters.size() % 3) throw std::invalid_argument("each peak has three parameters");
  // Columns: the k profiles, then their derivatives by the 3 k parameters.
  MatrixXd shapes(n, 4 * k), images(m * rows, 4 * k);
  for (int i = 0; i < k; ++i)
    triqs_matrix_maxent::evaluate({omega.size(), omega.data(), steps.data(), parameters[i], parameters[k + i],
                                   parameters[2 * k + i], &shapes(0, i), static_cast<std::size_t>(k)});
  dense::product(m * rows, 4 * k, n, kernel.data(), shapes.data(), images.data(), m * rows);

  // The last column is the residual of equal weights, which is where their prior is centred.
  State state;
  MatrixXd block(rows, 4 * k + 1), gram(4 * k + 1, 4 * k + 1), weights(k, m), hessian = MatrixXd::Zero(P, P);
  VectorXd gradient = VectorXd::Zero(P), shift(k), residual(rows), factors(P);
  for (int c = 0; c < m; ++c) {
    block.leftCols(4 * k) = images.block(c * rows, 0, rows, 4 * k);
    residual = block.leftCols(k).rowwise().sum() * (total[c] / k) - ConstVector(&data[c * rows], rows);
    block.col(4 * k) = residual;
    dense::product(4 * k + 1, 4 * k + 1, rows, block.data(), block.data(), gram.data(), 4 * k + 1);
    gram.diagonal().head(k).array() += ridge;
    eliminate(gram, k);
    double volume = 1;
    for (int i = k - 1; i >= 0; --i) {
      const int later = k - 1 - i;
      shift[i] = (gram(4 * k, i) - gram.col(i).segment(i + 1, later).dot(shift.tail(later))) / gram(i, i);
      residual -= shift[i] * block.col(i);
      volume *= gram(i, i) * weight_prior;
    }
    weights.col(c) = total[c] / k - shift.array();
    factors = weights.col(c).replicate(3, 1);
    for (int p = 0; p < P; ++p) {
      gradient[p] += factors[p] * block.col(k + p).dot(residual);
      for (int q = p; q < P; ++q) hessian(q, p) += factors[p] * factors[q] * gram(k + q, k + p);
    }
    state.chi2 += residual.squaredNorm();
    state.cost += residual.squaredNorm() + ridge * shift.squaredNorm();
    state.log_volume -= std::log(volume);
  }
  MatrixXd prior = MatrixXd::Zero(P, P + 1); // the last column is its residual
  for (int i = 0; i < k; ++i) {
    const double centre = parameters[i],
                 variance = width_slope * (centre * centre + width_core * spread * spread) +
                            temperature * temperature;
    prior(i, P) = (centre - mean) * (prior(i, i) = 1 / (centre_prior * spread));
    prior(k + i, P) = (parameters[k + i] - std::log(variance) / 2) * (prior(k + i, k + i) = 1 / width_prior);
    prior(k + i, i) = -width_slope * centre / variance / width_prior;
    prior(2 * k + i, P) = parameters[2 * k + i] * (prior(2 * k + i, 2 * k + i) = 1 / shape_prior);
  }
  MatrixXd products(P + 1, P + 1);
  dense::product(P + 1, P + 1, P, prior.data(), prior.data(), products.data(), P + 1);
  hessian += products.topLeftCorner(P, P);
  gradient += products.col(P).head(P);
  state.parameters = parameters;
  state.cost += products(P, P);
  state.gradient = flat(gradient);
  state.hessian = flat(hessian);
  eliminate(hessian, P);
  state.log_volume += (prior.diagonal().array() / hessian.diagonal().array()).log().sum();
  state.profiles = flat(shapes.leftCols(k));
  state.weights = flat(weights);
  return state;
}

PeakModel::State PeakModel::fit(const Values &parameters) const {
  const std::size_t P = parameters.size(), k = P / 3;
  State state = evaluate(parameters);
  double damping = 1;
  for (int attempt = 0; attempt < most_attempts; ++attempt) {
    // Steps are measured against each peak's own width, and none may exceed it.
    Values metric(P, 1.0), matrix = state.hessian, step = state.gradient, moved = state.parameters;
    for (std::size_t i = 0; i < k; ++i) metric[i] = std::exp(-2 * moved[k + i]);
    for (std::size_t p = 0; p < P; ++p) matrix[p * (P + 1)] += damping * metric[p];
    bool short_enough = dense::cholesky(static_cast<int>(P), matrix.data());
    if (short_enough) dense::solve(static_cast<int>(P), matrix.data(), step.data());
    for (std::size_t p = 0; p < P; ++p) {
      short_enough = short_enough && step[p] * step[p] * metric[p] < 1;
      moved[p] -= step[p];
    }
    damping *= 5;
    if (!short_enough) continue;
    State trial = evaluate(moved);
    const double gain = state.cost - trial.cost;
    if (!(gain > 0)) continue;
    state = std::move(trial);
    damping /= 25;
    if (gain < least_gain + least_relative_gain * state.cost) break;
  }
  return state;
}

} // namespace triqs_matrix_maxent
