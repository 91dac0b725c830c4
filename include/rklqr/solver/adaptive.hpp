#pragma once

#include <rklqr/solver/gain_check.hpp>
#include <rklqr/solver/ilqr.hpp>
#include <rklqr/solver/refine.hpp>

namespace rklqr::detail {

/// Solves on a mesh and on that mesh halved, compares the two, and lays the next mesh where the error arose.
template <std::floating_point T>
class Adaptive {
 public:
  Adaptive(Workspace<T>& w, Monitor<T>& monitor, Result<T>& result)
      : w_(w),
        monitor_(monitor),
        options_(monitor.options),
        report_(monitor.report),
        fine_(result),
        tolerance_(T(options_.tolerance)),
        // From order 6 on, a few more steps cost less than raising the order between the nodes.
        bootstrap_(options_.full_order_between_nodes && w.kernels.plan.stage_order < 6),
        order_(bootstrap_ ? w.kernels.scheme.order : w.kernels.plan.stage_order),
        refiner_(w, options_) {}

  [[gnu::noinline]] void run(const Start<T>& guess) {
    if (!refiner_.first(report_.end(Status::step_limit))) return;
    bool reused = guess.earlier != nullptr && refiner_.reuse(*guess.earlier);
    for (;; reused = false) {
      // A solution on a poor mesh can mislead, so the user's guess gets another turn.
      const Result<T>* best = std::exchange(resumable_, false) ? &coarse_ : estimated_ ? &fine_ : nullptr;
      if (solve_pair(best != nullptr && failures_ != 2 ? Start<T>(*best) : guess, reused)) {
        failures_ = 0;
        if (!assess() || !refine(fine_.path.mesh, 2, report_.end(Status::step_limit))) return conclude();
      } else if (!retry_finer()) {
        return give_up();
      }
    }
  }

 private:
  bool solve_on_mesh(const Start<T>& start, T tolerance) {
    w_.prepare(options_);
    // A mesh that is too coarse is given up early, and each finer one gets longer.
    const int budget =
        std::min(options_.max_iterations, report_.iterations + 30 + 10 * failures_ * failures_);
    has_iterate_ = iterate_from(w_, monitor_, start,
                                {.tolerance = std::max(tolerance, 64 * epsilon<T>),
                                 .max_iterations = budget,
                                 .predict = w_.terminal.count == 0});
    // Noise that stops the iteration becomes part of the error estimate.
    if (report_.status == Status::precision_limit && report_.error < std::cbrt(epsilon<T>))
      report_.status = Status::converged;
    return report_.status == Status::converged;
  }

  bool solve_coarse(const Start<T>& start, T tolerance) {
    if (!solve_on_mesh(start, tolerance)) return false;
    coarse_error_ = report_.error;
    return store_path(w_, bootstrap_, false, report_, coarse_);
  }

  /// With `reused`, the start is a solution on the finer of these very meshes.
  bool solve_pair(const Start<T>& start, bool reused) {
    const T enough = std::min(8 * tolerance_, T(0.01));
    // The first mesh only has to show where steps are needed.
    const bool scouting = !estimated_ && !reused && order_ >= 4;
    if (!solve_coarse(start, scouting ? T(0.05) : enough)) return false;
    if (scouting) {
      Message ignored;
      junctions_.clear();
      estimate_.forecast(w_, coarse_.path, order_);
      const bool moved = estimate_.control > tolerance_ / 2 && refine(coarse_.path.mesh, 1, ignored);
      if ((moved || coarse_error_ > enough) && !solve_coarse(Start<T>(coarse_), enough)) return false;
    }
    gain_check_.note_coarse(w_);
    refiner_.bisect(coarse_.path.mesh);
    if (!solve_on_mesh(reused ? start : Start<T>(coarse_), tolerance_ / 8)) return false;
    estimated_ = store_path(w_, bootstrap_, true, report_, fine_);
    return estimated_;
  }

  bool refine(const Mesh<T>& mesh, int parts, Message& error) {
    const T aim = T(0.3) * tolerance_ / T(error_ < 16 * tolerance_ ? 1 + 3 * idle_ : 1);
    return refiner_.next(estimate_, junctions_,
                         {mesh, parts, order_, aim, idle_ < 2 && !(error_ <= tolerance_), parts == 2}, error);
  }

