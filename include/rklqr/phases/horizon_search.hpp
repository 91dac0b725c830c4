#pragma once

#include <rklqr/iteration/monitor.hpp>
#include <rklqr/phases/chain_guess.hpp>
#include <rklqr/phases/chain_model.hpp>
#include <rklqr/phases/phase_result.hpp>

namespace rklqr::detail {

/// How hard one pass of a solver tries.
struct Effort {
  bool rough = false;  // it need only say between which breakpoints the phases end
  bool brief = false;  // it gives up unless its first meshes succeed
  bool only_feasible = false;
  bool skip_sparse_mesh = false;  // since one has failed
};

/// Solves a chain by passes of a solver, each with its clocks set for one timetable. One pass usually does.
/// Another follows if the durations were guessed so badly that it fails, or if an end has passed a
/// breakpoint.
template <std::floating_point T, class Pass>
class HorizonSearch {
 public:
  /// `pass(model, start, effort, result)` solves once. There is a result for each phase.
  HorizonSearch(const Chain<T>& chain, const Pass& pass, Monitor<T>& monitor,
                std::span<Result<T>* const> results)
      : chain_(chain), pass_(pass), monitor_(monitor), report_(monitor.report), results_(results) {
    for (const Statement<T>& phase : chain.phases) guesses_.push_back(phase.guess);
  }

  void run() {
    const Timetable<T> first(chain_);
    search(first);
    if (report_.status == Status::converged || !has_result()) return;
    T guessed = 0;
    for (const Statement<T>& phase : chain_.phases) guessed += phase.guessed_duration();
    if (found_horizon() < collapsed * guessed)
      report_.message.append(
          ". The horizon fell to %g: check that the controls are bounded, and that there is a target that "
          "the start is not at",
          double(found_horizon()));
  }

 private:
  /// They span two decades and a half.
  static constexpr int most_horizons = 5;
  static constexpr T lengthening = 4;
  /// Besides one for each breakpoint.
  static constexpr Index most_passes = 6;
  /// A horizon below this share of its guess has collapsed.
  static constexpr T collapsed = T(1e-3);

  /// From too short a horizon the violation often has a false minimum, and what can be reached grows with
  /// time. So a failure is followed by longer ones, each kept from shrinking back, before the first gets a
  /// full try.
  void search(const Timetable<T>& first) {
    const bool rough = first.may_pass_breakpoint();
    Timetable<T> guess = first;
    for (int count = 0; count < most_horizons && can_lengthen(first); ++count) {
      const bool longer = count > 0;
      solve(guess, guesses_, {rough, true, longer});
      if (!report_.gave_up) {
        settle(rough || longer);
        // A start that was nearly feasible may only have been near a false minimum.
        if (!longer || report_.status != Status::infeasible) return;
      }
      // A brief try's verdict is not the problem's.
      if (!monitor_.has_iterations()) return monitor_.end_at_iteration_limit();
      if (!can_lengthen(guess)) break;
      monitor_.safeguards.fire(Safeguard::longer_horizon);
      guess = guess.scaled(lengthening);
    }
    solve(first, guesses_, {.rough = rough, .skip_sparse_mesh = can_lengthen(first)});
    settle(rough);
  }

  static bool can_lengthen(const Timetable<T>& guess) {
    const Timetable<T> longer = guess.scaled(lengthening);
    return longer.horizon() > (1 + root_epsilon<T>)*guess.horizon() && longer.is_possible();
  }

  void solve(const Timetable<T>& timetable, const std::vector<Start<T>>& guesses, Effort effort) {
    const ChainModel<T> model(chain_, timetable, T(monitor_.settings.tolerance));
    const ChainGuess<T> guess(model, guesses);
    Result<T> whole;
    pass_(model, guess.start(), effort, whole);
    guess.explain(report_);
    clocks_.resize(0);
    T start = chain_.t0();
    for (Index j = 0; j < chain_.size(); ++j) {
      clocks_.append(model.phase(j).clock);
      result(j).clear();
      if (whole.empty()) continue;
      PhaseResult<T>(model, whole, j, start).write(result(j));
      start = span_of(j).end;
    }
  }

