#pragma once

#include <rklqr/refinement/adaptive.hpp>
#include <rklqr/refinement/first_answer.hpp>
#include <rklqr/refinement/plain_refinement.hpp>

namespace rklqr::detail {

/// The whole of `solve`. docs/mathematics.md has its steps.
template <std::floating_point T>
class Search {
  using Limit = SolveThresholds<T>;

 public:
  Search(const Job<T>& job, Result<T>& result)
      : job_(job),
        report_(job.monitor.report),
        result_(result),
        for_control_(job.goal.aim == Aim::control && !job.goal.only_feasible) {}

  [[gnu::noinline]] void run(const Start<T>& given) {
    const Start<T> guess =
        given.control != nullptr && !given.has_states() ? given.with(States::simulated) : given;
    if (for_control_ && !job_.goal.skip_sparse_mesh && ends_on_control(guess, 0)) return;
    if (ends_while_refining(guess)) return;
    // An answer that meets the cost's aim is the best start that the control can have.
    if (for_control_ && plain_.meets_cost_aim() && plain_.outcome.caveat == Caveat::none && !job_.is_over() &&
        ends_on_control({.earlier = &plain_.result}, plain_.result.path.mesh.steps()))
      return;
    conclude();
  }

 private:
  /// A result, with what the report said of it.
  struct Answer {
    void take(Result<T>& from, const Report<T>& report) {
      std::swap(result, from);
      outcome = report;
    }
    [[nodiscard]] bool meets_cost_aim() const { return outcome.status == Status::converged; }

    Result<T> result;
    Outcome<T> outcome;
  };

  /// Settles the control, on a first mesh of this many steps, or with 0 on a sparse one. Returns whether that
  /// ends the solve.
  bool ends_on_control(const Start<T>& start, Index steps) {
    report_.aim = Aim::control;
    Job<T> share = job_;
    if (!plain_.meets_cost_aim()) share.goal.max_iterations = iterations_before_reserve();
    const auto [assessed, stuck, final] = Adaptive<T>(share, result_).run(start, steps);
    if (report_.status == Status::converged || (final && !plain_.meets_cost_aim())) return true;
    if (assessed) of_control_.take(result_, report_);
    stuck_ = assessed ? stuck : stuck_;
    return job_.is_over() && of_control_.result.empty() && plain_.result.empty();
  }

  /// Leaves some iterations for plain refinement.
  [[nodiscard]] int iterations_before_reserve() const {
    using Share = BudgetThresholds<T>;
    const int all = job_.goal.max_iterations;
    return std::max(std::min(all, Share::unreserved_iterations), all - Share::reserved_iterations);
  }

  /// Refines first answers, for as long as another may do better. Returns whether the control was settled
  /// from one.
  [[gnu::cold]] bool ends_while_refining(Start<T> guess) {
    FirstAnswer<T> first(job_);
    for (int tries = 0; tries < Limit::first_answers && !(job_.is_over() && !of_control_.result.empty());
         ++tries) {
      if (tries > 0) job_.monitor.safeguards.fire(Safeguard::another_answer);
      Result<T> answer;
      const bool found = first.run(guess, answer) && !job_.goal.only_feasible;
      if (found && is_new(answer) && ends_on_control({.earlier = &answer}, answer.path.mesh.steps()))
        return true;
      if (found) PlainRefinement<T>(job_, answer).run();
      const bool resolved = found && report_.error < PlainThresholds<T>::unresolved;
      if (tries == 0 || (found && improves(answer))) plain_.take(answer, report_);
      if (!found || plain_.meets_cost_aim() || job_.is_over() || plain_.outcome.status == Status::step_limit)
        break;
      // An answer that is not resolved may belong to its mesh alone, so its guess gets one more mesh. Any
      // other may be a poor minimum.
      if (!resolved && tries == 0) continue;
      if (!guess.has_states() && guess.states != States::cheapest && job_.solver.has_cheaper_states())
        guess = guess.with(States::cheapest);
      else if (resolved)
        break;
    }
    return false;
  }

  [[nodiscard]] static bool is_clearly_cheaper(const Result<T>& one, const Result<T>& other) {
    return one.cost < other.cost - Limit::other_minimum * std::abs(other.cost);
  }

  /// Whether the control is worth another attempt from this answer.
  [[nodiscard]] bool is_new(const Result<T>& answer) const {
    return for_control_ && (of_control_.result.empty() || is_clearly_cheaper(answer, of_control_.result));
  }

  /// Whether this answer, which the report describes, is better than the one kept.
  [[nodiscard]] bool improves(const Result<T>& answer) const {
    return report_.error < plain_.outcome.error ||
           (report_.error < PlainThresholds<T>::unresolved && is_clearly_cheaper(answer, plain_.result));
  }

  /// Ends with the best answer. The control is not settled.
  [[gnu::cold]] void conclude() {
    const Outcome<T> last = report_;
    Answer& best = prefers_plain() ? plain_ : of_control_;
    if (!best.result.empty()) std::swap(result_, best.result);
    static_cast<Outcome<T>&>(report_) = best.outcome;
    if (cut_short(last.status) && report_.status != last.status) report_.end(last.status) = last.message;
    if (!for_control_ || (report_.caveat == Caveat::not_unique && plain_.meets_cost_aim())) return;
    report_.aim = Aim::control;
    report_.error = report_.accuracy.control;
    if (plain_.meets_cost_aim() && !cut_short(last.status)) recommend_cost_aim();
  }

  [[nodiscard]] bool prefers_plain() const {
    if (of_control_.result.empty()) return true;
    const Accuracy<T>& plain = plain_.outcome.accuracy;
    const Accuracy<T>& other = of_control_.outcome.accuracy;
    if (!plain_.meets_cost_aim()) return plain.cost < std::max(other.cost, other.constraints);
    return plain_.outcome.caveat == Caveat::not_unique ||
           is_clearly_cheaper(plain_.result, of_control_.result) ||
           !(std::max({other.cost, other.state, other.constraints}) <= job_.goal.tolerance &&
             other.control < plain.control);
  }

  void recommend_cost_aim() {
    Message& message = report_.end(Status::precision_limit);
    if (stuck_) {
      message = of_control_.outcome.message;
      report_.phase = of_control_.outcome.phase;
    } else {
      message.fail("the control cannot be settled to the tolerance %.1e", double(job_.goal.tolerance));
    }
    message.append(
        ". The cost and the constraints do meet it: set options.aim to Aim::cost if that is enough");
  }

  const Job<T> job_;
  Report<T>& report_;
  Result<T>& result_;
  const bool for_control_;
  Answer of_control_, plain_;  // the best of each way
  bool stuck_ = false;         // `of_control_` says why its meshes stopped helping
};

}  // namespace rklqr::detail
