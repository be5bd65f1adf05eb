#include "nnls.hpp"

#include <Eigen/Core>
#include <Eigen/Jacobi>
#include <stdexcept>

namespace triqs_matrix_maxent {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The QR decomposition of the columns in use, kept up to date by rotations as they come and go.
struct ActiveSet {
  MatrixXd Q, R;
  std::vector<Index> columns;

  explicit ActiveSet(Index rows) : Q(MatrixXd::Identity(rows, rows)), R(rows, rows) {}
  Index size() const { return static_cast<Index>(columns.size()); }

  void eliminate(Index row, Index column) {
    Eigen::JacobiRotation<double> rotation;
    rotation.makeGivens(R(row - 1, column), R(row, column));
    R.middleCols(column, size() - column).applyOnTheLeft(row - 1, row, rotation.adjoint());
    Q.applyOnTheRight(row - 1, row, rotation);
  }
  void add(Index index, const VectorXd &column) {
    R.col(size()).noalias() = Q.transpose() * column;
    columns.push_back(index);
    for (Index row = R.rows() - 1; row >= size(); --row) eliminate(row, size() - 1);
  }
  void remove(Index place) {
    columns.erase(columns.begin() + place);
    for (Index column = place; column < size(); ++column) R.col(column) = R.col(column + 1);
    for (Index column = place; column < size(); ++column) eliminate(column + 1, column);
  }
  VectorXd solve(const VectorXd &y) const {
    VectorXd x = Q.leftCols(size()).transpose() * y;
    for (Index i = size() - 1; i >= 0; --i) x.head(i) -= R.col(i).head(i) * (x[i] /= R(i, i));
    return x;
  }
};

} // namespace

Values nnls(const Values &kernel, const Values &data) {
  const Index rows = static_cast<Index>(data.size());
  if (rows == 0 || kernel.size() % rows) throw std::invalid_argument("kernel and data differ in length");
  const Index n = static_cast<Index>(kernel.size()) / rows;
  MatrixXd K = Eigen::Map<const MatrixXd>(kernel.data(), n, rows).transpose();
  const VectorXd y = Eigen::Map<const VectorXd>(data.data(), rows),
                 norms = K.colwise().norm().array() + 1e-300;
  K *= norms.cwiseInverse().asDiagonal();

  ActiveSet active(rows);
  VectorXd x = VectorXd::Zero(n), slope = K.transpose() * y;
  for (Index iteration = 0, best = 0; iteration < 20 * n && active.size() < rows; ++iteration) {
    if (!(slope.maxCoeff(&best) > 0)) break;
    active.add(best, K.col(best));
    const Index last = active.size() - 1;
    VectorXd free = active.solve(y);
    if (!(std::abs(active.R(last, last)) > 1e-13 && free[last] > 0)) { // only rounding spoke for this column
      active.remove(last);
      slope[best] = 0;
      continue;
    }
    while (active.size() > 0 && free.minCoeff() <= 0) { // go as far toward it as stays positive
      Index blocking = 0;
      double length = 2;
      for (Index i = 0; i < active.size(); ++i) {
        const double now = x[active.columns[i]], reach = now > 0 ? now / (now - free[i]) : 0;
        if (free[i] <= 0 && reach < length) length = reach, blocking = i;
      }
      for (Index i = 0; i < active.size(); ++i)
        x[active.columns[i]] += length * (free[i] - x[active.columns[i]]);
      x[active.columns[blocking]] = 0;
      active.remove(blocking);
      free = active.solve(y);
    }
    const auto rest = active.Q.rightCols(rows - active.size());
    slope.noalias() = K.transpose() * (rest * (rest.transpose() * y).eval()).eval();
    for (Index i = 0; i < active.size(); ++i) x[active.columns[i]] = free[i], slope[active.columns[i]] = 0;
  }
  x.array() /= norms.array();
  return {x.data(), x.data() + n};
}

} // namespace triqs_matrix_maxent
