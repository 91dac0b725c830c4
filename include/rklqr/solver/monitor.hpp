#pragma once

#include <chrono>
#include <cstdio>
#include <rklqr/solution/result.hpp>
#include <rklqr/solver/options.hpp>

namespace rklqr::detail {

/// Counts and reports the iterations of one call, and enforces its limits.
template <std::floating_point T>
class Monitor {
  using Clock = std::chrono::steady_clock;

 public:
  Monitor(const Options& settings, Report<T>& outcome) : options(settings), report(outcome) {
    report.reset();
    report.history.resize(history_room());  // reserved now, so that iterating does not allocate
    report.history.resize(0);
    if (std::isfinite(options.time_limit)) start_ = Clock::now();
  }

  /// Returns false if the solve must stop.
  [[gnu::noinline]] bool record(Iteration iteration) {
    iteration.number = ++report.iterations;
    if (report.iterations <= history_room()) {
      report.history.resize(report.iterations);
      report.history[report.iterations - 1] = iteration;
    }
    if (options.verbose) print(iteration);
    if (options.callback && !options.callback(iteration)) {
      return report.end(Status::stopped).fail("stopped by the callback after iteration %d", iteration.number);
    }
    return has_time();
  }

  bool has_time() {
    if (!std::isfinite(options.time_limit)) return true;
    if (std::chrono::duration<double>(Clock::now() - start_).count() < options.time_limit) return true;
    return report.end(Status::time_limit)
        .fail(
            "reached the time limit, options.time_limit = %g s, after %d iterations: raise it, or loosen "
            "options.tolerance",
            options.time_limit, report.iterations);
  }

  const Options& options;
  Report<T>& report;

 private:
  [[nodiscard]] int history_room() const { return std::clamp(options.max_iterations, 0, 10'000); }

  [[gnu::cold]] static void print(const Iteration& i) {
    if (i.number == 1)
      std::printf("iteration    steps               cost     step   defect   length  shift    hessian\n");
    std::printf("%9d %8d %18.10e %8.1e %8.1e %8.1e %8.1e %s\n", i.number, i.mesh_steps, i.cost,
                i.control_step, i.defect, i.step_length, i.regularization,
                i.exact_hessian ? "exact" : "approximate");
  }

  Clock::time_point start_;
};

}  // namespace rklqr::detail
