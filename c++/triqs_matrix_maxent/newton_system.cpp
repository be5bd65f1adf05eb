#include "newton_system.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <numeric>
#include <stdexcept>

#include "dense.hpp"

namespace triqs_matrix_maxent {
namespace {

constexpr double weak = 0.03; // of alpha, on the diagonal of K W K^T
constexpr int large = 300;    // rows, from where the factor no longer fits the cache

using Row = Eigen::Map<Eigen::ArrayXd>;
using ConstRow = Eigen::Map<const Eigen::ArrayXd>;

double dot(const Values &a, const Values &b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

} // namespace

NewtonSystem::NewtonSystem(const Misfit &misfit)
    : misfit(misfit), strong(misfit.m), diagonal(misfit.rows()), scaled(misfit.kernel.size()),
      packed(misfit.rows()), field(misfit.m * misfit.n), response(field.size()), remainder(misfit.rows()),
      preconditioned(misfit.rows()), direction(misfit.rows()), image(misfit.rows()) {}

void NewtonSystem::assemble(const Values &W) {
  const int m = misfit.m, n = misfit.n;
  const double *w = W.data();
  std::size_t corner = 0;
  for (int c = 0; c < m; corner += strong[c++]) {
    double *row = scaled.data();
    for (int other = c; other < m; ++other, w += n)
      for (int i = 0; i < strong[other]; ++i, row += n)
        Row(row, n) = ConstRow(misfit.row(misfit.first(other) + i), n) * ConstRow(w, n);
    dense::product(dense_size - static_cast<int>(corner), strong[c], n, scaled.data(),
                   misfit.row(misfit.first(c)), matrix.data() + corner * (dense_size + 1), dense_size);
  }
}

void NewtonSystem::factorise(double alpha, const Values &W) {
  const int m = misfit.m, n = misfit.n;
  const double *w = W.data();
  for (int c = 0; c < m; w += (m - c++) * n) {
    strong[c] = 0;
    for (int i = 0; i < misfit.count(c); ++i) {
      const int row = misfit.first(c) + i;
      const double strength = (ConstRow(misfit.row(row), n).square() * ConstRow(w, n)).sum();
      diagonal[row] = alpha + strength;
      if (strength > weak * alpha) strong[c] = i + 1;
    }
  }
  factorised_alpha = alpha;
  dense_size = std::accumulate(strong.begin(), strong.end(), 0);
  const std::size_t size = dense_size;
  if (matrix.size() < size * size) matrix.resize(size * size);
  // Marquardt's damping, raised from the level of rounding until the matrix is positive definite.
  for (double damping = 1e-15; damping < 1; damping *= 100) {
    assemble(W);
    for (std::size_t i = 0; i < size; ++i) matrix[i * (size + 1)] += alpha + damping * matrix[i * (size + 1)];
    if (dense::cholesky(dense_size, matrix.data())) return compress();
  }
  throw std::runtime_error("the Hessian is not finite");
}

void NewtonSystem::compress() {
  const std::size_t size = dense_size < large ? 0 : dense_size;
  compact.resize(size * (size + 1) / 2);
  compact_vector.resize(size);
  row_scale.resize(size);
  for (std::size_t i = 0; i < size; ++i) row_scale[i] = 1 / matrix[i * (size + 1)];
  float *entry = compact.data();
  for (std::size_t j = 0; j < size; ++j)
    for (std::size_t i = j; i < size; ++i) *entry++ = static_cast<float>(matrix[i + j * size] * row_scale[i]);
  // A pivot far below its row's length means cancellation that single precision cannot follow.
  const auto magnitudes = Eigen::Map<Eigen::ArrayXf>(compact.data(), compact.size()).abs();
  if (size && magnitudes.maxCoeff() > 1e3f) compact.clear();
}

bool NewtonSystem::is_reusable(double alpha) const {
  return !compact.empty() && std::abs(std::log(alpha / factorised_alpha)) < 0.6;
}

void NewtonSystem::multiply(double alpha, const Values &W, const Values &v, Values &result) {
  const int m = misfit.m, n = misfit.n;
  misfit.transposed(v.data(), field.data());
  std::fill(response.begin(), response.end(), 0.0);
  const double *w = W.data();
  for (int c = 0; c < m; ++c) {
    for (int other = c; other < m; ++other, w += n) {
      Row(&response[c * n], n) += ConstRow(w, n) * ConstRow(&field[other * n], n);
      if (other != c) Row(&response[other * n], n) += ConstRow(w, n) * ConstRow(&field[c * n], n);
    }
    const int first = misfit.first(c);
    dense::apply(true, n, misfit.count(c), misfit.row(first), &response[c * n], result.data() + first);
  }
  for (std::size_t i = 0; i < v.size(); ++i) result[i] += alpha * v[i];
}

void NewtonSystem::precondition(const Values &v, Values &result) {
  for (std::size_t i = 0; i < v.size(); ++i) result[i] = v[i] / diagonal[i];
  for (int c = 0, at = 0; c < misfit.m; at += strong[c++])
    std::copy_n(v.data() + misfit.first(c), strong[c], packed.data() + at);
  if (compact.empty()) {
    dense::solve(dense_size, matrix.data(), packed.data());
  } else {
    for (int i = 0; i < dense_size; ++i) compact_vector[i] = static_cast<float>(packed[i] * row_scale[i]);
    dense::solve(dense_size, compact.data(), compact_vector.data());
    for (int i = 0; i < dense_size; ++i) packed[i] = compact_vector[i] * row_scale[i];
  }
  for (int c = 0, at = 0; c < misfit.m; at += strong[c++])
    std::copy_n(packed.data() + at, strong[c], result.data() + misfit.first(c));
}

bool NewtonSystem::solve(double alpha, const Values &W, const Values &rhs, Values &x, double accuracy,
                         int iterations) {
  std::fill(x.begin(), x.end(), 0.0);
  remainder = rhs;
  precondition(remainder, direction);
  double norm = dot(remainder, direction);
  const double goal = accuracy * accuracy * norm;
  for (int iteration = 0; iteration < iterations && norm > goal; ++iteration) {
    multiply(alpha, W, direction, image);
    const double curvature = dot(direction, image);
    if (!(curvature > 0)) return false;
    const double length = norm / curvature, before = norm;
    for (std::size_t i = 0; i < x.size(); ++i) {
      x[i] += length * direction[i];
      remainder[i] -= length * image[i];
    }
    precondition(remainder, preconditioned);
    norm = dot(remainder, preconditioned);
    for (std::size_t i = 0; i < x.size(); ++i)
      direction[i] = preconditioned[i] + norm / before * direction[i];
  }
  return norm <= goal;
}

std::pair<double, double> NewtonSystem::evidence_terms(double alpha, const Values &W) {
  factorise(alpha, W);
  double log_det = 0;
  for (std::size_t i = 0, size = dense_size; i < size; ++i)
    log_det += std::log(matrix[i * (size + 1)] * matrix[i * (size + 1)] / alpha);
  const double good = dense_size - alpha * dense::inverse_trace(dense_size, matrix.data());
  return {log_det, good};
}

} // namespace triqs_matrix_maxent
