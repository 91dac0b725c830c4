#include "support/random_problems.hpp"

#include <cstdlib>

#include "support/catch.hpp"
#include "support/simulation.hpp"

namespace {

/// A control that is this far from the known one belongs to another local minimum.
constexpr double elsewhere = 0.1;

/// Returns whether it finds the known minimum.
bool solves(const random_problems::Design& design, const auto& problem) {
  const auto solution = rklqr::solve(problem);
  CAPTURE(solution.message());
  if (!solution.ok()) return false;
  const double error = random_problems::control_error(design, solution);
  if (error > elsewhere) {
    CHECK(largest_drift(problem, solution) < 1e-6);
    CHECK(pontryagin_residual(problem, solution) < 1e-4);
    const Eigen::VectorXd end = solution.at(problem.tf).x.cwiseQuotient(design.x_unit);
    for (int c = 0; c < design.constraints; ++c) CHECK(std::abs(design.residual(c, end.data())) < 1e-6);
    return false;
  }
  CHECK(error <= rklqr::Options{}.tolerance);
  return true;
}

bool solves(int seed) {
  CAPTURE(seed);
  const random_problems::Design design(seed);
  return random_problems::solve_with(design, [&](const auto& problem) { return solves(design, problem); });
}

}  // namespace

TEST_CASE("random problems converge with no guess, and no ok() is wrong") {
  const char* asked = std::getenv("RKLQR_RANDOM_PROBLEMS");  // NOLINT(concurrency-mt-unsafe)
  const int count = asked != nullptr ? std::stoi(asked) : 60;
  constexpr int first = 20001;  // those below were seen while the thresholds were chosen
  int found = 0;
  for (int seed = first; seed < first + count; ++seed) found += solves(seed) ? 1 : 0;
  std::printf("%d of %d reached the known minimum\n", found, count);
  CHECK(found >= 0.995 * count);
}

TEST_CASE("five terminal constraints that one free control can barely move") { CHECK(solves(10462)); }

TEST_CASE("another local minimum meets the conditions of one") { solves(10472); }
