#pragma once

#include <rklqr/model/problem_model.hpp>

namespace rklqr {

/// The Jacobians of the problem's dynamics at (t, x, u). Every entry is NaN if the problem is invalid, a size
/// is wrong, or the point, the dynamics or their slopes are not finite.
template <detail::AnyProblem P, class X, class U>
LinearDynamics<P::nx, P::nu, typename P::Scalar> linearize(const P& problem, typename P::Scalar t,
                                                           const Eigen::MatrixBase<X>& x,
                                                           const Eigen::MatrixBase<U>& u) {
  using T = typename P::Scalar;
  using detail::Index;
  detail::ProblemModel<P> model(problem);
  const Index n = std::max<Index>(model.n, 0);
  const Index m = std::max<Index>(model.m, 0);
  LinearDynamics<P::nx, P::nu, T> refused;
  refused.A.setConstant(n, n, detail::not_a_number<T>);
  refused.B.setConstant(n, m, detail::not_a_number<T>);
  const auto fits = [](const auto& vector, Index size) {
    return vector.size() == size && (vector.rows() == 1 || vector.cols() == 1) && vector.allFinite();
  };
  detail::Message unread;
  if (!model.refresh(unread) || !std::isfinite(t) || !fits(x, n) || !fits(u, m)) return refused;

  detail::PointEvaluation<T> point;
  point.bind(*model.dynamics);
  const auto& state = x.eval();
  const auto& control = u.eval();
  for (Index v = 0; v < n + m; ++v) point.input(v) = v < n ? T(state(v)) : T(control(v - n));
  // The point is often an equilibrium, where a model takes a shortcut that has no slope.
  model.dynamics->adjust({detail::Adjustment<T>::look_around, model.u_min, model.u_max});
  point.evaluate(t, detail::Derivatives::first);
  bool usable = model.dynamics->resized_to < 0;
  LinearDynamics<P::nx, P::nu, T> out = refused;
  for (Index r = 0; r < n; ++r) {
    usable = usable && std::isfinite(point.value(r));
    for (Index v = 0; v < n; ++v) out.A(r, v) = point.jacobian(r, v);
    for (Index v = 0; v < m; ++v) out.B(r, v) = point.jacobian(r, n + v);
  }
  return usable && out.A.allFinite() && out.B.allFinite() ? out : refused;
}

}  // namespace rklqr
