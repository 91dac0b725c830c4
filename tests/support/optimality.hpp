#pragma once

#include <rklqr/rklqr.hpp>

/// The largest relative residual of the discrete optimality conditions, for a problem with a QuadraticCost.
/// It shares nothing with the solver: it differentiates by differences and uses the adjoint tableau.
template <class Method, class Problem>
double optimality_residual(const Problem& problem, const rklqr::SolutionOf<Problem>& solution) {
  using State = Eigen::Matrix<double, Problem::nx, 1>;
  using Control = Eigen::Matrix<double, Problem::nu, 1>;
  constexpr int s = rklqr::stage_count<Method>;
  const auto& cost = problem.cost;
  const auto f = [&](double t, const State& x, const Control& u) {
    State xdot = x;
    problem.dynamics(t, x, u, xdot);
    return xdot;
  };
  double worst[3] = {0, 0, 0};  // of the state, costate and control equations
  double size[3] = {0, 0, 0};
  const auto note = [&](int which, const auto& left, const auto& right) {
    for (Eigen::Index i = 0; i < left.size(); ++i) {
      const double gap = std::abs(left[i] - right[i]);
      worst[which] = gap <= worst[which] ? worst[which] : gap;
      size[which] = std::max(size[which], std::abs(left[i]));
    }
  };
  for (int k = 0; k < solution.steps(); ++k) {
    const auto from = solution.node(k);
    const auto to = solution.node(k + 1);
    State xdot[s];
    State pdot[s];
    for (int i = 0; i < s; ++i) {
      const auto [t, x, u, p] = solution.stage(k, i);
      constexpr double d = 1e-5;
      xdot[i] = f(t, x, u);
      pdot[i] = -cost.Q * (x - cost.x_ref) - cost.S * (u - cost.u_ref);
      for (int e = 0; e < Problem::nx; ++e) {
        pdot[i][e] -= p.dot(f(t, x + d * State::Unit(e), u) - f(t, x - d * State::Unit(e), u)) / (2 * d);
      }
      Control slope = cost.R * (u - cost.u_ref) + cost.S.transpose() * (x - cost.x_ref);
      for (int v = 0; v < Problem::nu; ++v) {
        slope[v] += p.dot(f(t, x, u + d * Control::Unit(v)) - f(t, x, u - d * Control::Unit(v))) / (2 * d);
      }
      note(2, u,
           Control(
               (u - slope.cwiseQuotient(cost.R.diagonal())).cwiseMax(problem.u_min).cwiseMin(problem.u_max)));
    }
    const auto advance = [&](State start, const auto& weights, const State* slopes) {
      for (int j = 0; j < s; ++j) start += (to.t - from.t) * double(weights[j]) * slopes[j];
      return start;
    };
    for (int i = 0; i < s; ++i) {
      note(0, solution.stage(k, i).x, advance(from.x, Method::a[i], xdot));
      note(1, solution.stage(k, i).p, advance(from.p, rklqr::Adjoint<Method>::a[i], pdot));
    }
    note(0, to.x, advance(from.x, Method::b, xdot));
    note(1, to.p, advance(from.p, Method::b, pdot));
  }
  const auto last = solution.node(solution.steps());
  note(0, solution.node(0).x, problem.x0);
  note(1, last.p, State(cost.M * (last.x - cost.x_ref)));
  return worst[0] / size[0] + worst[1] / size[1] + worst[2] / size[2];
}
