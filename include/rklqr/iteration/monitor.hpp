#pragma once

#include <chrono>
#include <cstdio>
#include <functional>
#include <rklqr/solution/result.hpp>
#include <rklqr/solution/safeguards.hpp>
#include <rklqr/tables/corner_rounding.hpp>

namespace rklqr::detail {

/// Whether the callback or the clock ended a run.
constexpr bool cut_short(Status status) { return status == Status::time_limit || status == Status::stopped; }

/// Counts and reports the iterations of one call, and enforces its limits.
template <std::floating_point T>
class Monitor {
  using Clock = std::chrono::steady_clock;

 public:
  /// The user's options that concern it.
  struct Settings {
    double tolerance;
    int max_iterations;
    double time_limit;
    bool verbose;
    const std::function<bool(const Iteration&)>& callback;
  };

  Monitor(const Settings& given, Report<T>& outcome) : settings(given), report(outcome) {
    report.reset();
    report.history.resize(history_room());  // reserved now, so that iterating does not allocate
    report.history.resize(0);
    if (std::isfinite(settings.time_limit)) start_ = Clock::now();
  }

  /// Returns false, with the report final, if the callback asks to stop.
  [[gnu::noinline]] bool record(Iteration iteration) {
    iteration.number = ++report.iterations;
    if (report.iterations <= history_room()) {
      report.history.resize(report.iterations);
      report.history[report.iterations - 1] = iteration;
    }
    if (settings.verbose) print(iteration);
    safeguards = {};
    if (!settings.callback) return true;
    const CornerRounding none(0);  // the callback sees the tables as they are
    return settings.callback(iteration) ||
           report.end(Status::stopped).fail("stopped by the callback after iteration %d", iteration.number);
  }

  /// Returns false, with the report final, if it has not.
  bool has_time() {
    if (!std::isfinite(settings.time_limit)) return true;
    if (std::chrono::duration<double>(Clock::now() - start_).count() < settings.time_limit) return true;
    return report.end(Status::time_limit)
        .fail(
            "reached the time limit, options.time_limit = %g s, after %d iterations: raise it, or loosen "
            "options.tolerance",
            settings.time_limit, report.iterations);
  }

  [[nodiscard]] bool has_iterations() const { return report.iterations < settings.max_iterations; }
  [[gnu::cold]] void end_at_iteration_limit() {
    report.end(Status::iteration_limit)
        .fail(
            "reached the iteration limit, options.max_iterations = %d: raise it, or loosen options.tolerance",
            settings.max_iterations);
  }

  const Settings settings;
  Report<T>& report;
  Safeguards safeguards;  // since the last iteration

 private:
  /// As the reference promises; it bounds the memory that is reserved.
  static constexpr int longest_history = 10'000;

  [[nodiscard]] int history_room() const { return std::clamp(settings.max_iterations, 0, longest_history); }

  [[gnu::cold]] void print(const Iteration& i) const {
    if (i.number == 1)
      std::printf(
          "iteration    steps               cost     step   defect   length  shift    hessian  safeguards\n");
    std::printf("%9d %8d %18.10e %8.1e %8.1e %8.1e %8.1e %-11s", i.number, i.mesh_steps, i.cost,
                i.control_step, i.defect, i.step_length, i.regularization,
                i.exact_hessian ? "exact" : "approximate");
    safeguards.print();
    std::printf("\n");
  }

  Clock::time_point start_;
};

}  // namespace rklqr::detail
