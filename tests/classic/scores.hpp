#pragma once

#include <algorithm>
#include <cstdio>
#include <fstream>
#include <map>

#include "trial.hpp"

// The scoreboard's lines, their summary, and the comparison of two builds.
namespace classic {

/// What is kept of a trial.
struct Score {
  [[nodiscard]] bool ok() const { return verdict == "solved" || verdict == "elsewhere"; }
  [[nodiscard]] bool wrong() const { return verdict == "WRONG"; }

  std::string aim, verdict;
  double sweeps = 0, milliseconds = 0;
};
using Scores = std::map<std::string, Score>;  // by the trial's key

constexpr const char* heading =
    "problem, form, seed, aim, tolerance             verdict   status           cost error  excess   drift "
    "iters steps sweeps       ms";

inline std::string line_of(const Trial& trial, const Outcome& outcome) {
  char text[256];
  std::snprintf(text, sizeof(text), "%-47s %-9s %-16s %10.1e %7.0e %7.0e %5d %5d %6ld %8.1f",
                trial.key().c_str(), verdict_names[int(outcome.verdict)], to_string(outcome.status),
                outcome.cost_error, outcome.excess, outcome.drift, outcome.iterations, outcome.steps,
                outcome.sweeps, 1e3 * outcome.seconds);
  return text;
}

/// Ignores any line that `line_of` did not write.
inline void add_line(const std::string& line, Scores& scores) {
  std::istringstream stream(line);
  const std::vector<std::string> words(std::istream_iterator<std::string>(stream), {});
  if (words.size() != 14 || std::count(verdict_names, std::end(verdict_names), words[5]) == 0) return;
  scores[words[0] + ' ' + words[1] + ' ' + words[2] + ' ' + words[3] + ' ' + words[4]] = {
      words[3], words[5], std::stod(words[12]), std::stod(words[13])};
}

inline Scores read_scores(const std::string& path) {
  Scores scores;
  std::ifstream file(path);
  for (std::string line; std::getline(file, line);) add_line(line, scores);
  return scores;
}

inline void summarize(const Scores& scores) {
  for (const char* aim : {"cost", "control"}) {
    std::vector<double> sweeps;
    std::vector<double> times;
    std::map<std::string, int> count;
    for (const auto& [key, score] : scores) {
      if (score.aim != aim) continue;
      ++count[score.verdict];
      sweeps.push_back(score.sweeps);
      times.push_back(score.milliseconds);
    }
    if (times.empty()) continue;
    std::sort(sweeps.begin(), sweeps.end());
    std::sort(times.begin(), times.end());
    const int ok = count["solved"] + count["elsewhere"];
    std::printf(
        "aim %s: %d of %zu solved (%.1f%%), %d of them elsewhere, and %d wrong. Median %.0f sweeps and %.1f "
        "ms; "
        "slowest %.0f ms; %.1f s in all\n",
        aim, ok, times.size(), 100.0 * ok / double(times.size()), count["elsewhere"], count["WRONG"],
        sweeps[sweeps.size() / 2], times[times.size() / 2], times.back(),
        std::accumulate(times.begin(), times.end(), 0.0) / 1e3);
  }
}

/// Of the trials that both have.
inline void compare(Scores before, Scores after) {
  std::erase_if(before, [&](const auto& each) { return !after.contains(each.first); });
  std::erase_if(after, [&](const auto& each) { return !before.contains(each.first); });
  double log_sweeps = 0;
  double log_time = 0;
  int both = 0;
  for (const auto& [key, old] : before) {
    const Score& now = after.at(key);
    if (old.verdict != now.verdict)
      std::printf("%-47s %-9s -> %s\n", key.c_str(), old.verdict.c_str(), now.verdict.c_str());
    if (!old.ok() || !now.ok()) continue;
    log_sweeps += std::log(now.sweeps / old.sweeps);
    log_time += std::log(now.milliseconds / old.milliseconds);
    ++both;
  }
  std::puts("Before:");
  summarize(before);
  std::puts("After:");
  summarize(after);
  std::printf(
      "On the %d that both solve, the geometric means are %.2f times the sweeps and %.2f times the time\n",
      both, std::exp(log_sweeps / both), std::exp(log_time / both));
}

}  // namespace classic
