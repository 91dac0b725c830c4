#pragma once

#include <rklqr/discretize/condense.hpp>
#include <rklqr/model/problem_model.hpp>
#include <string>

namespace rklqr {

/// One step of a method on xdot = A x + B u. With the stage states X and controls U stacked stage by stage:
///   X = E x_k + F U,    x_k+1 = G x_k + H U.
template <std::floating_point T>
struct [[nodiscard]] StepMatrices {
  Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic> E, F, G, H;  ///< Empty unless ok().
  detail::Message detail_error;

  [[nodiscard]] bool ok() const { return G.size() > 0; }
  [[nodiscard]] std::string message() const { return ok() ? "discretised" : detail_error.text(); }
};

template <class Method, int Nx, int Nu, class T>
StepMatrices<T> discretize(const LinearDynamics<Nx, Nu, T>& dynamics, std::type_identity_t<T> h) {
  using detail::Index;
  const detail::Scheme<T>& scheme = detail::scheme_of<T, Method>;
  const Index n = dynamics.B.rows();
  const Index m = dynamics.B.cols();
  const Index s = scheme.stages;
  StepMatrices<T> step;
  if (!(h > 0 && std::isfinite(h)) || dynamics.B.size() == 0) {
    step.detail_error.fail(
        "h is %g and dynamics.B has size %td x %td, but h must be positive and finite, and B not empty",
        double(h), n, m);
    return step;
  }
  const auto problem =
      make_problem<Nx, Nu>(dynamics, QuadraticCost<Nx, Nu, T>{}, Eigen::Matrix<T, Nx, 1>::Zero(n), h, m);
  detail::ProblemModel model(problem);
  if (!model.refresh(step.detail_error)) return step;

  detail::Discretization<T> d;
  detail::Trajectory<T> origin;
  d.mesh.set_even(model, 1);
  d.prepare(model, scheme, detail::stage_kernels<T, stage_count<Method>>(scheme));
  origin.resize(n, m, s, 1);
  origin.data.clear();
  d.linear.evaluate(origin, detail::Derivatives::first);
  d.condense(false);

  Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic> all((s + 1) * n, n + s * m);
  for (Index c = 0; c < all.cols(); ++c) {
    const Index column = c < n ? c : n + 1 + (c - n) % m * s + (c - n) / m;
    for (Index r = 0; r < s * n; ++r)
      all(r, c) = *detail::scalars<T>(&d.columns[(column * n + r % n) * s + r / n]);
    for (Index e = 0; e < n; ++e) all(s * n + e, c) = d.condensed.dynamics(0)[e * d.condensed.width + column];
  }
  if (!all.allFinite()) {
    step.detail_error.fail("the stage equations are singular or overflow at h = %g: change h", double(h));
    return step;
  }
  step.E = all.topLeftCorner(s * n, n);
  step.F = all.topRightCorner(s * n, s * m);
  step.G = all.bottomLeftCorner(n, n);
  step.H = all.bottomRightCorner(n, s * m);
  return step;
}

}  // namespace rklqr
