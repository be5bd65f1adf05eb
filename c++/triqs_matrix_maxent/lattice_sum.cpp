#include "triqs_matrix_maxent/lattice_sum.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

// The kernel is inlined into one entry point per instruction set, and so compiled once for each.
#define KERNEL inline __attribute__((always_inline))

namespace triqs_matrix_maxent {
namespace {

using Complex = std::complex<double>;
using std::size_t;

using Vector2 = double __attribute__((vector_size(16)));

// One complex number for each of several frequencies.
template <class Vector> struct alignas(sizeof(Vector)) Pack {
  static constexpr size_t width = sizeof(Vector) / sizeof(double);
  Vector re, im;

  KERNEL Complex lane(size_t i) const { return {re[i], im[i]}; }
  KERNEL void set_lane(size_t i, Complex value) {
    re[i] = value.real();
    im[i] = value.imag();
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

// Gauss-Jordan elimination with partial pivoting, in place. A singular matrix gives infinities or NaN.
void invert_with_pivoting(std::vector<Complex> &a, size_t n) {
  std::vector<size_t> swapped(n);
  for (size_t k = 0; k < n; ++k) {
    size_t best = k;
    for (size_t i = k + 1; i < n; ++i)
      if (std::norm(a[i * n + k]) > std::norm(a[best * n + k])) best = i;
    swapped[k] = best;
    for (size_t j = 0; j < n; ++j) std::swap(a[k * n + j], a[best * n + j]);
    const Complex scale = 1.0 / std::exchange(a[k * n + k], 1.0);
    for (size_t j = 0; j < n; ++j) a[k * n + j] *= scale;
    for (size_t i = 0; i < n; ++i) {
      if (i == k) continue;
      const Complex factor = std::exchange(a[i * n + k], 0.0);
      for (size_t j = 0; j < n; ++j) a[i * n + j] -= factor * a[k * n + j];
    }
  }
  for (size_t k = n; k-- > 0;)
    for (size_t i = 0; i < n; ++i) std::swap(a[i * n + k], a[i * n + swapped[k]]);
}

// Where an entry of the packed shell blocks lies in the matrix of all orbitals.
struct Entry {
  size_t row, column;
};

struct Job {
  const KPoints &k_points;
  std::vector<Entry> entries;
  size_t orbitals, n_z;
  const Complex *z, *sigma;
  Complex *result;
};

// The sum for one pack of frequencies at a time.
template <class Vector> class Summation {
  using P = Pack<Vector>;

  // Elimination that meets squared multipliers above this has lost about three digits.
  static constexpr double growth_limit = 1e6;

public:
  explicit Summation(const Job &job)
      : job(job), points(job.k_points), n(points.rank), sigma(job.entries.size()), sum(job.entries.size()),
        matrix(n * n), half_product(job.orbitals * n), bath(points.bath) {}

  KERNEL void run() {
    const size_t size = job.entries.size();
    for (size_t first = 0; first < job.n_z; first += P::width) {
      for (size_t lane = 0; lane < P::width; ++lane) {
        const size_t index = std::min(first + lane, job.n_z - 1);
        z.set_lane(lane, job.z[index]);
        for (size_t e = 0; e < size; ++e) sigma[e].set_lane(lane, job.sigma[index * size + e]);
      }
      for (P &value : sum) value = P{};
      for (size_t k = 0; k < points.count; ++k) {
        assemble(k);
        invert(k);
        accumulate(k);
      }
      for (size_t lane = 0; lane < std::min(P::width, job.n_z - first); ++lane)
        for (size_t e = 0; e < size; ++e) job.result[(first + lane) * size + e] = sum[e].lane(lane);
    }
  }

private:
  // matrix = z S - h - V (z - e)^-1 V^+ - L^+ Sigma L
  KERNEL void assemble(size_t k) {
    const Complex *S = points.overlaps + k * n * n, *h = points.levels + k * n * n;
    for (size_t i = 0; i < n * n; ++i) {
      P value{Vector{} - h[i].real(), Vector{} - h[i].imag()};
      value.add_product(z, S[i]);
      matrix[i] = value;
    }
    if (points.bath) subtract_hybridisation(k);
    if (points.projectors) return subtract_projected_sigma(k);
    for (size_t e = 0; e < sigma.size(); ++e) {
      P &value = matrix[job.entries[e].row * n + job.entries[e].column];
      value.re -= sigma[e].re;
      value.im -= sigma[e].im;
    }
  }

  KERNEL void subtract_hybridisation(size_t k) {
    const size_t m = points.bath;
    const Complex *V = points.couplings + k * n * m;
    for (size_t b = 0; b < m; ++b) {
      bath[b] = P{points.bath_energies[k * m + b] - z.re, -z.im};
      bath[b].invert();
    }
    for (size_t i = 0; i < n; ++i)
      for (size_t b = 0; b < m; ++b) {
        P left{};
        left.add_product(bath[b], V[i * m + b]);
        for (size_t j = 0; j < n; ++j) matrix[i * n + j].add_product(left, std::conj(V[j * m + b]));
      }
  }

  KERNEL void subtract_projected_sigma(size_t k) {
    const Complex *L = points.projectors + k * job.orbitals * n;
    for (P &value : half_product) value = P{};
    for (size_t e = 0; e < sigma.size(); ++e) {
      const auto [row, column] = job.entries[e];
      for (size_t j = 0; j < n; ++j) half_product[row * n + j].add_product(sigma[e], L[column * n + j]);
    }
    for (size_t i = 0; i < n; ++i)
      for (size_t a = 0; a < job.orbitals; ++a) {
        const Complex left = -std::conj(L[a * n + i]);
        for (size_t j = 0; j < n; ++j) matrix[i * n + j].add_product(half_product[a * n + j], left);
      }
  }

  // With a causal Sigma and Im z > 0 the matrix has a definite imaginary part, so no pivot vanishes and all
  // frequencies can be eliminated in the same order. The few that come close to it are done again.
  KERNEL void invert(size_t k) {
    Vector growth{};
    eliminate(growth);
    bool stable = true;
    for (size_t lane = 0; lane < P::width; ++lane) stable &= growth[lane] < growth_limit;
    if (stable) return;

    std::vector<P> inverse(n * n);
    inverse.swap(matrix);
    assemble(k);
    std::vector<Complex> single(n * n);
    for (size_t lane = 0; lane < P::width; ++lane) {
      if (growth[lane] < growth_limit) continue;
      for (size_t i = 0; i < n * n; ++i) single[i] = matrix[i].lane(lane);
      invert_with_pivoting(single, n);
      for (size_t i = 0; i < n * n; ++i) inverse[i].set_lane(lane, single[i]);
    }
    inverse.swap(matrix);
  }

  // Gauss-Jordan elimination in place; `growth` gains the squared multipliers.
  KERNEL void eliminate(Vector &growth) {
    const size_t size = n;
    P *const a = matrix.data();
    for (size_t k = 0; k < size; ++k) {
      P *const pivot_row = a + k * size;
      P scale = pivot_row[k];
      scale.invert();
      pivot_row[k] = P{Vector{} + 1.0, Vector{}};
      for (size_t j = 0; j < size; ++j) {
        P value{};
        value.add_product(scale, pivot_row[j]);
        pivot_row[j] = value;
      }
      Vector column_norm{};
      for (size_t i = 0; i < size; ++i) {
        if (i == k) continue;
        P *const row = a + i * size;
        const P factor{-row[k].re, -row[k].im};
        if (i > k) column_norm += factor.re * factor.re + factor.im * factor.im;
        row[k] = P{};
        for (size_t j = 0; j < size; ++j) {
          const P above = pivot_row[j];
          row[j].add_product(factor, above);
        }
      }
      growth += column_norm * (scale.re * scale.re + scale.im * scale.im);
    }
  }

  // sum += weight L matrix L^+
  KERNEL void accumulate(size_t k) {
    const double weight = points.weights[k];
    if (!points.projectors) {
      for (size_t e = 0; e < sum.size(); ++e) {
        const P &value = matrix[job.entries[e].row * n + job.entries[e].column];
        sum[e].re += weight * value.re;
        sum[e].im += weight * value.im;
      }
      return;
    }
    const Complex *L = points.projectors + k * job.orbitals * n;
    for (P &value : half_product) value = P{};
    for (size_t a = 0; a < job.orbitals; ++a)
      for (size_t i = 0; i < n; ++i) {
        const Complex left = weight * L[a * n + i];
        for (size_t j = 0; j < n; ++j) half_product[a * n + j].add_product(matrix[i * n + j], left);
      }
    for (size_t e = 0; e < sum.size(); ++e) {
      const auto [row, column] = job.entries[e];
      P value = sum[e];
      for (size_t j = 0; j < n; ++j)
        value.add_product(half_product[row * n + j], std::conj(L[column * n + j]));
      sum[e] = value;
    }
  }

  P z{};
  const Job &job;
  const KPoints &points;
  const size_t n;
  std::vector<P> sigma, sum, matrix, half_product, bath;
};

#if defined(__x86_64__)
using Vector4 = double __attribute__((vector_size(32)));
using Vector8 = double __attribute__((vector_size(64)));
__attribute__((target("avx2,fma"))) void run_avx2(const Job &job) { Summation<Vector4>(job).run(); }
__attribute__((target("avx512f,fma"))) void run_avx512(const Job &job) { Summation<Vector8>(job).run(); }
#endif

} // namespace

std::vector<int> vector_widths() {
  std::vector<int> widths{2};
#if defined(__x86_64__)
  if (__builtin_cpu_supports("fma") && __builtin_cpu_supports("avx2")) widths.push_back(4);
  if (__builtin_cpu_supports("fma") && __builtin_cpu_supports("avx512f")) widths.push_back(8);
#endif
  return widths;
}

void lattice_sum(const KPoints &k_points, const std::vector<size_t> &shell_sizes, size_t n_z,
                 const Complex *z, const Complex *sigma, Complex *result, int width) {
  Job job{k_points, {}, 0, n_z, z, sigma, result};
  for (const size_t size : shell_sizes) {
    for (size_t i = 0; i < size; ++i)
      for (size_t j = 0; j < size; ++j) job.entries.push_back({job.orbitals + i, job.orbitals + j});
    job.orbitals += size;
  }
  if (!k_points.projectors && k_points.rank != job.orbitals)
    throw std::invalid_argument("without projectors the rank must be the number of orbitals");

  const std::vector<int> widths = vector_widths();
  if (width == 0) width = widths.back();
  if (std::find(widths.begin(), widths.end(), width) == widths.end())
    throw std::invalid_argument("this processor does not have the requested vector width");
#if defined(__x86_64__)
  if (width == 8) return run_avx512(job);
  if (width == 4) return run_avx2(job);
#endif
  Summation<Vector2>(job).run();
}

} // namespace triqs_matrix_maxent
