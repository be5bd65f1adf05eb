#include "non_negative.hpp"

#include <algorithm>
#include <cmath>

#include "packs.hpp"

namespace triqs_matrix_maxent {
namespace {

using std::size_t;

constexpr double dependent = 1e-28; // of a column's square: with less outside the others' span, it is in it
constexpr double rounding = 1e-31;  // of the data's square: a smaller gain is none
constexpr size_t most_entries = 30; // for each column; in exact arithmetic no set of columns comes twice

struct Job {
  const Values &matrix, &data;
  const std::vector<int> &first;
  Values &x;
};

// The compiler vectorises the loops along a row for the instruction set of the entry point.
template <class> class ActiveSet {
public:
  KERNEL explicit ActiveSet(const Job &job)
      : job(job), rows(job.data.size()), n(job.x.size()), A(rows * (n + 1)), pull(n + 1), outside(n + 1),
        overlap(n + 1), reflector(rows), free(rows) {
    for (size_t i = 0; i < rows; ++i) {
      std::copy_n(&job.matrix[i * n], n, row(i));
      row(i)[n] = job.data[i];
    }
  }

  KERNEL void run() {
    survey();
    const Values squares = outside;
    for (const int column : job.first) {
      double rest = 0;
      for (size_t i = used.size(); i < rows; ++i) rest += row(i)[column] * row(i)[column];
      if (rest > dependent * squares[column]) enter(column);
    }
    settle();
    for (size_t entries = 0; entries < most_entries * n && used.size() < rows; ++entries) {
      survey();
      size_t best = n;
      double most = rounding * squares[n];
      for (size_t j = 0; j < n; ++j)
        if (pull[j] > 0 && outside[j] > dependent * squares[j] && pull[j] * pull[j] > most * outside[j])
          best = j, most = pull[j] * pull[j] / outside[j];
      if (best == n) return;
      enter(best);
      settle();
    }
  }

private:
  KERNEL double *row(size_t i) { return &A[i * (n + 1)]; }

  // For each column, the square of its part outside the span of those in use, and its overlap with the
  // misfit.
  KERNEL void survey() {
    std::fill(pull.begin(), pull.end(), 0.0);
    std::fill(outside.begin(), outside.end(), 0.0);
    double *__restrict along = pull.data(), *__restrict square = outside.data();
    for (size_t i = used.size(), size = n + 1; i < rows; ++i) {
      const double *a = row(i), misfit = a[n];
      for (size_t j = 0; j < size; ++j) along[j] += misfit * a[j], square[j] += a[j] * a[j];
    }
  }

  KERNEL void enter(size_t column) {
    used.push_back(column);
    reflect(used.size() - 1, rows);
  }

  // Householder's reflection of the rows from `top` to before `end`, which clears that column below `top`.
  KERNEL void reflect(size_t top, size_t end) {
    const size_t column = used[top], size = n + 1;
    double square = 0;
    for (size_t i = top; i < end; ++i) reflector[i] = row(i)[column], square += reflector[i] * reflector[i];
    const double pivot = -std::copysign(std::sqrt(square), reflector[top]);
    const double scale = 1 / (pivot * (reflector[top] -= pivot));
    std::fill(overlap.begin(), overlap.end(), 0.0);
    double *__restrict sums = overlap.data();
    for (size_t i = top; i < end; ++i) {
      const double *a = row(i), factor = reflector[i];
      for (size_t j = 0; j < size; ++j) sums[j] += factor * a[j];
    }
    for (size_t i = top; i < end; ++i) {
      double *a = row(i);
      const double factor = scale * reflector[i];
      for (size_t j = 0; j < size; ++j) a[j] += factor * sums[j];
      a[column] = i == top ? pivot : 0;
    }
  }

  // Moves x toward the free solution on the columns in use, and drops those that reach zero on the way.
  KERNEL void settle() {
    for (Values &x = job.x;;) {
      size_t blocking = rows;
      double length = 1;
      for (size_t i = used.size(); i-- > 0;) {
        double rest = row(i)[n];
        for (size_t k = i + 1; k < used.size(); ++k) rest -= row(i)[used[k]] * free[k];
        free[i] = rest / row(i)[used[i]];
        const double now = x[used[i]];
        if (free[i] < 0 && now / (now - free[i]) <= length) blocking = i, length = now / (now - free[i]);
      }
      for (size_t i = 0; i < used.size(); ++i)
        x[used[i]] = std::max((1 - length) * x[used[i]] + length * free[i], 0.0);
      if (blocking == rows) return;
      x[used[blocking]] = 0;
      used.erase(used.begin() + blocking);
      for (size_t i = blocking; i < used.size(); ++i) reflect(i, i + 2);
    }
  }

  const Job &job;
  const size_t rows, n;
  Values A; // Q^T [A, b], in which the columns in use form a triangle
  Values pull, outside, overlap, reflector, free;
  std::vector<size_t> used;
};

} // namespace

Values non_negative_fit(const Values &matrix, const Values &data, const std::vector<int> &first, int width) {
  if (data.empty() || matrix.size() % data.size())
    throw std::invalid_argument("the matrix and the data do not fit together");
  Values x(matrix.size() / data.size());
  for (const int column : first)
    if (column < 0 || static_cast<size_t>(column) >= x.size()) throw std::invalid_argument("no such column");
  packs::run<ActiveSet>(Job{matrix, data, first, x}, width);
  return x;
}

} // namespace triqs_matrix_maxent
