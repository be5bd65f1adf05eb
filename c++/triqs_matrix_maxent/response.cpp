#include "response.hpp"

#include "lanes.hpp"

namespace triqs_matrix_maxent {
namespace {

using std::size_t;

template <class Vector> class ResponseKernel {
  using P = packs::Pack<Vector>;
  using Matrix = std::vector<P>; // row-major, padded with zeros to an even size

public:
  KERNEL explicit ResponseKernel(const Response &job)
      : job(job), d(job.basis.d), size(d + d % 2), at{static_cast<size_t>(job.n)}, U(size * size), adjoint(U),
        H(U), half(U) {}

  KERNEL void run() { job.basis.is_complex ? sweep<true>() : sweep<false>(); }

private:
  template <bool is_complex> KERNEL void sweep() {
    for (; at.first < at.n; at.first += P::width) {
      read_vectors<is_complex>();
      for (int i = 0; i < job.count; ++i) {
        const size_t offset = i * at.n * job.basis.size();
        read<is_complex>(job.field + offset);
        multiply<is_complex, false>(adjoint, H, half);
        multiply<is_complex, true>(half, adjoint, H);
        for (size_t a = 0; a < d; ++a)
          for (size_t b = a; b < d; ++b) {
            Vector factor;
            at.load(factor, job.divided, a * d + b);
            set_pair(a, b, {H[a * size + b].re * factor, H[a * size + b].im * factor});
          }
        multiply<is_complex, false>(U, H, half);
        multiply<is_complex, true>(half, U, H);
        write<is_complex>(job.change + offset);
      }
    }
  }

  template <bool is_complex> KERNEL void read_vectors() {
    for (size_t a = 0; a < d; ++a)
      for (size_t b = 0; b < d; ++b) {
        P element{};
        at.load(element.re, job.vectors, a * d + b);
        if (is_complex) at.load(element.im, job.vectors, (d + a) * d + b);
        U[a * size + b] = element;
        adjoint[b * size + a] = {element.re, -element.im};
      }
  }

  template <bool is_complex> KERNEL void read(const double *field) {
    const size_t pairs = job.basis.pairs();
    for (size_t a = 0, c = d; a < d; ++a) {
      P element{};
      at.load(element.re, field, a);
      H[a * size + a] = element;
      for (size_t b = a + 1; b < d; ++b, ++c) {
        at.load(element.re, field, c);
        if (is_complex) at.load(element.im, field, c + pairs);
        set_pair(a, b, {element.re * (1 / sqrt2), element.im * (1 / sqrt2)});
      }
    }
  }

  template <bool is_complex> KERNEL void write(double *change) {
    const size_t pairs = job.basis.pairs();
    for (size_t a = 0, c = d; a < d; ++a) {
      at.store(H[a * size + a].re, change, a);
      for (size_t b = a + 1; b < d; ++b, ++c) {
        at.store<Vector>(H[a * size + b].re * sqrt2, change, c);
        if (is_complex) at.store<Vector>(H[a * size + b].im * sqrt2, change, c + pairs);
      }
    }
  }

  // C = A B^+, in tiles of 2 x 2 whose sums stay in registers; with `upper`, none below the diagonal.
  template <bool is_complex, bool upper> KERNEL void multiply(const Matrix &A, const Matrix &B, Matrix &C) {
    const size_t stride = size, count = d;
    for (size_t i = 0; i < stride; i += 2)
      for (size_t j = upper ? i : 0; j < stride; j += 2) {
        const P *a = &A[i * stride], *b = &B[j * stride];
        P sums[4] = {};
        for (size_t k = 0; k < count; ++k) {
          add<is_complex>(sums[0], a[k], b[k]);
          add<is_complex>(sums[1], a[k], b[k + stride]);
          add<is_complex>(sums[2], a[k + stride], b[k]);
          add<is_complex>(sums[3], a[k + stride], b[k + stride]);
        }
        P *c = &C[i * stride + j];
        c[0] = {sums[0].re, sums[0].im}, c[1] = {sums[1].re, sums[1].im};
        c[stride] = {sums[2].re, sums[2].im}, c[stride + 1] = {sums[3].re, sums[3].im};
      }
  }

  template <bool is_complex> static KERNEL void add(P &sum, const P &a, const P &b) {
    sum.re += a.re * b.re;
    if (!is_complex) return;
    sum.im += a.im * b.re;
    sum.re += a.im * b.im;
    sum.im -= a.re * b.im;
  }

  KERNEL void set_pair(size_t a, size_t b, const P &upper) {
    H[b * size + a] = {upper.re, -upper.im};
    H[a * size + b] = {upper.re, upper.im};
  }

  const Response job;
  const size_t d, size;
  lanes::Window at;
  Matrix U, adjoint, H, half;
};

} // namespace

void respond(const Response &response, int width) { packs::run<ResponseKernel>(response, width); }

} // namespace triqs_matrix_maxent
