// Fits the two rates of a reaction to 1,000 noisy samples, from guesses that are ten times off.
#include <cstdio>
#include <fstream>

#include "reaction.hpp"

int main() {
  const reaction::Samples samples = reaction::measure(1000);
  const auto solution = reaction::fit(samples, Eigen::Vector2d(12, 0.04));
  const auto start = solution.phase(0).node(0);
  std::printf("%s\nrates = %.9f and %.9f\n", solution.message().c_str(), start.x[2], start.x[3]);

  std::ofstream data("fit_samples.csv");
  data.precision(17);
  for (const auto& [t, b] : samples) data << t << ',' << b << '\n';
  std::ofstream csv("fit.csv");
  return solution.ok() && rklqr::write_csv(csv, solution) ? 0 : 1;
}
