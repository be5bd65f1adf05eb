#include "dense.hpp"

#include <Eigen/Dense>
#include <cmath>

namespace triqs_matrix_maxent::dense {
namespace {

using Matrix = Eigen::Map<Eigen::MatrixXd>;
using ConstMatrix = Eigen::Map<const Eigen::MatrixXd>;
using Vector = Eigen::Map<Eigen::VectorXd>;
using ConstVector = Eigen::Map<const Eigen::VectorXd>;
using Index = Eigen::Index;

constexpr int small = 16; // up to this size a library call costs more than it saves
Library blas;
double one = 1, zero = 0;
int unit = 1;

} // namespace

void use(const Library &library) { blas = library; }

void product(int m, int n, int k, const double *A, const double *B, double *C, int ldc) {
  if (m == 0 || n == 0) return;
  if (blas.dgemm) return blas.dgemm("T", "N", &m, &n, &k, &one, A, &k, B, &k, &zero, C, &ldc);
  Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>>(C, m, n, Eigen::OuterStride<>(ldc)).noalias() =
      ConstMatrix(A, k, m).transpose() * ConstMatrix(B, k, n);
}

void apply(bool transposed, int m, int n, const double *A, const double *x, double *y) {
  if (blas.dgemv && m > 0 && n > 0)
    blas.dgemv(transposed ? "T" : "N", &m, &n, &one, A, &m, x, &unit, &zero, y, &unit);
  else if (transposed)
    Vector(y, n).noalias() = ConstMatrix(A, m, n).transpose() * ConstVector(x, m);
  else
    Vector(y, m).noalias() = ConstMatrix(A, m, n) * ConstVector(x, n);
}

void outer(int m, int k, const double *Y, double *C) {
  if (blas.dsyrk && m > small) return blas.dsyrk("L", "N", &m, &k, &one, Y, &m, &zero, C, &m);
  for (Index j = 0; j < m; ++j)
    for (Index i = j; i < m; ++i) {
      double sum = 0;
      for (Index p = 0; p < k; ++p) sum += Y[i + p * m] * Y[j + p * m];
      C[i + j * m] = sum;
    }
}

bool cholesky(int n, double *M) {
  if (blas.dpotrf && n > 2 * small) {
    int info = 0;
    blas.dpotrf("L", &n, M, &n, &info);
    return info == 0 && std::isfinite(M[Index{n} * n - 1]);
  }
  for (Index j = 0; j < n; ++j) {
    double *column = M + j * n;
    if (!(column[j] > 0)) return false;
    const double scale = 1 / std::sqrt(column[j]);
    for (Index i = j; i < n; ++i) column[i] *= scale;
    for (Index k = j + 1; k < n; ++k) {
      const double factor = column[k];
      for (Index i = k; i < n; ++i) M[i + k * n] -= factor * column[i];
    }
  }
  return true;
}

void solve(int n, const double *L, double *x) {
  for (Index j = 0; j < n; ++j) {
    const double value = x[j] /= L[j + j * n];
    for (Index i = j + 1; i < n; ++i) x[i] -= value * L[i + j * n];
  }
  for (Index j = n - 1; j >= 0; --j) {
    const Index below = n - 1 - j;
    x[j] = (x[j] - ConstVector(L + j + 1 + j * n, below).dot(ConstVector(x + j + 1, below))) / L[j + j * n];
  }
}

void solve(int n, const float *L, float *x) {
  if (blas.stpsv) {
    blas.stpsv("L", "N", "N", &n, L, x, &unit);
    return blas.stpsv("L", "T", "N", &n, L, x, &unit);
  }
  using Column = Eigen::Map<const Eigen::VectorXf>;
  Eigen::Map<Eigen::VectorXf> y(x, n);
  for (Index j = 0; j < n; L += n - j++) y.tail(n - j - 1) -= Column(L + 1, n - j - 1) * (y[j] /= *L);
  for (Index j = n - 1; j >= 0; --j) {
    L -= n - j;
    y[j] = (y[j] - Column(L + 1, n - j - 1).dot(y.tail(n - j - 1))) / *L;
  }
}

void divide(int m, int n, const double *L, double *Y) {
  if (blas.dtrsm && m > small) return blas.dtrsm("R", "L", "T", "N", &m, &n, &one, L, &n, Y, &m);
  for (Index j = 0; j < n; ++j) {
    const double scale = 1 / L[j + j * n];
    for (Index i = 0; i < m; ++i) Y[i + j * m] *= scale;
    for (Index k = j + 1; k < n; ++k) {
      const double factor = L[k + j * n];
      for (Index i = 0; i < m; ++i) Y[i + k * m] -= factor * Y[i + j * m];
    }
  }
}

double inverse_trace(int n, double *L) {
  if (n == 0) return 0;
  Matrix factor(L, n, n);
  if (blas.dtrtri) {
    int info = 0;
    blas.dtrtri("L", "N", &n, L, &n, &info);
  } else {
    factor = factor.triangularView<Eigen::Lower>().solve(Eigen::MatrixXd::Identity(n, n)).eval();
  }
  double sum = 0;
  for (Index j = 0; j < n; ++j) sum += factor.col(j).tail(n - j).squaredNorm();
  return sum;
}

} // namespace triqs_matrix_maxent::dense
