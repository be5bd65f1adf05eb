// A spectrum made of a few peaks, fitted to all coordinates of a matrix at once.
#pragma once

#include "hermitian.hpp"

namespace triqs_matrix_maxent {

/// A peak has a PeakProfile and a weight in each coordinate. The centres, the logarithms of the widths and
/// the shapes are stored as (3, k).
///
/// The weights are linear and are solved for at every step (variable projection). All priors are Gaussian.
class PeakModel {
public:
  /// @param kernel (m, rows, n), whitened, for m coordinates and n frequencies
  /// @param data (m, rows), whitened
  /// @param total (m), what the weights of the peaks add up to, roughly
  /// @param omega (n), the real frequencies
  /// @param steps (n), their weights in an integral
  /// @param mean, spread the mean and the standard deviation of the whole spectrum, which set the priors
  /// @param temperature the width below which the data can hardly tell that of a peak
  PeakModel(Values kernel, Values data, Values total, Values omega, Values steps, double mean, double spread,
            double temperature);

  struct State {
    Values parameters;
    double chi2 = 0;
    double cost = 0;          ///< chi2 and the squares of all priors
    Values gradient, hessian; ///< of cost / 2; the lower triangle of Gauss-Newton's Hessian
    double log_volume = 0;    ///< of the posterior over that of the prior, by Laplace's method
    Values profiles, weights; ///< (k, n), each of unit sum, and (m, k)
  };

  /// The cost and its derivatives, with the best weights.
  /// @param parameters (3, k), the centres, the logarithms of the widths, and the shapes
  State evaluate(const Values &parameters) const;

  /// Levenberg-Marquardt to the nearest minimum.
  /// @param parameters (3, k), where it starts
  State fit(const Values &parameters) const;

private:
  Values kernel, data, total, omega, steps;
  double mean, spread, temperature;
  int m, n, rows;
};

} // namespace triqs_matrix_maxent
