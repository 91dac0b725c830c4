#pragma once

#include <cmath>
#include <functional>
#include <random>
#include <rklqr/solution/status.hpp>
#include <string>
#include <vector>

// The classic benchmark problems, behind one interface. README.md credits their sources.
namespace classic {

/// Seed 0 leaves a problem as its source states it. Any other changes each datum by up to 20%, and each unit
/// by up to a factor of 1,000.
class Variation {
 public:
  explicit Variation(unsigned seed) : random_(seed), strength_(seed == 0 ? 0 : 1) {}

  double operator()(double datum) { return datum * (1 + 0.2 * draw()); }
  double unit() { return std::pow(1e3, draw()); }

 private:
  double draw() { return strength_ * (double(random_()) / 2147483648.0 - 1); }

  std::mt19937 random_;
  double strength_;
};

/// In the problem's own units.
struct Outcome {
  /// Whether checks that share nothing with the solver confirm the trajectory. A chattering control is
  /// promised only the root of the tolerance.
  [[nodiscard]] bool sound() const {
    return excess < 1e-5 && drift < (message.find("chatters") == std::string::npos ? 1e-5 : 1e-3);
  }

  rklqr::Status status;
  std::string message;
  double cost;
  double excess;  // the worst over any constraint, at 2,000 times
  double drift;   // of a simulation of the control from the solution's own states; relative
  int iterations, steps;
  double seconds;
};

struct Entry {
  const char* name;
  double cost;
  int digits;  // to which that is known
  std::function<Outcome(unsigned seed, bool verbose)> solve;

  /// A lower cost counts too, where the simulation and the constraints confirm the trajectory.
  [[nodiscard]] bool matches(const Outcome& found) const {
    const double error = (found.cost - cost) / std::abs(cost);
    return std::abs(error) <= std::max(1e-6, std::pow(10, -digits)) ||
           (error < 0 && found.excess + found.drift < 1e-6);
  }
};

}  // namespace classic
