// A function that fills more components than it declared must be refused by name.
#include <iostream>
#include <rklqr/rklqr.hpp>

namespace {

bool refuses(const auto& problem, const char* words) {
  const auto solution = rklqr::solve(problem);
  std::cout << solution.message() << '\n';
  return !solution.ok() && solution.message().find(words) != std::string::npos;
}

}  // namespace

int main() {
  const auto cart = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], u[0]; };
  const auto two_rows = [](double /*t*/, const auto& x, const auto& /*u*/, auto& r) {
    r[0] = x[0] - 2;
    r[1] = x[1] - 2;
  };
  const auto target = [](const auto& x, auto& r) { r << x[0], x[1]; };
  rklqr::QuadraticCost<2, 1> cost;
  cost.R << 1;
  const auto problem = rklqr::make_problem<2, 1>(cart, cost, Eigen::Vector2d(1, 0), 1.0);
  const bool path = refuses(rklqr::with_path_inequality<1>(problem, two_rows), "declare more");
  const bool terminal = refuses(rklqr::with_terminal_constraint<1>(problem, target), "declare more");
  return path && terminal && rklqr::solve(rklqr::with_path_inequality<2>(problem, two_rows)).ok() ? 0 : 1;
}
