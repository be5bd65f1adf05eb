#include "hermitian.hpp"

#include <Eigen/Eigenvalues>

namespace triqs_matrix_maxent {

void Basis::to_matrix(const double *x, Complex *M) const {
  const int imaginary = pairs();
  for (int a = 0, c = d; a < d; ++a) {
    M[a * d + a] = x[a];
    for (int b = a + 1; b < d; ++b, ++c) {
      M[a * d + b] = Complex(x[c], is_complex ? x[c + imaginary] : 0) * (1 / sqrt2);
      M[b * d + a] = std::conj(M[a * d + b]);
    }
  }
}

void Basis::dyad(Complex z, const Complex *u, const Complex *v, double *x) const {
  const int imaginary = pairs();
  for (int a = 0, c = d; a < d; ++a) {
    const Complex left = times_conj(u[a], std::conj(z)), right = times_conj(v[a], z);
    x[a] = 2 * times_conj(left, v[a]).real();
    for (int b = a + 1; b < d; ++b, ++c) {
      const Complex element = sqrt2 * (times_conj(left, v[b]) + times_conj(right, u[b]));
      x[c] = element.real();
      if (is_complex) x[c + imaginary] = element.imag();
    }
  }
}

struct Eigensolver::Work {
  Eigen::MatrixXd real_matrix;
  Eigen::MatrixXcd complex_matrix;
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> real;
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXcd> complex;
};

Eigensolver::Eigensolver(Basis basis)
    : basis(basis), values(basis.d), vectors(basis.d * basis.d), matrix(basis.d * basis.d),
      work(std::make_unique<Work>()) {}

Eigensolver::~Eigensolver() = default;

void Eigensolver::compute(const double *x) {
  const int d = basis.d;
  basis.to_matrix(x, matrix.data());
  const auto M = Eigen::Map<Eigen::MatrixXcd>(matrix.data(), d, d).transpose();
  const auto keep = [&](const auto &solver) {
    Eigen::Map<Eigen::VectorXd>(values.data(), d) = solver.eigenvalues();
    Eigen::Map<Eigen::MatrixXcd>(vectors.data(), d, d) = solver.eigenvectors().template cast<Complex>();
  };
  if (basis.is_complex)
    keep(work->complex.compute(work->complex_matrix = M));
  else
    keep(work->real.compute(work->real_matrix = M.real()));
}

bool Eigensolver::is_definite(const double *x, double sign, double shift) {
  const int d = basis.d;
  Complex *M = matrix.data();
  basis.to_matrix(x, M);
  for (int a = 0; a < d; ++a) M[a * d + a] += sign * shift;
  for (int a = 0; a < d; ++a) {
    const double pivot = M[a * d + a].real();
    if (!(sign * pivot > 0)) return false;
    for (int b = a + 1; b < d; ++b) {
      const Complex factor = M[a * d + b] * (1 / pivot);
      for (int c = b; c < d; ++c) M[b * d + c] -= times_conj(M[a * d + c], factor);
    }
  }
  return true;
}

} // namespace triqs_matrix_maxent
