#include "misfit.hpp"

#include <algorithm>
#include <numeric>
#include <stdexcept>

#include "dense.hpp"

namespace triqs_matrix_maxent {

Misfit::Misfit(Values K, Values y, const std::vector<int> &counts)
    : kernel(std::move(K)), data(std::move(y)), m(static_cast<int>(counts.size())),
      n(data.empty() ? 0 : static_cast<int>(kernel.size() / data.size())), offsets(counts.size() + 1) {
  std::partial_sum(counts.begin(), counts.end(), offsets.begin() + 1);
  if (n == 0 || kernel.size() != data.size() * n || offsets.back() != rows() ||
      !std::is_sorted(offsets.begin(), offsets.end()))
    throw std::invalid_argument("kernel, data and row counts do not fit together");
}

double Misfit::residual(const double *x, double *r) const {
  for (int c = 0; c < m; ++c) dense::apply(true, n, count(c), row(first(c)), x + c * n, r + first(c));
  for (int i = 0; i < rows(); ++i) r[i] -= data[i];
  return std::inner_product(r, r + rows(), r, 0.0);
}

void Misfit::transposed(const double *u, double *h) const {
  for (int c = 0; c < m; ++c) dense::apply(false, n, count(c), row(first(c)), u + first(c), h + c * n);
}

} // namespace triqs_matrix_maxent
