#include "factor.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace triqs_matrix_maxent {

Factor::Factor(Basis basis)
    : basis(basis), rows(basis.d), count((basis.is_complex ? 2 : 1) * rows * rows), real(rows * rows),
      imaginary(rows * rows, -1), first_term(basis.size() + 1), unused(rows), terms(2 * rows * basis.size()),
      slopes(4 * rows), rest(rows * rows) {
  std::iota(real.begin(), real.end(), 0);
  if (basis.is_complex) std::iota(imaginary.begin(), imaginary.end(), rows * rows);
  list_terms();
}

void Factor::decompose(const double *x, double *b) {
  const int d = basis.d;
  basis.to_matrix(x, rest.data());
  std::fill(unused.begin(), unused.end(), 1);
  const int rows_before = rows;
  bool same_pattern = true;
  for (rows = count = 0; rows < d; ++rows) {
    int pivot = -1;
    double largest = 0;
    for (int a = 0; a < d; ++a) {
      const double left = rest[a * d + a].real();
      if (unused[a] && left > largest && left > 1e-13 * x[a]) largest = left, pivot = a;
    }
    if (pivot < 0) break;
    const Complex *row = &rest[pivot * d];
    const double scale = 1 / std::sqrt(largest);
    for (int a = 0; a < d; ++a) {
      const int re = unused[a] ? count++ : -1;
      const int im = unused[a] && basis.is_complex && a != pivot ? count++ : -1;
      if (re >= 0) b[re] = scale * row[a].real();
      if (im >= 0) b[im] = scale * row[a].imag();
      same_pattern = same_pattern && real[rows * d + a] == re && imaginary[rows * d + a] == im;
      real[rows * d + a] = re;
      imaginary[rows * d + a] = im;
    }
    unused[pivot] = 0;
    for (int a = 0; a < d; ++a)
      for (int c = 0; unused[a] && c < d; ++c) rest[a * d + c] -= times_conj(scale * row[c], scale * row[a]);
  }
  if (!same_pattern || rows != rows_before) list_terms();
}

void Factor::list_terms() {
  const int d = basis.d;
  int size = 0, c = 0;
  using Part = const std::vector<int> &;
  const auto add = [&](Part left, int a, Part right, int b, double weight) {
    for (int i = 0; i < rows; ++i) {
      const int p = left[i * d + a], q = right[i * d + b];
      if (p >= 0 && q >= 0) terms[size++] = {std::max(p, q), std::min(p, q), weight};
    }
  };
  const auto add_real_part = [&](int a, int b, double weight) {
    add(real, a, real, b, weight);
    add(imaginary, a, imaginary, b, weight);
    first_term[++c] = size;
  };
  for (int a = 0; a < d; ++a) add_real_part(a, a, 1);
  for (int a = 0; a < d; ++a)
    for (int b = a + 1; b < d; ++b) add_real_part(a, b, sqrt2);
  for (int a = 0; basis.is_complex && a < d; ++a)
    for (int b = a + 1; b < d; ++b) {
      add(real, a, imaginary, b, sqrt2);
      add(imaginary, a, real, b, -sqrt2);
      first_term[++c] = size;
    }
}

void Factor::product(const double *b, double *x) const {
  for (int c = 0, m = basis.size(); c < m; ++c) {
    double sum = 0;
    for (int t = first_term[c]; t < first_term[c + 1]; ++t)
      sum += terms[t].weight * b[terms[t].p] * b[terms[t].q];
    x[c] = sum;
  }
}

void Factor::jacobian(const double *b, double *J) const {
  const int m = basis.size();
  std::fill_n(J, m * count, 0.0);
  for (int c = 0; c < m; ++c)
    for (int t = first_term[c]; t < first_term[c + 1]; ++t) {
      const auto [p, q, weight] = terms[t];
      J[c + p * m] += weight * b[q];
      J[c + q * m] += weight * b[p];
    }
}

void Factor::pull_back(const double *b, const double *g, const double *s, double *gradient, double *hessian) {
  std::fill_n(gradient, count, 0.0);
  std::fill_n(hessian, count * count, 0.0);
  for (int c = 0, m = basis.size(); c < m; ++c) {
    int size = 0;
    for (int t = first_term[c]; t < first_term[c + 1]; ++t) {
      const auto [p, q, weight] = terms[t];
      const double factor = p == q ? 2 * weight : weight;
      hessian[p + q * count] += factor * g[c];
      slopes[size++] = {p, factor * b[q]};
      if (p != q) slopes[size++] = {q, factor * b[p]};
    }
    for (int i = 0; i < size; ++i) {
      const auto [p, value] = slopes[i];
      gradient[p] += g[c] * value;
      const double scaled = s[c] * value;
      for (int k = 0; k <= i; ++k) {
        const int q = slopes[k].p;
        hessian[std::max(p, q) + std::min(p, q) * count] += scaled * slopes[k].value;
      }
    }
  }
}

} // namespace triqs_matrix_maxent
