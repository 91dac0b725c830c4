#include <thread>

#include "support/catch.hpp"
#include "support/problems.hpp"

TEST_CASE("threads may share a problem and a guess") {
  const auto problem = problems::van_der_pol_bounded();
  const auto guess = rklqr::ilqr<rklqr::Rk4>(problem, 40);
  std::array<double, 4> controls{};
  std::vector<std::thread> threads;
  threads.reserve(controls.size());
  // The first use of a method, which sets up its tables, happens on all threads at once.
  for (double& control : controls)
    threads.emplace_back([&] { control = rklqr::solve(problem, {}, guess).at(4).u[0]; });
  for (std::thread& thread : threads) thread.join();
  for (const double control : controls) CHECK(control == rklqr::solve(problem, {}, guess).at(4).u[0]);
}
