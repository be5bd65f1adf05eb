#include "eigensystems.hpp"

#include "lanes.hpp"

namespace triqs_matrix_maxent {
namespace {

using std::size_t;

constexpr int most_sweeps = 40;    // convergence is quadratic, and takes fewer than ten
constexpr double rounding = 1e-32; // of the square of a matrix: an element whose square is less is zero

template <class Vector> class JacobiKernel {
  using P = packs::Pack<Vector>;

public:
  KERNEL explicit JacobiKernel(const Diagonalisation &job)
      : job(job), d(job.basis.d), at{static_cast<size_t>(job.n)}, M(d * d), U(d * d) {}

  KERNEL void run() { job.basis.is_complex ? solve<true>() : solve<false>(); }

private:
  template <bool is_complex> KERNEL void solve() {
    for (; at.first < at.n; at.first += P::width) {
      Vector negligible;
      read<is_complex>(negligible);
      bool turned = true;
      for (int sweep = 0; turned && sweep < most_sweeps; ++sweep) {
        turned = false;
        for (size_t p = 0; p < d; ++p)
          for (size_t q = p + 1; q < d; ++q) turned |= rotate<is_complex>(p, q, negligible);
      }
      for (size_t a = 0; a < d; ++a) {
        at.store(M[a * d + a].re, job.levels, a);
        for (size_t b = 0; b < d; ++b) {
          at.store(U[b * d + a].re, job.vectors, a * d + b);
          if (is_complex) at.store(U[b * d + a].im, job.vectors, (d + a) * d + b);
        }
      }
    }
  }

  template <bool is_complex> KERNEL void read(Vector &negligible) {
    Vector square{};
    for (size_t a = 0, c = d; a < d; ++a) {
      P element{};
      at.load(element.re, job.matrix, a);
      M[a * d + a] = element;
      square += element.re * element.re;
      for (size_t b = 0; b < d; ++b) U[a * d + b] = {Vector{} + (a == b ? 1.0 : 0.0), Vector{}};
      for (size_t b = a + 1; b < d; ++b, ++c) {
        at.load(element.re, job.matrix, c);
        if (is_complex) at.load(element.im, job.matrix, c + job.basis.pairs());
        M[a * d + b] = {element.re * (1 / sqrt2), element.im * (1 / sqrt2)};
        square += element.re * element.re + element.im * element.im;
      }
    }
    negligible = rounding * square;
  }

  // Makes M_pq zero, and returns whether it was not yet in some lane.
  template <bool is_complex> KERNEL bool rotate(size_t p, size_t q, const Vector &negligible) {
    const P g = M[p * d + q];
    const Vector square = g.re * g.re + g.im * g.im, one = Vector{} + 1.0;
    const auto notable = square > negligible;
    if (lanes::sum<Vector>(notable ? one : Vector{}) == 0) return false;
    const Vector half_gap = (M[q * d + q].re - M[p * d + p].re) * 0.5;
    Vector root = half_gap * half_gap + square;
    lanes::take_root(root);
    const Vector tangent = notable ? 1 / (half_gap + (half_gap < 0 ? -root : root)) : Vector{}; // over |g|
    Vector c = 1 / (1 + tangent * tangent * square);
    lanes::take_root(c);
    const P s{c * tangent * g.re, c * tangent * g.im};
    M[p * d + p].re -= tangent * square;
    M[q * d + q].re += tangent * square;
    M[p * d + q] = P{};
    P *const m = M.data(), *const u = U.data();
    const size_t size = d;
    for (size_t k = 0; k < p; ++k) mix<is_complex, 1, 1>(m[k * size + p], m[k * size + q], c, s);
    for (size_t k = p + 1; k < q; ++k) mix<is_complex, -1, 1>(m[p * size + k], m[k * size + q], c, s);
    for (size_t k = q + 1; k < size; ++k) mix<is_complex, -1, -1>(m[p * size + k], m[q * size + k], c, s);
    for (size_t k = 0; k < size; ++k) mix<is_complex, 1, 1>(u[p * size + k], u[q * size + k], c, s);
    return true;
  }

  // (x, y) <- (c x - conj(s) y, s x + c y); a sign of -1 says that the conjugate of x, or of y, is stored.
  template <bool is_complex, int x_sign, int y_sign>
  static KERNEL void mix(P &x, P &y, const Vector &c, const P &s) {
    const Vector x_re = x.re, y_re = y.re;
    if (is_complex) {
      const Vector x_im = x.im * x_sign, y_im = y.im * y_sign;
      x = {c * x_re - s.re * y_re - s.im * y_im, (c * x_im - s.re * y_im + s.im * y_re) * x_sign};
      y = {c * y_re + s.re * x_re - s.im * x_im, (c * y_im + s.re * x_im + s.im * x_re) * y_sign};
    } else {
      x.re = c * x_re - s.re * y_re;
      y.re = c * y_re + s.re * x_re;
    }
  }

  const Diagonalisation job;
  const size_t d;
  lanes::Window at;
  std::vector<P> M, U; // the upper triangle of M by rows, and U by columns
};

template <class Vector> class CompositionKernel {
  using P = packs::Pack<Vector>;

public:
  KERNEL explicit CompositionKernel(const Composition &job) : job(job) {}

  KERNEL void run() {
    const size_t d = job.basis.d, pairs = job.basis.pairs();
    std::vector<P> adjoint(d * d), scaled(d * d);
    for (lanes::Window at{static_cast<size_t>(job.n)}; at.first < at.n; at.first += P::width) {
      for (size_t i = 0; i < d * d; ++i) {
        P element{};
        Vector value;
        at.load(element.re, job.vectors, i);
        if (job.basis.is_complex) at.load(element.im, job.vectors, d * d + i);
        at.load(value, job.values, i % d);
        adjoint[i] = {element.re, -element.im};
        scaled[i] = {element.re * value, element.im * value};
      }
      for (size_t a = 0, c = d; a < d; ++a)
        for (size_t b = a; b < d; ++b) {
          P sum{};
          for (size_t k = 0; k < d; ++k) sum.add_product(scaled[a * d + k], adjoint[b * d + k]);
          if (a == b) {
            at.store(sum.re, job.matrix, a);
            continue;
          }
          if (job.basis.is_complex) at.store<Vector>(sum.im * sqrt2, job.matrix, c + pairs);
          at.store<Vector>(sum.re * sqrt2, job.matrix, c++);
        }
    }
  }

private:
  const Composition job;
};

} // namespace

void diagonalise(const Diagonalisation &job, int width) { packs::run<JacobiKernel>(job, width); }

void compose(const Composition &job, int width) { packs::run<CompositionKernel>(job, width); }

} // namespace triqs_matrix_maxent
