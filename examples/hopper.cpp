// A periodic hop with the least effort: a stance on a damped spring, a flight, and a landing that takes a
// tenth of the speed. The solver finds the state at touch-down and the time of lift-off.
#include <cstdio>
#include <fstream>
#include <rklqr/rklqr.hpp>

int main() {
  // The height and speed of a unit mass, on a leg of length 1.
  const auto on_leg = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], 200 * (1 - x[0]) - 2 * x[1] - 9.81 + u[0];
  };
  const auto in_air = [](double /*t*/, const auto& x, const auto& /*u*/, auto& xdot) { xdot << x[1], -9.81; };
  const rklqr::Cost effort{
      [](double /*t*/, const auto& /*x*/, const auto& u) { return u.squaredNorm() / 2; }};
  const auto leg_is_straight = [](const auto& x, auto& r) { r[0] = x[0] - 1; };

  auto stance = rklqr::make_problem<2, 1>(on_leg, effort, Eigen::Vector2d(1, -3), 0.3);
  stance.x0_free[1] = true;
  const auto flight = rklqr::make_problem<2, 0>(in_air, effort, Eigen::Vector2d(1, 3), 0.6);

  rklqr::Phases<> hop;
  hop.add(rklqr::with_free_duration(rklqr::with_terminal_constraint<1>(stance, leg_is_straight), 0.1, 0.5));
  hop.add(rklqr::with_free_final_time(rklqr::with_terminal_constraint<1>(flight, leg_is_straight), 0.9, 0.9));
  const auto lands = [](const auto& first, const auto& last, auto& r) { r[0] = first[1] - 0.9 * last[1]; };

  const auto solution = rklqr::solve(rklqr::with_boundary_constraint<1>(hop, lands));
  std::printf("%s\neffort = %.8f, with lift-off at t = %.6f\n", solution.message().c_str(), solution.cost(),
              solution.phase(0).tf());
  std::ofstream csv("hopper.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 101) ? 0 : 1;
}
