// How a peer is driven to an accuracy: with hindsight, or as a user would.
#pragma once

#include <cmath>
#include <map>

#include "transcription.hpp"

namespace bench {

inline constexpr double race_targets[] = {1e-3, 1e-6, 1e-9};

// One peer on one problem.
class PeerStrategies {
 public:
  using Prepare = PeerRun (*)(const std::shared_ptr<Transcription>&, const PeerOptions&);

  struct Trial {
    double error = INFINITY, seconds = INFINITY;
    std::shared_ptr<Transcription> program{};
    PeerRun run{};
    Eigen::VectorXd z{};  // empty if it failed
  };

  PeerStrategies(Prepare prepare, Transcriber transcribe)
      : prepare_(prepare), transcribe_(std::move(transcribe)) {}

  // On about this many steps, which are equal between the fractions of the horizon in `cuts`.
  [[nodiscard]] Trial attempt(int degree, int steps, const std::vector<double>& cuts,
                              const PeerOptions& options) const {
    return attempt(transcribe_(degree, nodes_of(steps, cuts)), options);
  }

  // Improves `best` for each target, by each method on the first mesh that meets it, with the fastest
  // options.
  void tune(const std::vector<double>& cuts, std::map<double, Trial>& best) const {
    for (int degree = 0; degree < Transcription::degrees; ++degree) {
      const double* target = race_targets;
      for (int steps = 2; target != std::end(race_targets); steps += (steps + 3) / 4) {
        Trial trial = attempt(degree, steps, cuts, {1e-12, 1e-1, false});
        if (std::isinf(trial.error)) trial = attempt(degree, steps, cuts, {1e-9, 1e-3, false});
        for (; target != std::end(race_targets) && trial.error <= *target; ++target)
          tune_options([&](const PeerOptions& options) { return attempt(degree, steps, cuts, options); },
                       *target, best[*target]);
        if (steps > 4096 || (steps > 100 && trial.seconds > longest_run)) break;
      }
    }
  }

  // The seconds that it takes to halve the steps, from warm starts, until two costs agree to the target.
  // Infinite if it has not after `longest_halving`.
  [[nodiscard]] double halve_until_agreed(int degree, const std::vector<double>& cuts, double target) const {
    double seconds = 0;
    Trial last;
    for (int steps = first_steps; seconds < longest_halving && steps < 100'000; steps *= 2) {
      const auto program = transcribe_(degree, nodes_of(steps, cuts));
      const bool warm = last.z.size() > 0;
      if (warm) program->guess = last.program->halved(last.z);
      const Trial trial = attempt(program, {target / 100, warm ? 1e-3 : 1e-1, false});
      seconds += trial.seconds < 0.01 ? std::min(trial.seconds, seconds_of(trial.run)) : trial.seconds;
      if (warm && trial.z.size() > 0 &&
          std::abs(program->cost(trial.z) / last.program->cost(last.z) - 1) <= target)
        return seconds;
      last = trial;
    }
    return INFINITY;
  }

 private:
  // In seconds. A peer that needs more for one solve counts as not reaching the target with hindsight.
  static constexpr double longest_run = 0.25, longest_halving = 0.5;
  static constexpr int first_steps = 10;

  static std::vector<double> nodes_of(int steps, std::vector<double> cuts) {
    cuts.push_back(1);
    std::ranges::sort(cuts);
    std::vector<double> nodes{0};
    for (const double cut : cuts) {
      const double from = nodes.back();
      const int count = cut - from < 1e-9 ? 0 : std::max(1, int(std::lround(steps * (cut - from))));
      for (int k = 1; k <= count; ++k) nodes.push_back(std::lerp(from, cut, double(k) / count));
    }
    return nodes;
  }

  [[nodiscard]] Trial attempt(const std::shared_ptr<Transcription>& program,
                              const PeerOptions& options) const {
    Trial trial{.program = program, .run = prepare_(program, options)};
    trial.seconds = seconds_of([&] { trial.z = trial.run(); });
    if (trial.z.size() > 0) trial.error = program->error(trial.z);
    return trial;
  }

  static void tune_options(const auto& attempt_with, double target, Trial& best) {
    for (const double first_barrier : {1e-1, 1e-3}) {
      for (const bool variant : {false, true}) {
        for (double tolerance = std::min(100 * target, 1e-2); tolerance > 1e-13; tolerance /= 10) {
          Trial trial = attempt_with({tolerance, first_barrier, variant});
          if (std::isinf(trial.error) || trial.seconds > 4 * best.seconds + 1e-3) break;
          if (trial.error > target) continue;
          if (trial.seconds < 0.05) trial.seconds = median_seconds(trial.run, 0);
          if (trial.seconds < best.seconds) best = trial;
          break;
        }
      }
    }
  }

  Prepare prepare_;
  Transcriber transcribe_;
};

}  // namespace bench
