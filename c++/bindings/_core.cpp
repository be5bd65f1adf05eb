// Python bindings of the maximum entropy solvers; python/triqs_matrix_maxent/_core.pyi describes them.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <triqs_matrix_maxent/cauchy.hpp>
#include <triqs_matrix_maxent/dense.hpp>
#include <triqs_matrix_maxent/dual_solver.hpp>
#include <triqs_matrix_maxent/eigensystems.hpp>
#include <triqs_matrix_maxent/full_matrix_entropy.hpp>
#include <triqs_matrix_maxent/non_negative.hpp>
#include <triqs_matrix_maxent/peak_model.hpp>
#include <triqs_matrix_maxent/quantum_entropy.hpp>
#include <triqs_matrix_maxent/response.hpp>
#include <triqs_matrix_maxent/scalar_entropy.hpp>
#include <triqs_matrix_maxent/singular_solver.hpp>

namespace py = pybind11;
using namespace pybind11::literals;
using namespace triqs_matrix_maxent;

namespace {

using Input = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Output = py::array_t<double>;
using ReleaseGil = py::call_guard<py::gil_scoped_release>;

Values values(const Input &array) { return {array.data(), array.data() + array.size()}; }

Values values(const Input &array, py::ssize_t size) {
  if (array.size() != size) throw py::value_error("an array has the wrong size");
  return values(array);
}

Output output(const Values &flat) { return Output(static_cast<py::ssize_t>(flat.size()), flat.data()); }

Basis basis_of(int d, bool is_complex) {
  if (d < 1) throw py::value_error("the block size must be positive");
  return {d, is_complex};
}

template <class T> auto matrix_entropy() {
  return py::init([](int d, bool is_complex, const Input &model) {
    const Basis basis = basis_of(d, is_complex);
    return std::make_shared<T>(basis, values(model, model.shape(0) * basis.size()));
  });
}

void require(bool fitting) {
  if (!fitting) throw py::value_error("an array has the wrong size");
}

Basis basis_of(const Input &vectors) {
  require(vectors.ndim() == 4 && (vectors.shape(0) == 1 || vectors.shape(0) == 2) &&
          vectors.shape(1) == vectors.shape(2));
  return basis_of(static_cast<int>(vectors.shape(1)), vectors.shape(0) == 2);
}

template <class Work> void without_gil(const Work &work) {
  const py::gil_scoped_release release;
  work();
}

py::tuple eigensystems_of(int d, bool is_complex, const Input &matrix, int width) {
  const Basis basis = basis_of(d, is_complex);
  require(matrix.ndim() == 2 && matrix.shape(0) == basis.size());
  const int n = static_cast<int>(matrix.shape(1));
  Output levels({d, n}), vectors({1 + is_complex, d, d, n});
  const Diagonalisation job{basis, n, matrix.data(), levels.mutable_data(), vectors.mutable_data()};
  without_gil([&] { diagonalise(job, width); });
  return py::make_tuple(levels, vectors);
}

Output matrix_of(const Input &vectors, const Input &values, int width) {
  const Basis basis = basis_of(vectors);
  const int n = static_cast<int>(vectors.shape(3));
  require(values.size() == py::ssize_t{basis.d} * n);
  Output matrix({basis.size(), n});
  const Composition job{basis, n, vectors.data(), values.data(), matrix.mutable_data()};
  without_gil([&] { compose(job, width); });
  return matrix;
}

Output change_of(const Input &vectors, const Input &divided, const Input &field, int width) {
  const Basis basis = basis_of(vectors);
  const py::ssize_t d = basis.d, n = vectors.shape(3), axes = field.ndim();
  require(divided.size() == d * d * n && (axes == 2 || axes == 3) && field.shape(axes - 2) == basis.size() &&
          field.shape(axes - 1) == n);
  Output change(std::vector<py::ssize_t>(field.shape(), field.shape() + axes));
  const int count = axes == 2 ? 1 : static_cast<int>(field.shape(0));
  const Response job{basis,        static_cast<int>(n),  count, vectors.data(), divided.data(),
                     field.data(), change.mutable_data()};
  without_gil([&] { respond(job, width); });
  return change;
}

Output non_negative(const Input &matrix, const Input &data, const std::vector<int> &first, int width) {
  require(matrix.ndim() == 2 && matrix.shape(0) == data.size());
  const Values A = values(matrix), b = values(data);
  Values x;
  without_gil([&] { x = non_negative_fit(A, b, first, width); });
  return output(x);
}

py::array_t<Complex> cauchy_integrals(const Input &mesh, const std::vector<Complex> &z) {
  require(mesh.size() >= 2);
  const Values nodes = values(mesh);
  const std::size_t n = nodes.size() - 2;
  py::array_t<Complex> weights({z.size(), n});
  Complex *const rows = weights.mutable_data();
  without_gil([&] {
    for (std::size_t i = 0; i < z.size(); ++i) cauchy_weights(nodes, z[i], rows + i * n);
  });
  return weights;
}

void use_scipy_blas() {
  dense::Library library;
  const auto take = [](const char *module, const char *name, auto &routine) {
    const py::capsule capsule = py::module_::import(module).attr("__pyx_capi__")[name];
    // A SciPy with 64-bit integers declares other signatures; Eigen then stands in.
    if (std::string(capsule.name()).find(", int *") == std::string::npos) return;
    routine = reinterpret_cast<std::remove_reference_t<decltype(routine)>>(capsule.get_pointer());
  };
  take("scipy.linalg.cython_blas", "dgemm", library.dgemm);
  take("scipy.linalg.cython_blas", "dgemv", library.dgemv);
  take("scipy.linalg.cython_blas", "dsyrk", library.dsyrk);
  take("scipy.linalg.cython_blas", "dtrsm", library.dtrsm);
  take("scipy.linalg.cython_blas", "stpsv", library.stpsv);
  take("scipy.linalg.cython_lapack", "dpotrf", library.dpotrf);
  take("scipy.linalg.cython_lapack", "dtrtri", library.dtrtri);
  dense::use(library);
}

} // namespace

