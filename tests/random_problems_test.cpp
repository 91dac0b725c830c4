#include "support/random_problems.hpp"

#include <cstdlib>

#include "support/catch.hpp"

TEST_CASE("random problems converge with no guess, and no ok() is wrong") {
  const char* asked = std::getenv("RKLQR_RANDOM_PROBLEMS");  // NOLINT(concurrency-mt-unsafe)
  const int count = asked != nullptr ? std::stoi(asked) : 60;
  int converged = 0;
  double worst = 0;
  constexpr int first = 10001;  // those below were used to choose thresholds
  for (int seed = first; seed < first + count; ++seed) {
    const random_problems::Design design(seed);
    const auto solution =
        random_problems::solve_with(design, [](const auto& problem) { return rklqr::solve(problem); });
    CAPTURE(seed, solution.message());
    if (!solution.ok()) {
      WARN("not converged");
      continue;
    }
    ++converged;
    const double error = random_problems::control_error(design, solution);
    CHECK(error <= rklqr::Options{}.tolerance);
    worst = std::max(worst, error);
  }
  std::printf("%d of %d converged; the largest error is %.1e\n", converged, count, worst);
  CHECK(converged >= 0.995 * count);
}
