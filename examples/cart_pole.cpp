// Swings a pole up from hanging, by pushing its cart. No guess is needed.
#include <cstdio>
#include <fstream>
#include <numbers>
#include <rklqr/rklqr.hpp>

int main() {
  // x = (position, angle from hanging, their rates); the cart weighs 1 kg.
  const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    using std::cos, std::sin;
    constexpr double mass = 0.3;
    constexpr double length = 0.5;
    constexpr double gravity = 9.81;
    const auto s = sin(x[1]);
    const auto c = cos(x[1]);
    const auto push = (u[0] + mass * s * (length * x[3] * x[3] + gravity * c)) / (1 + mass * s * s);
    xdot << x[2], x[3], push, -(push * c + gravity * s) / length;
  };
  rklqr::QuadraticCost<4, 1> cost;
  cost.Q(0, 0) = 1;
  cost.R << 0.1;
  cost.M.diagonal().setConstant(100);
  cost.x_ref[1] = std::numbers::pi;
  const auto problem = rklqr::make_problem<4, 1>(dynamics, cost, Eigen::Vector4d::Zero(), 2.0);

  const auto solution = rklqr::solve(problem);
  std::printf("%s\ncost = %.6f\nfinal angle = %.4f\n", solution.message().c_str(), solution.cost(),
              solution.at(2).x[1]);
  std::ofstream csv("cart_pole.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 201) ? 0 : 1;
}
