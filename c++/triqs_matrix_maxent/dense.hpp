// Dense linear algebra on column-major arrays: plain loops for small sizes, the BLAS for large ones.
#pragma once

namespace triqs_matrix_maxent::dense {

/// Routines of a Fortran BLAS and LAPACK. Python hands in SciPy's, so that nothing is linked; without
/// them, as in the C++ tests, Eigen does the work.
struct Library {
  void (*dgemm)(const char *, const char *, int *, int *, int *, double *, const double *, int *,
                const double *, int *, double *, double *, int *) = nullptr;
  void (*dgemv)(const char *, int *, int *, double *, const double *, int *, const double *, int *, double *,
                double *, int *) = nullptr;
  void (*dsyrk)(const char *, const char *, int *, int *, double *, const double *, int *, double *, double *,
                int *) = nullptr;
  void (*dtrsm)(const char *, const char *, const char *, const char *, int *, int *, double *,
                const double *, int *, double *, int *) = nullptr;
  void (*stpsv)(const char *, const char *, const char *, int *, const float *, float *, int *) = nullptr;
  void (*dpotrf)(const char *, int *, double *, int *, int *) = nullptr;
  void (*dtrtri)(const char *, const char *, int *, double *, int *, int *) = nullptr;
};
void use(const Library &library);

/// C = A^T B, with A (k, m), B (k, n) and C (m, n) of leading dimension ldc.
void product(int m, int n, int k, const double *A, const double *B, double *C, int ldc);

/// y = A x, or A^T x, with A (m, n).
void apply(bool transposed, int m, int n, const double *A, const double *x, double *y);

/// The lower triangle of C = Y Y^T, with Y (m, k).
void outer(int m, int k, const double *Y, double *C);

/// Overwrites the lower triangle of M (n, n) with L, M = L L^T. False if M is not positive definite.
bool cholesky(int n, double *M);

/// x <- (L L^T)^-1 x.
void solve(int n, const double *L, double *x);

/// The same for a packed L in single precision, which moves through memory twice as fast.
void solve(int n, const float *L, float *x);

/// Y <- Y L^-T, with Y (m, n).
void divide(int m, int n, const double *L, double *Y);

/// The trace of (L L^T)^-1. Destroys L.
double inverse_trace(int n, double *L);

} // namespace triqs_matrix_maxent::dense
