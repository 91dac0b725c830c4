#pragma once

#include <Eigen/Core>
#include <algorithm>

/// One step of the classical Runge-Kutta method on ydot = rate(t, y).
template <class Y>
Y runge_kutta_step(const auto& rate, double t, const Y& y, double h) {
  const Y k1 = rate(t, y);
  const Y k2 = rate(t + h / 2, Y(y + h / 2 * k1));
  const Y k3 = rate(t + h / 2, Y(y + h / 2 * k2));
  const Y k4 = rate(t + h, Y(y + h * k3));
  return y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4);
}

template <class Y>
Y integrate(const auto& rate, double from, double to, Y y, int steps = 400) {
  for (int i = 0; i < steps; ++i)
    y = runge_kutta_step(rate, from + (to - from) * i / steps, y, (to - from) / steps);
  return y;
}

/// Simulates a solution's control over step k from x, and calls visit(t, x) along the way. It shares nothing
/// with the solver.
template <class State>
State simulate_step(const auto& problem, const auto& solution, int k, State x, const auto& visit) {
  constexpr int parts = 50;
  const double from = solution.node(k).t;
  const double to = solution.node(k + 1).t;
  const auto rate = [&](double t, const State& state) {
    const double inside = std::clamp(t, from, std::nextafter(to, from));  // before a jump
    State xdot = state;
    problem.dynamics(inside, state, decltype(problem.u_min)(solution.at(inside).u), xdot);
    return xdot;
  };
  for (int i = 0; i < parts; ++i) {
    x = runge_kutta_step(rate, from + (to - from) * i / parts, x, (to - from) / parts);
    visit(from + (to - from) * (i + 1) / parts, x);
  }
  return x;
}

/// The same over the horizon. Returns the last state.
auto simulate(const auto& problem, const auto& solution, const auto& visit) {
  decltype(problem.x0) x = solution.node(0).x;
  for (int k = 0; k < solution.steps(); ++k) x = simulate_step(problem, solution, k, x, visit);
  return x;
}

/// The most that simulating one step misses the next node by, relative to each state's largest value.
double largest_drift(const auto& problem, const auto& solution) {
  using State = decltype(problem.x0);
  State miss = 0 * problem.x0;
  State size = problem.x0.cwiseAbs();
  for (int k = 0; k < solution.steps(); ++k) {
    const State end = simulate_step(problem, solution, k, State(solution.node(k).x),
                                    [](double /*t*/, const State& /*x*/) {});
    miss = miss.cwiseMax((end - solution.node(k + 1).x).cwiseAbs());
    size = size.cwiseMax(end.cwiseAbs());
  }
  return (miss.array() / size.array().max(1e-300)).maxCoeff();
}

/// The largest difference of control v from `truth(t)` at 2,001 times, relative to the truth's largest value.
double control_error(const auto& solution, const auto& truth, int v = 0) {
  const double t0 = solution.node(0).t;
  const double tf = solution.node(solution.steps()).t;
  double error = 0;
  double size = 0;
  const auto look = [&](double t) {
    const double difference = std::abs(solution.at(t).u[v] - truth(t));
    error = difference <= error ? error : difference;
    size = std::max(size, std::abs(truth(t)));
  };
  for (int i = 0; i <= 2000; ++i) look(t0 + (tf - t0) * i / 2000);
  for (int k = 0; k <= solution.steps(); ++k) look(solution.node(k).t);
  return error / size;
}

/// How far a solution is from Pontryagin's conditions inside the horizon, by differences of the problem's own
/// functions: the largest of pdot + H_x and of H_u off the bounds, each relative to the size of H.
double pontryagin_residual(const auto& problem, const auto& solution) {
  constexpr double d = 1e-5;
  double residual = 0;
  double size = 0;
  for (int k = 0; k < solution.steps(); ++k) {
    const double h = solution.node(k + 1).t - solution.node(k).t;
    const auto point = solution.at(solution.node(k).t + h / 3);
    const Eigen::VectorXd pdot =
        (solution.at(point.t + d * h).p - solution.at(point.t - d * h).p) / (2 * d * h);
    const auto hamiltonian = [&](const Eigen::VectorXd& x, const Eigen::VectorXd& u) {
      Eigen::VectorXd xdot = x;
      problem.dynamics(point.t, x, u, xdot);
      return problem.cost.running(point.t, x, u) + point.p.dot(xdot);
    };
    const Eigen::VectorXd x = point.x;
    const Eigen::VectorXd u = point.u;
    size = std::max(size, std::abs(hamiltonian(x, u)));
    for (int e = 0; e < x.size(); ++e) {
      const Eigen::VectorXd dx = d * x[e] * Eigen::VectorXd::Unit(x.size(), e);
      residual = std::max(
          residual, std::abs((hamiltonian(x + dx, u) - hamiltonian(x - dx, u)) / (2 * d) + pdot[e] * x[e]));
    }
    for (int v = 0; v < u.size(); ++v) {
      const Eigen::VectorXd du = d * u[v] * Eigen::VectorXd::Unit(u.size(), v);
      if (u[v] > problem.u_min[v] && u[v] < problem.u_max[v])
        residual = std::max(residual, std::abs(hamiltonian(x, u + du) - hamiltonian(x, u - du)) / (2 * d));
    }
  }
  return residual / size;
}
