#include <cstdlib>

#include "support/catch.hpp"
#include "support/obstacle_fields.hpp"
#include "support/simulation.hpp"

using namespace rklqr;

namespace {

auto straight_line() {
  return Guess{problems::line({0, 0, 0, 1.25}, {10, 0, 0, 1.25}, 8), problems::line({0, 0}, {0, 0}, 8)};
}

/// Simulating the control reaches the target, and keeps every limit on the way.
void check_by_simulation(const problems::Discs& field, const auto& solution) {
  double excess = 0;
  Eigen::VectorXd r(field.discs.cols());
  const auto end =
      simulate(problems::drive_through(field), solution, [&](double t, const Eigen::Vector4d& x) {
        field(t, x, x, r);
        excess = std::max({excess, r.maxCoeff(), x[3] - 1.6});
      });
  CHECK(excess < 1e-5);
  CHECK((end - Eigen::Vector4d(10, 0, 0, 1)).norm() < 1e-5);
}

}  // namespace

TEST_CASE("a car finds its way through random obstacles, from a straight line or no guess") {
  const char* asked = std::getenv("RKLQR_OBSTACLE_FIELDS");  // NOLINT(concurrency-mt-unsafe)
  const int count = asked != nullptr ? std::stoi(asked) : 50;
  Options options;
  if (asked != nullptr) options.time_limit = 10;  // a rare field takes minutes
  int converged = 0;
  for (int seed = 1; seed <= count; ++seed) {
    std::mt19937 random(seed);
    const problems::Discs field = problems::random_discs(random, 2 + seed % 9);
    const auto problem = problems::drive_through(field);
    const auto solution = seed % 2 == 0 ? solve(problem, options) : solve(problem, options, straight_line());
    CAPTURE(seed, solution.message());
    if (solution.ok()) check_by_simulation(field, solution);
    converged += solution.ok() ? 1 : 0;
  }
  std::printf("%d of %d converged\n", converged, count);
  CHECK(converged >= 0.98 * count);
}

TEST_CASE("a hundred obstacles") {
  std::mt19937 random(1);
  const problems::Discs field = problems::random_discs(random, 100);
  const auto solution = solve(problems::drive_through(field), {}, straight_line());
  require_ok(solution);
  check_by_simulation(field, solution);
}
