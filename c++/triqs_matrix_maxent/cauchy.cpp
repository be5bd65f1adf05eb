#include "cauchy.hpp"

#include <cmath>

namespace triqs_matrix_maxent {
namespace {

constexpr double series = 30; // half steps from an interval, beyond which four terms of atanh are exact

Complex times(Complex a, Complex b) { return times_conj(a, std::conj(b)); }

// On a node the logarithms of its two intervals cancel, so any finite value serves for both.
Complex logarithm(double x, double y) {
  const double square = x * x + y * y;
  return square > 0 ? Complex(std::log(square) / 2, std::atan2(y, x)) : 0;
}

} // namespace

void cauchy_weights(const Values &nodes, Complex z, Complex *weights) {
  const double height = std::abs(z.imag());
  Complex carried, right;
  bool was_near = false;
  // With t = step / (2 (z - midpoint)), an interval gives atanh t +- (atanh(t) / t - 1) to its two ends.
  for (std::size_t j = 0; j + 1 < nodes.size(); ++j) {
    const double step = nodes[j + 1] - nodes[j], from = z.real() - nodes[j], to = z.real() - nodes[j + 1];
    const Complex twice(from + to, 2 * height);
    const double square = twice.real() * twice.real() + twice.imag() * twice.imag();
    const bool near = square < series * series * step * step;
    Complex even, odd;
    if (near) {
      const Complex left = was_near ? right : logarithm(from, height);
      right = logarithm(to, height);
      even = (left - right) * 0.5;
      odd = times(twice, even) / step - 1.0;
    } else {
      const Complex t = std::conj(twice) * (step / square), s = times(t, t);
      odd = times(s, 1.0 / 3 + times(s, 1.0 / 5 + times(s, 1.0 / 7 + s * (1.0 / 9))));
      even = times(t, 1.0 + odd);
    }
    if (j > 0) weights[j - 1] = (even - odd) + carried;
    carried = even + odd;
    was_near = near;
  }
}

} // namespace triqs_matrix_maxent
