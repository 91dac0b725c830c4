#pragma once

#include <numeric>
#include <rklqr/iteration/monitor.hpp>
#include <rklqr/iteration/start.hpp>
#include <rklqr/problem/augmentation.hpp>
#include <rklqr/problem/problem.hpp>
#include <rklqr/solution/true_result.hpp>

namespace rklqr::detail {

/// How hard one solve tries.
struct Effort {
  bool rough = false;  // it need only say between which breakpoints the final time lies
  bool brief = false;  // it gives up unless its first meshes succeed
  bool only_feasible = false;
  bool wary = false;  // sparse meshes have failed
};

/// Solves a problem with a free final time. A clock serves between two breakpoints, so this sets it anew
/// until the final time found lies between its own. `pass(start, effort)` solves once into `result`.
template <std::floating_point T>
class FinalTimeSearch {
 public:
  FinalTimeSearch(Model<T>& model, const Model<T>& own, Augmentation<T>& augmentation,
                  const FinalTime<T>& range)
      : model_(model), own_(own), augmentation_(augmentation), range_(range) {}

  void run(const Start<T>& start, const auto& pass, Monitor<T>& monitor, Result<T>& result) {
    search(start, pass, monitor, result);
    if (monitor.report.status == Status::converged || result.empty()) return;
    if (const T found = result.path.mesh.horizon(); found < collapsed * (own_.tf - own_.t0))
      monitor.report.message.append(
          ". The horizon fell to %g: check that the controls are bounded, and that there is a target that "
          "the start is not at",
          double(found));
  }

 private:
  /// From too short a horizon the violation often has a false minimum, and what can be reached grows with
  /// time. So a failure is followed by longer ones than it ended on, each kept from shrinking back, before
  /// the first gets a full try.
  void search(const Start<T>& start, const auto& pass, Monitor<T>& monitor, Result<T>& result) {
    const auto solve = [&](const Start<T>& from, T final_time, T earliest, Effort effort) {
      augmentation_.set_clock(model_, own_, final_time, earliest, range_.latest);
      result.clear();  // or a pass that ends with no iterate would leave the last one to be restated again
      pass(from, effort);
      TrueResult<T>(model_, result).restate();
    };
    const bool continues = start.earlier != nullptr && !start.earlier->empty();
    const T first = std::clamp(continues ? own_.t0 + start.earlier->path.mesh.horizon() : own_.tf,
                               range_.earliest, range_.latest);
    const bool rough = breakpoint_between(range_.earliest, range_.latest);
    T guess = first;
    for (int count = 0; count < most_horizons && first < range_.latest; ++count) {
      const bool longer = count > 0;
      const T earliest = longer ? std::max(range_.earliest, std::midpoint(own_.t0, guess)) : range_.earliest;
      solve(start, guess, earliest, Effort{rough, true, longer});
      if (!monitor.report.gave_up) {
        settle(guess, rough || longer, solve, monitor, result);
        // A start that was nearly feasible may only have been near a false minimum.
        if (!longer || monitor.report.status != Status::infeasible) return;
      }
      // A brief try's verdict is not the problem's.
      if (!monitor.has_iterations()) return monitor.end_at_iteration_limit();
      if (guess == range_.latest) break;
      const T tried = guess - own_.t0;
      const bool shrank = !longer && !result.empty() && result.path.mesh.horizon() < tried / lengthening;
      guess = std::clamp(own_.t0 + (shrank ? tried / lengthening : lengthening * tried), range_.earliest,
                         range_.latest);
    }
    solve(start, first, range_.earliest, Effort{.rough = rough, .wary = first < range_.latest});
    settle(first, rough, solve, monitor, result);
  }

  /// Goes on from the result of a pass that began at the final time `guess`. With `rough`, it is only a
  /// start.
  void settle(T guess, bool rough, const auto& solve, Monitor<T>& monitor, const Result<T>& result) const {
    Result<T> last;
    for (int count = 0; can_go_on(monitor, result); ++count) {
      const T found = own_.t0 + result.path.mesh.horizon();
      const bool cramped = augmentation_.soonest > range_.earliest && augmentation_.clock.anchor > own_.t0 &&
                           found < std::lerp(augmentation_.soonest, guess, on_bound);
      const bool settled = !cramped && !breakpoint_between(augmentation_.clock.anchor, found);
      if (settled && !rough) return;
      if (count == most_passes + own_.breakpoint_count) return give_up(found, monitor.report);
      rough = !settled;
      guess = cramped ? std::max(augmentation_.clock.anchor, range_.earliest) : found;
      last = result;
      solve(Start<T>{.earlier = &last}, guess, range_.earliest, Effort{rough, false});
    }
  }

  /// They span two decades and a half.
  static constexpr int most_horizons = 5;
  static constexpr T lengthening = 4;
  /// Besides one for each breakpoint.
  static constexpr int most_passes = 4;
  /// A final time within this share of the way from its bound is on it.
  static constexpr T on_bound = T(1e-3);
  /// A horizon below this share of its guess has collapsed.
  static constexpr T collapsed = T(1e-3);

  static bool can_go_on(const Monitor<T>& monitor, const Result<T>& result) {
    const Status status = monitor.report.status;
    return !result.empty() && status != Status::stopped && status != Status::time_limit &&
           (status == Status::converged || monitor.report.pending() || monitor.has_iterations());
  }

  /// One that the final time passes only by its rounding does not count.
  [[nodiscard]] bool breakpoint_between(T from, T to) const {
    return std::any_of(own_.breakpoints, own_.breakpoints + own_.breakpoint_count,
                       [&](T time) { return time > from && time + root_epsilon<T> * (time - own_.t0) < to; });
  }

  static void give_up(T found, Report<T>& report) {
    report.end(Status::stalled)
        .fail(
            "the final time goes back and forth over a breakpoint near t = %g, so it may be best on it: fix "
            "problem.tf there",
            double(found));
  }

  Model<T>& model_;
  const Model<T>& own_;
  Augmentation<T>& augmentation_;
  const FinalTime<T> range_;
};

}  // namespace rklqr::detail
