// Real numbers at several frequencies at once: reading, writing, and elementary functions on all lanes.
//
// Vectors pass by reference, since how they pass by value depends on the instruction set.
#pragma once

#include <cmath>
#include <cstring>

#include "packs.hpp"

namespace triqs_matrix_maxent::lanes {

using std::size_t;

template <class Vector> constexpr size_t width = sizeof(Vector) / sizeof(double);

/// The frequencies `first`, `first` + 1, ... of row-major arrays with `n` frequencies in a row.
struct Window {
  size_t n, first = 0;

  /// Lanes beyond the last frequency are zero.
  template <class Vector> KERNEL void load(Vector &values, const double *array, size_t row = 0) const {
    const double *from = array + row * n + first;
    if (first + width<Vector> <= n) {
      std::memcpy(&values, from, sizeof(Vector));
    } else {
      Vector some{};
      for (size_t i = 0; first + i < n; ++i) some[i] = from[i];
      values = some;
    }
  }

  template <class Vector> KERNEL void store(const Vector &values, double *array, size_t row = 0) const {
    double *to = array + row * n + first;
    if (first + width<Vector> <= n) {
      std::memcpy(to, &values, sizeof(Vector));
    } else {
      for (size_t i = 0; first + i < n; ++i) to[i] = values[i];
    }
  }
};

template <class Vector> KERNEL double sum(const Vector &x) {
  double total = 0;
  for (size_t i = 0; i < width<Vector>; ++i) total += x[i];
  return total;
}

template <class Vector> KERNEL void take_root(Vector &x) {
  Vector root{};
  for (size_t i = 0; i < width<Vector>; ++i) root[i] = std::sqrt(x[i]);
  x = root;
}

constexpr double log_two = 0.6931471805599453;
constexpr double integer_shift = 0x1.8p52; // added to a small number, it leaves that integer in the low bits

/// x <- exp x, for |x| < 700.
template <class Vector> KERNEL void take_exp(Vector &x) {
  using Bits = decltype(x < x);
  const Vector shifted = x * (1 / log_two) + integer_shift, power = shifted - integer_shift;
  const Vector rest = (x - power * 0x1.62e42feep-1) - power * 0x1.a39ef35793c76p-33; // log 2, in two parts
  const Vector square = rest * rest;
  Vector even = Vector{} + 1.0, odd = even;
#pragma GCC unroll 6
  for (int order = 12; order > 0; order -= 2) {
    even = 1 + square * (1.0 / (order * (order - 1))) * even;
    odd = 1 + square * (1.0 / (order * (order + 1))) * odd;
  }
  x = (even + rest * odd) * (Vector)((((Bits)shifted + 1023) & 2047) << 52);
}

/// x <- log x, for a positive x that is not subnormal.
template <class Vector> KERNEL void take_log(Vector &x) {
  using Bits = decltype(x < x);
  const Bits exponent = (Bits)(x * 1.4142135623730951) >> 52;
  const Vector near_one = (Vector)((Bits)x - (exponent << 52) + (1023LL << 52));
  const Vector power = (Vector)(exponent + (Bits)(Vector{} + integer_shift)) - (integer_shift + 1023);
  const Vector ratio = (near_one - 1) / (near_one + 1), square = ratio * ratio;
  Vector series{};
#pragma GCC unroll 10
  for (int order = 19; order > 0; order -= 2) series = series * square + 2.0 / order;
  x = power * log_two + ratio * series;
}

} // namespace triqs_matrix_maxent::lanes
