#include "peak_profile.hpp"

#include "lanes.hpp"

namespace triqs_matrix_maxent {
namespace {

constexpr double edge = 0.1; // the softness of a peak's edge, which keeps the fit smooth on a mesh
constexpr double mean_shape = 0.55, shape_range = 1.75; // s runs from past a Lorentzian to past a semicircle
constexpr double stretch = 0.35; // of log width with s, which keeps the standard deviation as s changes

// Each pass over the mesh is short, so that the processor overlaps the work on several registers.
template <class Vector> class ProfileKernel {
public:
  KERNEL explicit ProfileKernel(const PeakProfile &job)
      : job(job), bend(std::tanh(job.shape)), raw(mean_shape + shape_range * bend),
        s(std::abs(raw) < 1e-4 ? 1e-4 : raw), sharpness(std::exp(-job.log_width - stretch * s)) {}

  KERNEL void run() {
    for (lanes::Window at{job.n}; at.first < at.n; at.first += lanes::width<Vector>) cut_off(at);
    for (lanes::Window at{job.n}; at.first < at.n; at.first += lanes::width<Vector>) raise(at);
    const double scale = 1 / lanes::sum(sums[0]);
    double *const profile = job.weights;
    for (std::size_t j = 0; j < job.n; ++j) profile[j] *= scale;
    for (int part = 1; part < 4; ++part) {
      double *const slope = profile + part * job.stride * job.n;
      const double total = lanes::sum(sums[part]);
      for (std::size_t j = 0; j < job.n; ++j) slope[j] = scale * (slope[j] - profile[j] * total);
    }
  }

private:
  KERNEL void distance(const lanes::Window &at, Vector &x) const {
    at.load(x, job.omega);
    x = (x - job.centre) * sharpness;
  }

  // The bracket is cut off at zero by the smooth log(1 + exp(bracket / edge)). Stores that, and the slope of
  // -log profile along x.
  KERNEL void cut_off(const lanes::Window &at) const {
    const Vector lowest = Vector{} - 300.0;
    Vector x;
    distance(at, x);
    const Vector inside = (1 - s / 2 * x * x) * (1 / edge);
    Vector decay = inside > 0 ? -inside : inside;
    decay = decay < lowest ? lowest : decay;
    lanes::take_exp(decay);
    Vector soft = 1 + decay;
    lanes::take_log(soft);
    const Vector positive = (inside > 0 ? inside : Vector{}) + (decay < 1e-8 ? decay : soft);
    const Vector rate = (inside > 0 ? x : decay * x) / ((1 + decay) * positive * edge);
    at.store(positive, job.weights);
    at.store(rate, job.weights, job.stride);
  }

  KERNEL void raise(const lanes::Window &at) {
    const Vector lowest = Vector{} - 150.0;
    Vector x, logarithm, rate, steps;
    distance(at, x);
    at.load(logarithm, job.weights);
    at.load(rate, job.weights, job.stride);
    at.load(steps, job.steps);
    logarithm = logarithm * (1 / at_centre) + 1e-300;
    lanes::take_log(logarithm);
    logarithm *= 1 / s;
    Vector profile = logarithm < lowest ? lowest : logarithm;
    profile = steps > 0 ? profile : lowest;
    lanes::take_exp(profile);
    profile *= steps;
    const Vector parts[4] = {profile, profile * rate * sharpness, profile * rate * x,
                             profile * (rate * x * (stretch - 0.5 / s) - logarithm * (1 / s)) *
                                 (shape_range * (1 - bend * bend))};
    for (int part = 0; part < 4; ++part) {
      at.store(parts[part], job.weights, part * job.stride);
      sums[part] += parts[part];
    }
  }

  const PeakProfile job;
  const double bend, raw, s, sharpness, at_centre = 1 / edge + std::log1p(std::exp(-1 / edge));
  Vector sums[4] = {};
};

} // namespace

void evaluate(const PeakProfile &profile, int width) { packs::run<ProfileKernel>(profile, width); }

} // namespace triqs_matrix_maxent
