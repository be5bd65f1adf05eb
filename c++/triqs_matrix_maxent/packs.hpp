// Small complex matrices at several frequencies at once, one frequency to each lane of a vector register.
#pragma once

#include <algorithm>
#include <complex>
#include <cstddef>
#include <stdexcept>
#include <vector>

#include "triqs_matrix_maxent/lattice_sum.hpp"

// A kernel is inlined into one entry point per instruction set, and so compiled once for each.
#define KERNEL inline __attribute__((always_inline))

namespace triqs_matrix_maxent::packs {

using Complex = std::complex<double>;
using std::size_t;

// One complex number for each of several frequencies.
template <class Vector> struct alignas(sizeof(Vector)) Pack {
  static constexpr size_t width = sizeof(Vector) / sizeof(double);
  Vector re{}, im{};

  Pack() = default;
  KERNEL Pack(const Vector &re, const Vector &im) : re(re), im(im) {}
  // The compiler's own copies move 16 bytes at a time, for which the next load of a whole register must wait.
  KERNEL Pack(const Pack &other) : re(other.re), im(other.im) {}
  KERNEL Pack &operator=(const Pack &other) {
    re = other.re;
    im = other.im;
    return *this;
  }

  KERNEL Complex lane(size_t i) const { return {re[i], im[i]}; }
  KERNEL void set_lane(size_t i, Complex value) {
    re[i] = value.real();
    im[i] = value.imag();
  }
  // Reads `count` numbers that lie `stride` apart; any further lanes repeat the last.
  KERNEL void load(const Complex *values, size_t count, size_t stride) {
    Pack loaded{};
    for (size_t i = 0; i < width; ++i) loaded.set_lane(i, values[std::min(i, count - 1) * stride]);
    *this = loaded;
  }
  // Writes up to `count` lanes, `stride` apart.
  KERNEL void store(Complex *values, size_t count, size_t stride) const {
    for (size_t i = 0; i < std::min(width, count); ++i) values[i * stride] = lane(i);
  }
  KERNEL void add_scaled(const Pack &a, double b) {
    re += a.re * b;
    im += a.im * b;
  }
  KERNEL void add_product(const Pack &a, const Pack &b) {
    re = re + a.re * b.re - a.im * b.im;
    im = im + a.re * b.im + a.im * b.re;
  }
  KERNEL void add_product(const Pack &a, Complex b) {
    re = re + a.re * b.real() - a.im * b.imag();
    im = im + a.re * b.imag() + a.im * b.real();
  }
  KERNEL void invert() {
    const Vector scale = 1.0 / (re * re + im * im);
    re = re * scale;
    im = -im * scale;
  }
};

// Returns the entries of a block-diagonal matrix with blocks of these `sizes`, block by block and row by row.
inline std::vector<Entry> block_entries(const std::vector<size_t> &sizes) {
  std::vector<Entry> entries;
  size_t first = 0;
  for (const size_t size : sizes) {
    for (size_t i = 0; i < size; ++i)
      for (size_t j = 0; j < size; ++j) entries.push_back({first + i, first + j});
    first += size;
  }
  return entries;
}

// Inverts the row-major `matrix` of `size` rows in place, by LU. A singular one gives infinities or NaN.
void invert_with_pivoting(std::vector<Complex> &matrix, size_t size);

// The row-major matrix z - H - Sigma(z), and then its inverse.
//
// With a causal Sigma and Im z > 0 it has a definite imaginary part, so no pivot vanishes and all frequencies
// can be eliminated in the same order, which no library's LU does. The few that come close are done again.
template <class Vector> class Matrix {
  using P = Pack<Vector>;

  // Elimination that meets squared multipliers above this has lost about three digits.
  static constexpr double growth_limit = 1e6;

public:
  // `size` is the number of rows, and `orbitals` the most rows that any projector has.
  Matrix(size_t size, size_t orbitals) : n(size), values(size * size), half_product(orbitals * size) {}

  KERNEL P &operator[](size_t index) { return values[index]; }
  KERNEL P &operator[](Entry entry) { return values[entry.row * n + entry.column]; }

  // Subtracts L^+ Sigma L. `sigma` has the `entries` of Sigma; L is (orbitals, size), or null for the first
  // rows of the identity.
  KERNEL void subtract(const P *sigma, const std::vector<Entry> &entries, const Complex *L, size_t orbitals) {
    if (!L) {
      for (size_t e = 0; e < entries.size(); ++e) (*this)[entries[e]].add_scaled(sigma[e], -1.0);
      return;
    }
    for (size_t i = 0; i < orbitals * n; ++i) half_product[i] = P{};
    for (size_t e = 0; e < entries.size(); ++e) {
      const auto [row, column] = entries[e];
      for (size_t j = 0; j < n; ++j) half_product[row * n + j].add_product(sigma[e], L[column * n + j]);
    }
    for (size_t i = 0; i < n; ++i)
      for (size_t a = 0; a < orbitals; ++a) {
        const Complex left = -std::conj(L[a * n + i]);
        for (size_t j = 0; j < n; ++j) values[i * n + j].add_product(half_product[a * n + j], left);
      }
  }

  // Adds the `entries` of `weight` L matrix L^+ to `sum`, with L as in `subtract`.
  KERNEL void project(P *sum, const std::vector<Entry> &entries, const Complex *L, size_t orbitals,
                      double weight) {
    if (!L) {
      for (size_t e = 0; e < entries.size(); ++e) sum[e].add_scaled((*this)[entries[e]], weight);
      return;
    }
    for (size_t i = 0; i < orbitals * n; ++i) half_product[i] = P{};
    for (size_t a = 0; a < orbitals; ++a)
      for (size_t i = 0; i < n; ++i) {
        const Complex left = weight * L[a * n + i];
        for (size_t j = 0; j < n; ++j) half_product[a * n + j].add_product(values[i * n + j], left);
      }
    for (size_t e = 0; e < entries.size(); ++e) {
      const auto [row, column] = entries[e];
      P value = sum[e];
      for (size_t j = 0; j < n; ++j)
        value.add_product(half_product[row * n + j], std::conj(L[column * n + j]));
      sum[e] = value;
    }
  }

  // Becomes the inverse of the matrix that `owner.assemble(k)` writes into it.
  template <class Owner> KERNEL void invert(Owner &owner, size_t k) {
    owner.assemble(k);
    Vector growth{};
    eliminate(growth);
    bool stable = true;
    for (size_t lane = 0; lane < P::width; ++lane) stable &= growth[lane] < growth_limit;
    if (stable) return;

    std::vector<P> inverse(n * n);
    inverse.swap(values);
    owner.assemble(k);
    std::vector<Complex> single(n * n);
    for (size_t lane = 0; lane < P::width; ++lane) {
      if (growth[lane] < growth_limit) continue;
      for (size_t i = 0; i < n * n; ++i) single[i] = values[i].lane(lane);
      invert_with_pivoting(single, n);
      for (size_t i = 0; i < n * n; ++i) inverse[i].set_lane(lane, single[i]);
    }
    inverse.swap(values);
  }

private:
  // Gauss-Jordan elimination in place; `growth` gains the squared multipliers. Two pivots share each pass
  // over the other rows, which halves the stores.
  KERNEL void eliminate(Vector &growth) {
    const size_t size = n;
    P *const a = values.data();
    size_t k = 0;
    for (; k + 1 < size; k += 2) {
      P *const first = a + k * size, *const second = first + size;
      const P first_scale = normalise(first, k);
      Vector first_norm{}, second_norm{};
      add_square(first_norm, second[k]);
      reduce(second, first, k);
      const P second_scale = normalise(second, k + 1), link = first[k + 1];
      first[k + 1] = P{};
      for (size_t i = 0; i < size; ++i) {
        if (i == k || i == k + 1) continue;
        P *const row = a + i * size;
        const P f{-row[k].re, -row[k].im};
        P g{-row[k + 1].re, -row[k + 1].im};
        g.add_product(row[k], link);
        if (i > k) add_square(first_norm, f), add_square(second_norm, g);
        row[k] = row[k + 1] = P{};
        for (size_t j = 0; j < size; ++j) {
          P value = row[j];
          value.add_product(f, first[j]);
          value.add_product(g, second[j]);
          row[j].re = value.re;
          row[j].im = value.im;
        }
      }
      first[k + 1] = link;
      reduce(first, second, k + 1);
      growth += first_norm * (first_scale.re * first_scale.re + first_scale.im * first_scale.im);
      growth += second_norm * (second_scale.re * second_scale.re + second_scale.im * second_scale.im);
    }
    if (k == size) return;
    normalise(a + k * size, k);
    for (size_t i = 0; i < k; ++i) reduce(a + i * size, a + k * size, k);
  }

  KERNEL static void add_square(Vector &sum, const P &x) { sum += x.re * x.re + x.im * x.im; }

  // Divides the row of pivot `k` by it, and returns its inverse.
  KERNEL P normalise(P *row, size_t k) const {
    P scale = row[k];
    scale.invert();
    row[k] = P{Vector{} + 1.0, Vector{}};
    for (size_t j = 0; j < n; ++j) {
      P value{};
      value.add_product(scale, row[j]);
      row[j].re = value.re;
      row[j].im = value.im;
    }
    return scale;
  }

  // Eliminates column `k` from `row`.
  KERNEL void reduce(P *row, const P *pivot_row, size_t k) const {
    const P factor{-row[k].re, -row[k].im};
    row[k] = P{};
    for (size_t j = 0; j < n; ++j) {
      const P above = pivot_row[j];
      row[j].add_product(factor, above);
    }
  }

  const size_t n;
  std::vector<P> values, half_product;
};

using Vector2 = double __attribute__((vector_size(16)));
#if defined(__x86_64__)
using Vector4 = double __attribute__((vector_size(32)));
using Vector8 = double __attribute__((vector_size(64)));
template <template <class> class Kernel, class Job>
__attribute__((target("avx2,fma"))) void run_avx2(const Job &job) {
  Kernel<Vector4>(job).run();
}
template <template <class> class Kernel, class Job>
__attribute__((target("avx512f,fma"))) void run_avx512(const Job &job) {
  Kernel<Vector8>(job).run();
}
#endif

// Runs `Kernel` on the `job` with vectors of this `width`: one of vector_widths(), or 0 for the widest.
template <template <class> class Kernel, class Job> void run(const Job &job, int width) {
  const std::vector<int> widths = vector_widths();
  if (width == 0) width = widths.back();
  if (std::find(widths.begin(), widths.end(), width) == widths.end())
    throw std::invalid_argument("this processor does not have the requested vector width");
#if defined(__x86_64__)
  if (width == 8) return run_avx512<Kernel>(job);
  if (width == 4) return run_avx2<Kernel>(job);
#endif
  Kernel<Vector2>(job).run();
}

} // namespace triqs_matrix_maxent::packs
