#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <vector>

namespace bench {

inline double seconds_of(const auto& work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

inline double quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  return values[static_cast<std::size_t>(share * static_cast<double>(values.size() - 1))];
}

// Of at least three runs, and as many as fit in `budget` seconds.
inline double median_seconds(const auto& work, double budget = 0.05) {
  std::vector<double> times;
  for (double total = 0; times.size() < 3 || total < budget; total += times.back())
    times.push_back(seconds_of(work));
  return quantile(times, 0.5);
}

// The result of `measure(j)` with the least `seconds(result)`, for each of `count` contenders. They run in
// turns, so that a busy spell of the machine costs all alike.
template <class Measure>
auto best_in_turns(std::size_t count, int turns, const Measure& measure, const auto& seconds) {
  std::vector<std::invoke_result_t<Measure, std::size_t>> best(count);
  for (int turn = 0; turn < turns; ++turn) {
    for (std::size_t j = 0; j < count; ++j) {
      const auto result = measure(j);
      if (turn == 0 || std::invoke(seconds, result) < std::invoke(seconds, best[j])) best[j] = result;
    }
  }
  return best;
}

}  // namespace bench
