// The least time for a supersonic aircraft to climb, with its air, aerodynamics and engines as tables. It
// dives to pass the speed of sound.
#include <cstdio>
#include <fstream>

#include "interceptor.hpp"

int main() {
  const auto problem = least_time_climb(Interceptor());
  const Eigen::Vector4d end(65600, 968.148, 0, problem.x0[3]);
  const rklqr::Guess straight{
      [&](double t) -> Eigen::Vector4d { return problem.x0 + t / problem.tf * (end - problem.x0); },
      [](double /*t*/) { return Eigen::Vector<double, 1>(0); }};
  const auto solution = rklqr::solve(problem, {}, straight);
  std::printf("%s\nleast time = %.5f s\n", solution.message().c_str(), solution.tf());
  std::ofstream csv("climb.csv");
  return solution.ok() && rklqr::write_csv(csv, solution, 601) ? 0 : 1;
}