  /// Goes on from the last pass until each phase's breakpoints are those that its clock was set for. With
  /// `rough`, that pass is only a start.
  void settle(bool rough) {
    Index most = most_passes;
    for (const Statement<T>& phase : chain_.phases) most += phase.model->breakpoint_count;
    bool has_looked_beyond = false;
    for (Index count = 0; can_go_on(); ++count) {
      Timetable<T> next(chain_);
      Index unsettled = -1;
      const T doubt = rough || has_looked_beyond ? 0 : doubtful_share();
      for (Index j = 0; j < chain_.size(); ++j) {
        unsettled = follow(j, doubt, next) ? unsettled : j;
        has_looked_beyond = has_looked_beyond || (!rough && (next[j].drops_first || next[j].drops_last));
      }
      if (unsettled < 0 && !rough) return;
      if (count == most) return give_up(std::max<Index>(unsettled, 0));
      rough = rough && unsettled >= 0;
      next.fit();
      std::vector<Result<T>> last(results_.size());
      std::vector<Start<T>> starts(results_.size());
      for (std::size_t j = 0; j < last.size(); ++j) starts[j].earlier = &(last[j] = *results_[j]);
      solve(next, starts, {rough, false});
    }
  }

  /// Under the cost's aim, an end stays where it is if reaching the nearest breakpoint gains less than the
  /// tolerance. What lies beyond is then below the tolerance too, unless the way is under this share of the
  /// phase.
  [[nodiscard]] T doubtful_share() const {
    constexpr T margin = 8, most = T(1) / 8;
    return report_.aim == Aim::cost ? std::min(margin * std::sqrt(T(monitor_.settings.tolerance)), most) : 0;
  }

  /// Enters what was found of phase j, and drops a breakpoint that is within the share `doubt` of an end.
  /// Returns whether its clock was right.
  bool follow(Index j, T doubt, Timetable<T>& next) const {
    const Clock<T>& clock = clocks_[j];
    const Interval<T> found = span_of(j);
    auto& entry = next[j] = {found.end - found.begin};
    if (!clock.setting.moves && !clock.setting.stretches) return true;
    const Interval<T> open = ChainVariables<T>::within_margins(chain_[j], clock, found);
    if (!clock.is_pinned()) return !next.has_breakpoint(j, open);
    constexpr T cramped = 2 * ChainVariables<T>::least_beside_breakpoint;
    const T guessed_end = clock.setting.start + clock.setting.duration;
    const auto is_cramped = [&](T left, T guessed) {
      return left < std::max(cramped * guessed, doubt * (found.end - found.begin));
    };
    entry.drops_first = clock.setting.moves && is_cramped(clock.first_pinned() - found.begin,
                                                          clock.first_pinned() - clock.setting.start);
    entry.drops_last = is_cramped(found.end - clock.last_pinned(), guessed_end - clock.last_pinned());
    return !entry.drops_first && !entry.drops_last &&
           !next.has_breakpoint(j, {open.begin, clock.first_pinned()}) &&
           !next.has_breakpoint(j, {clock.last_pinned(), open.end});
  }

  [[nodiscard]] bool can_go_on() const {
    return has_result() && !cut_short(report_.status) &&
           (report_.status == Status::converged || report_.pending() || monitor_.has_iterations());
  }

  void give_up(Index j) {
    report_.end(Status::stalled)
        .fail(
            "the final time goes back and forth over a breakpoint near t = %g, so it may be best on it: fix "
            "problem.tf there",
            double(span_of(j).end));
    report_.phase = j;
  }

  [[nodiscard]] Result<T>& result(Index j) const { return *results_[std::size_t(j)]; }
  [[nodiscard]] bool has_result() const { return !result(0).empty(); }
  [[nodiscard]] Interval<T> span_of(Index j) const {
    const Mesh<T>& mesh = result(j).path.mesh;
    return {mesh[0].time, mesh[mesh.steps()].time};
  }
  [[nodiscard]] T found_horizon() const { return span_of(chain_.size() - 1).end - chain_.t0(); }

  const Chain<T>& chain_;
  const Pass& pass_;
  Monitor<T>& monitor_;
  Report<T>& report_;
  const std::span<Result<T>* const> results_;
  std::vector<Start<T>> guesses_;
  Buffer<Clock<T>> clocks_;  // of the last pass
};

}  // namespace rklqr::detail
