// The second half of interface.cpp. Linking the two shows that the headers define nothing twice.
#include <rklqr/rklqr.hpp>
#include <sstream>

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

// Least time from x = 1 to 0, where x moves at up to 2 and y trails it from a free start.
bool paths_and_free_ends_work() {
  using Kind = rklqr::ConstraintKind;
  const auto rates = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  const auto time = [](double /*t*/, const auto& /*x*/, const auto& u) { return 8 + u[1] * u[1]; };
  auto base = rklqr::make_problem<2, 2>(rates, rklqr::Cost{time}, Eigen::Vector2d(1, 0), 1);
  base.x_min[0] = -1;
  base.x_max[0] = 3;
  base.x0_free[1] = true;
  const auto slow = rklqr::with_path_inequality<1>(
      base, [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = -2 - u[0]; });
  const auto tied = rklqr::with_path_equality<Eigen::Dynamic>(
      slow, [](double /*t*/, const auto& /*x*/, const auto& u, auto& r) { r[0] = u[0] - u[1]; }, 1);
  const auto arriving = rklqr::with_terminal_inequality<1>(tied, [](const auto& x, auto& r) { r[0] = x[0]; });
  const auto mirrored = rklqr::with_boundary_constraint<1>(
      arriving, [](const auto& first, const auto& last, auto& r) { r[0] = first[1] + last[1]; });
  const auto solution = rklqr::solve(rklqr::with_free_final_time(mirrored, 0, 10));
  const std::span<const rklqr::Event<double>> events = solution.events();
  const rklqr::Event<double> event{
      .t = 0, .kind = Kind::x_min, .component = 0, .contact = rklqr::Contact::touch, .impulse = 0};
  static_assert(rklqr::Contact::entry != rklqr::Contact::exit);
  bool named = true;
  for (const Kind kind : {Kind::u_min, Kind::u_max, event.kind, Kind::x_max, Kind::path_inequality,
                          Kind::path_equality, Kind::terminal_inequality})
    named = named && *to_string(kind) != 0;
  return named && solution.ok() && events.empty() && std::abs(solution.tf() - 0.5) < 1e-6 &&
         std::abs(solution.at(0).x[1] - 0.5) < 1e-6 &&
         std::abs(solution.multipliers(Kind::path_inequality, 0.2)[0] - 2) < 1e-4 &&
         std::abs(solution.multipliers(Kind::terminal_inequality)[0] - 6) < 1e-4;
}

// From x = 5, with a price of 3 on x > 1: u = 3 (t - 1).
bool soft_and_sampled_controls_work() {
  rklqr::LinearDynamics<1, 1> dynamics;
  dynamics.B << 1;
  rklqr::QuadraticCost<1, 1> cost;
  cost.R << 1;
  const auto above = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) { r[0] = x[0] - 1; };
  const auto problem = rklqr::with_soft_path_inequality<1>(
      rklqr::make_problem<1, 1>(dynamics, cost, Eigen::Vector<double, 1>(5), 1), above, 3);
  bool all = true;
  for (const rklqr::Hold hold : {rklqr::Hold::none, rklqr::Hold::zero_order, rklqr::Hold::first_order}) {
    const auto solution = rklqr::ilqr<rklqr::Rk4>(problem, 1, {.hold = hold});
    all = all && solution.ok() && std::abs(solution.at(0.5).u[0] + 1.5) < 1e-6 &&
          std::abs(solution.multipliers(rklqr::ConstraintKind::soft_path_inequality, 0.5)[0] - 3) < 1e-4;
  }
  return all;
}

