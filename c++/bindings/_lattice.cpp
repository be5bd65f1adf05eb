#include "triqs_matrix_maxent/lattice_sum.hpp"

#include <optional>
#include <stdexcept>
#include <string>

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

namespace py = pybind11;
using namespace triqs_matrix_maxent;

namespace {

using Reals = py::array_t<double, py::array::c_style>;
using Complexes = py::array_t<std::complex<double>, py::array::c_style>;

void require_shape(const py::array &array, const std::vector<py::ssize_t> &shape, const std::string &name) {
  if (std::vector<py::ssize_t>(array.shape(), array.shape() + array.ndim()) != shape)
    throw std::invalid_argument("the shape of " + name + " does not fit the other arguments");
}

Complexes sum(const Reals &weights, const Complexes &overlaps, const Complexes &levels,
              const Complexes &couplings, const Reals &bath_energies,
              const std::optional<Complexes> &projectors, const std::vector<std::size_t> &shell_sizes,
              const Complexes &z, const Complexes &sigma) {
  if (couplings.ndim() != 3) throw std::invalid_argument("couplings must have three axes");
  const py::ssize_t count = couplings.shape(0), rank = couplings.shape(1), bath = couplings.shape(2);
  py::ssize_t orbitals = 0, entries = 0;
  for (const std::size_t size : shell_sizes) {
    orbitals += static_cast<py::ssize_t>(size);
    entries += static_cast<py::ssize_t>(size * size);
  }
  require_shape(weights, {count}, "weights");
  require_shape(overlaps, {count, rank, rank}, "overlaps");
  require_shape(levels, {count, rank, rank}, "levels");
  require_shape(bath_energies, {count, bath}, "bath_energies");
  if (projectors) require_shape(*projectors, {count, orbitals, rank}, "projectors");
  require_shape(z, {z.size()}, "z");
  require_shape(sigma, {z.size(), entries}, "sigma");

  const KPoints k_points{static_cast<std::size_t>(count),
                         static_cast<std::size_t>(rank),
                         static_cast<std::size_t>(bath),
                         weights.data(),
                         overlaps.data(),
                         levels.data(),
                         couplings.data(),
                         bath_energies.data(),
                         projectors ? projectors->data() : nullptr};
  Complexes result({z.size(), entries});
  const auto n_z = static_cast<std::size_t>(z.size());
  std::complex<double> *const output = result.mutable_data();
  {
    py::gil_scoped_release unlocked;
    lattice_sum(k_points, shell_sizes, n_z, z.data(), sigma.data(), output);
  }
  return result;
}

} // namespace

PYBIND11_MODULE(_lattice, module) {
  module.doc() = "The compiled sum over k-points.";
  module.def("lattice_sum", &sum, py::arg("weights"), py::arg("overlaps"), py::arg("levels"),
             py::arg("couplings"), py::arg("bath_energies"), py::arg("projectors"), py::arg("shell_sizes"),
             py::arg("z"), py::arg("sigma"),
             "Return the shell blocks of sum_k w L [z S - h - V (z - e)^-1 V^+ - L^+ Sigma L]^-1 L^+.");
}
