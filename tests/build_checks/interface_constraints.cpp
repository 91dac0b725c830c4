// The second half of interface.cpp. Linking the two shows that the headers define nothing twice.
#include <rklqr/rklqr.hpp>

bool constraints_and_control_loops_work() {
  constexpr int dynamic = Eigen::Dynamic;
  rklqr::LinearDynamics<dynamic, dynamic> dynamics;
  dynamics.B = Eigen::MatrixXd::Ones(1, 1);
  const auto running = [](double /*t*/, const auto& /*x*/, const auto& u) { return u.squaredNorm(); };
  auto problem =
      rklqr::make_problem<dynamic, dynamic>(dynamics, rklqr::Cost{running}, Eigen::VectorXd::Ones(1), 1, 1);
  problem.u_min << -2;
  problem.u_max << 2;
  problem.breakpoints = {0.5};
  const auto at_origin = [](const auto& x, auto& r) { r = x; };
  const auto pinned = rklqr::with_terminal_constraint<dynamic>(problem, at_origin, 1);
  const auto solution = rklqr::solve(rklqr::with_terminal_constraint<1>(problem, pinned.terminal_constraint));

  rklqr::Mpc<std::remove_const_t<decltype(pinned)>> mpc = rklqr::make_mpc<rklqr::Rk4>(pinned, 4, {});
  mpc.problem().u_max << 3;
  mpc.options().tolerance = 1e-8;
  mpc.reset();
  const Eigen::VectorXd u = mpc.update(7, problem.x0).at(7.5).u;
  return solution.ok() && solution.junctions().empty() && std::abs(solution.multipliers()[0] - 2) < 1e-6 &&
         mpc.solution().ok() && std::abs(u[0] + 1) < 1e-6;
}