PYBIND11_MODULE(_core, module) {
  use_scipy_blas();

  py::class_<Misfit, std::shared_ptr<Misfit>>(module, "Misfit")
      .def(py::init([](const Input &kernel, const Input &data, const std::vector<int> &counts) {
             return std::make_shared<Misfit>(values(kernel), values(data), counts);
           }),
           "kernel"_a, "data"_a, "counts"_a)
      .def("chi2_and_gradient", [](const Misfit &misfit, const Input &spectrum) {
        Values x = values(spectrum, misfit.m * misfit.n), r(misfit.rows());
        const double chi2 = misfit.residual(x.data(), r.data());
        for (double &value : r) value *= 2;
        misfit.transposed(r.data(), x.data());
        return py::make_tuple(chi2, output(x));
      });

  module.def("factor_product", [](int d, bool is_complex, const Input &parameters) {
    const Basis basis = basis_of(d, is_complex);
    const Factor factor(basis);
    Values b = values(parameters, factor.parameters()), x(basis.size()), J(x.size() * b.size());
    factor.product(b.data(), x.data());
    factor.jacobian(b.data(), J.data());
    return py::make_tuple(output(x), output(J).reshape({factor.parameters(), basis.size()}).attr("T"));
  });

  py::class_<Entropy, std::shared_ptr<Entropy>>(module, "Entropy")
      .def("conjugate", [](Entropy &entropy, int j, const Input &field) {
        if (j < 0 || j >= entropy.n) throw py::index_error("no such frequency");
        Values x(entropy.m), W(entropy.m * entropy.m);
        const double phi = entropy.conjugate(j, values(field, entropy.m).data(), x.data(), W.data());
        return py::make_tuple(phi, output(x), output(W).reshape({entropy.m, entropy.m}));
      });
  py::class_<ScalarEntropy, Entropy, std::shared_ptr<ScalarEntropy>>(module, "ScalarEntropy")
      .def(py::init([](const Input &plus, const Input &minus) {
        return std::make_shared<ScalarEntropy>(values(plus), values(minus, plus.size()));
      }));
  py::class_<QuantumEntropy, Entropy, std::shared_ptr<QuantumEntropy>>(module, "QuantumEntropy")
      .def(matrix_entropy<QuantumEntropy>());
  py::class_<FullMatrixEntropy, Entropy, std::shared_ptr<FullMatrixEntropy>>(module, "FullMatrixEntropy")
      .def(matrix_entropy<FullMatrixEntropy>());

  module.def("diagonalise", &eigensystems_of, "d"_a, "is_complex"_a, "matrix"_a, "width"_a = 0);
  module.def("compose", &matrix_of, "vectors"_a, "values"_a, "width"_a = 0);
  module.def("non_negative_fit", &non_negative, "matrix"_a, "data"_a, "first"_a, "width"_a = 0);
  module.def("cauchy_integrals", &cauchy_integrals, "nodes"_a, "z"_a);
  module.def("respond", &change_of, "vectors"_a, "divided"_a, "field"_a, "width"_a = 0);

  py::class_<Outcome>(module, "Outcome")
      .def_readonly("chi2", &Outcome::chi2)
      .def_readonly("entropy", &Outcome::entropy)
      .def_readonly("steps", &Outcome::steps)
      .def_readonly("converged", &Outcome::converged);

  py::class_<DualSolver>(module, "DualSolver")
      .def(py::init<std::shared_ptr<Misfit>, std::shared_ptr<Entropy>>(), ReleaseGil())
      .def("start_from",
           [](DualSolver &solver, const Input &start) {
             const Values u = values(start);
             const py::gil_scoped_release release;
             solver.start_from(u);
           })
      .def("minimise", &DualSolver::minimise, "alpha"_a, "tolerance"_a, "max_steps"_a, ReleaseGil())
      .def("evidence_terms", &DualSolver::evidence_terms, ReleaseGil())
      .def_property_readonly("u", [](const DualSolver &solver) { return output(solver.point().u); })
      .def_property_readonly("spectrum", [](const DualSolver &solver) { return output(solver.point().x); })
      .def_property_readonly("response", [](const DualSolver &solver) { return output(solver.point().W); });

  using PeakState = PeakModel::State;
  py::class_<PeakState>(module, "PeakState")
      .def_readonly("parameters", &PeakState::parameters)
      .def_readonly("chi2", &PeakState::chi2)
      .def_readonly("cost", &PeakState::cost)
      .def_readonly("gradient", &PeakState::gradient)
      .def_readonly("log_volume", &PeakState::log_volume)
      .def_property_readonly("profiles", [](const PeakState &state) { return output(state.profiles); })
      .def_property_readonly("weights", [](const PeakState &state) { return output(state.weights); });
  py::class_<PeakModel>(module, "PeakModel")
      .def(py::init([](const Input &kernel, const Input &data, const Input &total, const Input &omega,
                       const Input &steps, double mean, double spread, double temperature) {
        return PeakModel(values(kernel), values(data), values(total), values(omega), values(steps), mean,
                         spread, temperature);
      }))
      .def("evaluate", &PeakModel::evaluate, ReleaseGil())
      .def("fit", &PeakModel::fit, ReleaseGil());

  py::class_<SingularSolver>(module, "SingularSolver")
      .def(py::init([](std::shared_ptr<Misfit> misfit, int d, bool is_complex, const Input &model,
                       const Input &vectors) {
        return std::make_unique<SingularSolver>(misfit, basis_of(d, is_complex), values(model),
                                                values(vectors));
      }))
      .def("initial", [](const SingularSolver &solver) { return output(solver.initial()); })
      .def("derivatives",
           [](SingularSolver &solver, double alpha, const Input &u) {
             Values gradient, hessian;
             const double Q = solver.evaluate(alpha, values(u));
             solver.differentiate(alpha, gradient, hessian);
             return py::make_tuple(Q, output(gradient),
                                   output(hessian).reshape({solver.unknowns(), solver.unknowns()}));
           })
      .def("minimise",
           [](SingularSolver &solver, double alpha, const Input &start, int max_steps) {
             Values u = values(start);
             const Outcome outcome = [&] {
               const py::gil_scoped_release release;
               return solver.minimise(alpha, u, max_steps);
             }();
             return py::make_tuple(outcome, output(u));
           })
      .def_property_readonly("spectrum",
                             [](const SingularSolver &solver) { return output(solver.spectrum()); });
}