  /// Estimates the finer solution's error. Returns whether another mesh is worth trying.
  bool assess() {
    estimate_.compare(w_, coarse_.path, fine_.path, order_, tolerance_, coarse_error_, report_.error);
    error_ = estimate_.control;
    has_gains_ = error_ <= tolerance_;
    if (has_gains_) {
      store_gains(w_, fine_);
      gain_check_.add_to(estimate_, w_, fine_.feedback, tolerance_);
    }
    junctions_.find(fine_.path, &w_.scales.size[w_.d.n], tolerance_ / 4);
    fine_.bisected = true;
    fine_.junctions.resize(junctions_.size());
    T* time = fine_.junctions.data();
    for (const auto& junction : junctions_) {
      *time++ = w_.model.t0 + junction.offset;
      error_ = std::max(error_, junction.misfit);
    }
    if (options_.verbose)
      std::printf("estimated error on %td steps: %.1e\n", w_.current.steps, double(error_));

    // The promise is about the control; state, costate and gain are refined only while that pays.
    if (error_ <= tolerance_) {
      const bool paying = estimate_.others < best_others_ / 2 || ++idle_others_ < 3;
      best_others_ = std::min(best_others_, estimate_.others);
      return estimate_.others > std::max(4 * tolerance_, 1024 * epsilon<T>) && paying && monitor_.has_time();
    }
    idle_ = error_ < best_error_ / 2 ? 0 : idle_ + 1;
    best_error_ = std::min(best_error_, error_);
    const int patience = error_ < 65536 * epsilon<T> ? 2 : w_.current.steps > 2000 ? 5 : 10;
    if (idle_ < patience && error_ >= 32 * epsilon<T>) return monitor_.has_time();
    return report_.end(Status::precision_limit)
        .fail(
            "the tolerance %.1e cannot be met: loosen options.tolerance, or use a wider scalar type; if f or "
            "L jumps or has a kink, list its time in problem.breakpoints",
            options_.tolerance);
  }

  /// A mesh may be too coarse for its equations to have a solution near the guess.
  [[gnu::cold]] bool retry_finer() {
    ++failures_;
    const Status status = report_.status;
    const bool is_explicit = w_.kernels.scheme.is_explicit;
    const bool hopeless = status == Status::invalid_input || status == Status::singular_control ||
                          status == Status::stopped || status == Status::time_limit ||
                          report_.iterations >= options_.max_iterations ||
                          (!has_iterate_ && !w_.single_shooting && coarse_.empty());
    const bool likely_true = status == Status::not_convex || status == Status::infeasible;
    if (hopeless || failures_ >= (likely_true ? 3 : is_explicit ? 8 : 6)) return false;
    const int halvings = failures_ == 2 || is_explicit ? 2 : 1;
    Message ignored;
    if (!check_limits(w_, options_, std::ldexp(double(w_.d.mesh.steps()), halvings + 1), ignored))
      return false;
    // An iterate that only ran out of iterations, and nearly obeys the dynamics, is worth going on from.
    resumable_ = status == Status::iteration_limit &&
                 w_.scales.of_states(w_.d.linear.largest_residual, w_.d) < T(0.01);
    if (resumable_) store_path(w_, false, false, report_, coarse_);
    for (int i = 0; i < halvings; ++i) refiner_.bisect(Mesh<T>(w_.d.mesh));
    return true;
  }

  /// Ends with the solution last assessed, which the workspace still holds.
  void conclude() {
    if (!has_gains_) store_gains(w_, fine_);
    report_error();
  }

  /// Ends after a mesh failed: with the solution last assessed if there is one, or else that mesh's iterate.
  [[gnu::cold]] void give_up() {
    if (report_.status == Status::iteration_limit && report_.iterations < options_.max_iterations) {
      report_.end(Status::stalled)
          .fail(
              "the iteration does not converge on ever finer meshes, up to %td steps: the problem may have "
              "no solution, as when the state escapes, or it may need a guess",
              w_.d.mesh.steps());
    }
    if (!estimated_) {
      if (has_iterate_) finish(w_, options_, report_, fine_);
      report_.error = infinity<T>;
      return;
    }
    if (!has_gains_) fine_.feedback.clear();
    report_.error = error_;
    if (report_.status != Status::stopped) report_error();
  }

  void report_error() {
    if (error_ <= tolerance_) {
      report_.error = estimate_.likely;
      report_.status = Status::converged;
    } else {
      report_.error = error_;
      report_.message.append(". The accuracy reached is about %.1e", double(error_));
    }
  }

  Workspace<T>& w_;
  Monitor<T>& monitor_;
  const Options& options_;
  Report<T>& report_;
  Result<T>& fine_;
  Result<T> coarse_;
  const T tolerance_;
  const bool bootstrap_;
  const int order_;  // of the values between nodes
  Refiner<T> refiner_;
  ErrorEstimate<T> estimate_;
  GainCheck<T> gain_check_;
  Junctions<T> junctions_;
  bool has_iterate_ = false;
  bool resumable_ = false;  // `coarse_` holds an unconverged iterate
  bool estimated_ = false;  // `fine_` holds a solution whose error is `error_`
  bool has_gains_ = false;  // and its gains are complete
  T coarse_error_ = 0;      // that its iteration left
  T error_ = infinity<T>, best_error_ = infinity<T>, best_others_ = infinity<T>;
  int failures_ = 0;                // meshes in a row on which the iteration failed
  int idle_ = 0, idle_others_ = 0;  // meshes since each last halved
};

}  // namespace rklqr::detail
