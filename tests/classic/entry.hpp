#pragma once

#include <random>
#include <rklqr/rklqr.hpp>

#include "instance.hpp"
#include "optima.hpp"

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

struct Entry {
  std::string name;
  Optimum optimum;
  std::function<Instance(Variation&)> state;
  // For a chain, in place of that; and the times at which its phases end, to six digits.
  std::function<Chain(Variation&)> state_chain{};
  std::vector<double> ends{};
};

inline std::vector<Entry> joined(std::initializer_list<std::vector<Entry>> groups) {
  std::vector<Entry> all;
  for (const auto& group : groups) all.insert(all.end(), group.begin(), group.end());
  return all;
}

std::vector<Entry> core_set();     // 26 problems
std::vector<Entry> harder_set();   // 16 that complete the classic set
std::vector<Entry> further_set();  // 10 outside it
std::vector<Entry> arcs_set();     // 10 more, whose controls have several arcs
std::vector<Entry> phased_set();   // 13 with phases or algebraic states
std::vector<Entry> random_set(int count);

}  // namespace classic