// From x = 0 to 2 in a time of 2 at a price of 1, then a drop by 1, and a pause of 3 that has no control.
bool phases_work() {
  using One = Eigen::Vector<double, 1>;
  const auto steer = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  const auto rest = [](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& xdot) { xdot << 0; };
  const rklqr::Cost cost{[](double /*t*/, const auto& /*x*/, const auto& u) { return u.squaredNorm(); },
                         [](double t, const auto& /*x*/) { return t / 2; }};
  const auto move = rklqr::with_boundary_inequality<1>(
      rklqr::make_problem<1, 1>(steer, cost, One(0), 1),
      [](const auto& first, const auto& last, auto& r) { r[0] = first[0] - last[0]; });
  rklqr::Phases<> open;
  open.add(rklqr::with_free_duration(move, 0, 9), [](double /*t*/) { return 0.5; });
  open.jump([](double /*t*/, const auto& x, auto& next) { next[0] = x[0] - 1; });
  open.add(rklqr::with_terminal_inequality<1>(rklqr::make_problem<1, 0>(rest, cost, One(0), 3),
                                              [](double t, const auto& x, auto& r) { r[0] = x[0] - t; }));
  const auto gains = [](const auto& first, const auto& last, auto& r) { r[0] = 1 + first[0] - last[0]; };
  const rklqr::Phases<double> chain = rklqr::with_boundary_constraint<1>(open, gains);
  const rklqr::ChainSolution<double> solution = rklqr::solve(chain);
  const rklqr::Solution<double, Eigen::Dynamic, Eigen::Dynamic>& first = solution.phase(0);
  std::ostringstream csv;
  return solution.ok() && solution.status() == rklqr::Status::converged && !solution.message().empty() &&
         solution.phases() == 2 && std::abs(first.tf() - 2) < 1e-5 && std::abs(solution.tf() - 5) < 1e-5 &&
         std::abs(solution.cost() - 5.5) < 1e-5 && solution.steps() > 1 && solution.stages() > 1 &&
         solution.iterations() == std::ssize(solution.history()) && solution.error_estimate() <= 1e-6 &&
         solution.accuracy().cost <= 1e-6 && solution.undetermined().empty() &&
         rklqr::write_csv(csv, solution) && rklqr::write_csv(csv, solution, 3) &&
         rklqr::solve<rklqr::Rk4>(chain, {}, solution).ok() &&
         rklqr::ilqr<rklqr::Rk4>(rklqr::with_boundary_inequality<1>(open, gains), 2).ok() &&
         rklqr::ilqr<rklqr::Rk4>(chain, {2, 1}, {}, solution).ok();
}

// A constant is fitted to the line y = t over [0, 2], with a prior of 4 that weighs half as much as the data.
bool data_works() {
  rklqr::use_huge_pages(false);
  rklqr::release_cached_memory();
  using rklqr::Interpolation;
  const rklqr::Table line(std::vector<double>{0, 2}, Eigen::Vector2d(0, 2), Interpolation::linear);
  const rklqr::Table2D plane({0, 1}, {0, 1}, Eigen::Matrix2d{{0, 1}, {1, 2}});
  const auto rest = [](double /*t*/, const auto& /*x*/, const auto& /*u*/, auto& xdot) { xdot << 0; };
  const rklqr::Cost misfit{
      [=](double t, const auto& x, const auto& /*u*/) { return plane(x[0], -line(t)) * (line(x[0]) - t); }};
  auto problem = rklqr::make_problem<1, 0>(rest, misfit, Eigen::Vector<double, 1>(0), 2);
  problem.x0_free << true;
  problem.breakpoints = line.grid();
  const auto fit = rklqr::with_initial_cost(problem, [](const auto& x) { return (x[0] - 4) * (x[0] - 4); });
  bool all = line.ok() && plane.ok() && !line.message().empty() && !plane.message().empty();
  for (const Interpolation kind : {Interpolation::spline, Interpolation::monotone, Interpolation::step})
    all = all && rklqr::Table({0, 1}, {3, 3}, kind)(0.5) == 3;
  const auto doubles = [](double /*t*/, const auto& x, const auto& /*u*/, auto& next) { next = 2 * x; };
  const auto stepping =
      rklqr::make_problem<1, 0>(rklqr::DiscreteTime{doubles}, misfit, Eigen::Vector<double, 1>(1), 2);
  all = all && std::abs(rklqr::ilqr<rklqr::Euler>(stepping, 3).node(3).x[0] - 8) < 1e-9;
  return all && std::abs(rklqr::make_mpc<rklqr::Rk4>(fit, 2).update(0, fit.x0).at(1).x[0] - 2) < 1e-6;
}
