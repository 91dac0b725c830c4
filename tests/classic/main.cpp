// Solves the classic set with default options, and prints a line for each problem.
//   classic [further] [varied] [NAME [SEED]]
// `further` takes ten other problems. `varied` solves each with seeds 1 to 10 instead, and prints the
// failures. A seed also prints the iterations. Without `varied`, it fails if an ok() is wrong, or more than
// one problem is not solved.
#include <algorithm>
#include <cstdio>

#include "constrained.hpp"
#include "free_start.hpp"
#include "free_time.hpp"
#include "further.hpp"
#include "smooth.hpp"
#include "switching.hpp"

namespace {

std::vector<classic::Entry> classic_set() {
  std::vector<classic::Entry> entries;
  for (const auto& group : {classic::smooth(), classic::constrained(), classic::switching(),
                            classic::free_time(), classic::free_start()})
    entries.insert(entries.end(), group.begin(), group.end());
  return entries;
}

void print(const classic::Entry& entry, unsigned seed, const classic::Outcome& outcome) {
  std::printf("%-22s %4u %-16s %9.1e %8.1e %8.1e %5d %5d %8.1f\n", entry.name, seed,
              to_string(outcome.status), seed == 0 ? outcome.cost / entry.cost - 1 : NAN, outcome.excess,
              outcome.drift, outcome.iterations, outcome.steps, 1e3 * outcome.seconds);
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> words(argv + 1, argv + argc);
  const bool further = std::erase(words, "further") > 0;
  const bool varied = std::erase(words, "varied") > 0;
  const bool one = words.size() > 1;
  const unsigned first = one ? unsigned(std::stoi(words[1])) : varied ? 1 : 0;
  std::printf(
      "problem                seed status           cost error   excess    drift iters steps       ms\n");
  int tried = 0;
  int solved = 0;
  int wrong = 0;
  int infeasible = 0;
  for (const classic::Entry& entry : further ? classic::further() : classic_set()) {
    if (!words.empty() && words[0] != entry.name) continue;
    for (unsigned seed = first; seed < first + (varied && !one ? 10 : 1); ++seed, ++tried) {
      const classic::Outcome outcome = entry.solve(seed, one);
      const bool good = outcome.status == rklqr::Status::converged && outcome.sound() &&
                        (seed != 0 || entry.matches(outcome));
      solved += good ? 1 : 0;
      wrong += outcome.status == rklqr::Status::converged && !good ? 1 : 0;
      infeasible += outcome.status == rklqr::Status::infeasible ? 1 : 0;
      if (!varied || !good) print(entry, seed, outcome);
      if (one) std::printf("%s\n", outcome.message.c_str());
      std::fflush(stdout);
    }
  }
  std::printf("%d of %d solved, %d reported infeasible, and %d wrong\n", solved, tried, infeasible, wrong);
  return solved > 0 && wrong == 0 && (varied || solved + 1 >= tried) ? 0 : 1;
}
