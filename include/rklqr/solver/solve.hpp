#pragma once

#include <rklqr/costate/junctions.hpp>
#include <rklqr/discretize/mesh_builder.hpp>
#include <rklqr/solver/gain_check.hpp>
#include <rklqr/solver/ilqr.hpp>
#include <rklqr/solver/time_scan.hpp>
#include <rklqr/tableau/methods.hpp>

namespace rklqr {
namespace detail {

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
        bootstrap_(options_.full_order_between_nodes && w.kernels.plan.stage_order < KN(BO,6)),
        order_(bootstrap_ ? w.kernels.scheme.order : w.kernels.plan.stage_order) {}

  [[gnu::noinline]] void run(const Start<T>& guess) {
    if (!first_mesh(guess)) return;
    for (int failures = 0;;) {
      Start<T> start = guess;
      if (estimated_ && failures != 2) start.earlier = &fine_;
      if (solve_pair(start)) {
        failures = 0;
        if (!assess() || !next_mesh()) return conclude();
      } else if (!worth_retrying(++failures) || !halve_mesh(failures)) {
        return give_up();
      }
    }
  }

 private:
  bool build_mesh() {
    const double steps = builder_.count();
    if (!check_limits(w_, options_, 2 * steps, report_.end(Status::step_limit))) return false;
    builder_.build(w_.d.mesh, Index(steps));
    return true;
  }

  /// The mesh that an earlier `solve` ended with, if there is one; otherwise a few steps that see the model.
  bool first_mesh(const Start<T>& guess) {
    const T horizon = w_.model.tf - w_.model.t0;
    const T length = horizon / T(std::clamp<int>(options_.max_steps / 2, 1, KN(N0,8)));
    const Result<T>* earlier = guess.earlier;
    TimeScan<T> scan;
    const Index samples = scan.run(w_.model) ? TimeScan<T>::samples : 0;
    builder_.begin(w_.model, samples + 2, 0);
    builder_.wish(0, length);
    for (Index i = 0; i < samples; ++i) builder_.wish((T(i) + T(0.5)) * scan.spacing, std::min(length, scan.longest[i]));
    builder_.wish(horizon, length);
    if (!build_mesh()) return false;
    if (earlier == nullptr || earlier->empty() || !earlier->bisected || earlier->scheme != &w_.kernels.scheme) return true;
    const Mesh<T>& mesh = earlier->path.mesh;
    bool suits = mesh[0].time == w_.model.t0 && mesh[mesh.steps()].time == w_.model.tf &&
                 check_limits(w_, options_, double(mesh.steps()), report_.message);
    for (Index k = 0; suits && k < w_.d.mesh.steps(); ++k) {
      const Index j = mesh.locate(w_.d.mesh[k].offset);
      suits = w_.d.mesh[k].breakpoint ? j % 2 == 0 && mesh[j].offset == w_.d.mesh[k].offset
                                      : samples == 0 || mesh.length(j) <= 2 * w_.d.mesh.length(k);
    }
    reuses_mesh_ = suits;
    if (suits) w_.d.mesh.set_offsets(w_.model, mesh.steps() / 2, [&mesh](Index k) { return mesh[2 * k].offset; });
    return true;
  }

  void split(const Mesh<T>& mesh) {
    w_.d.mesh.set_offsets(w_.model, 2 * mesh.steps(), [&mesh](Index k) {
      return mesh[k / 2].offset + (k % 2 == 0 ? 0 : mesh.length(k / 2) / 2);
    });
  }

  bool solve_on_mesh(const Start<T>& start, T tolerance) {
    w_.prepare(options_);
    const int budget = std::min(options_.max_iterations, report_.iterations + (start.earlier != nullptr ? 40 : 100));
    has_iterate_ = iterate_from(w_, monitor_, start, {.tolerance = std::max(tolerance, 64 * epsilon<T>), .max_iterations = budget, .predict = w_.terminal.count == 0});
    // Noise that stops the iteration is part of the error estimate.
    if (report_.status == Status::precision_limit && report_.error < std::cbrt(epsilon<T>)) report_.status = Status::converged;
    return report_.status == Status::converged;
  }

  bool solve_pair(const Start<T>& start) {
    if (!solve_on_mesh(start, tolerance_) || !store_path(w_, bootstrap_, false, report_, coarse_)) return false;
    gain_check_.note_coarse(w_);
    split(coarse_.path.mesh);
    Start<T> from_coarse;
    from_coarse.earlier = &coarse_;
    if (!solve_on_mesh(std::exchange(reuses_mesh_, false) ? start : from_coarse, tolerance_ / 8)) return false;
    estimated_ = store_path(w_, bootstrap_, true, report_, fine_);
    return estimated_;
  }

  /// Returns whether another mesh is worth trying.
  bool assess() {
    estimate_.compare(w_, coarse_.path, fine_.path, order_, tolerance_, report_.error);
    has_gains_ = estimate_.control <= tolerance_;
    if (has_gains_) store_gains(w_, fine_);
    if (has_gains_) gain_check_.add_to(estimate_, w_, fine_.feedback, tolerance_);
    junctions_.find(fine_.path, &w_.scales.size[w_.d.n], tolerance_ / 4);
    fine_.bisected = true;
    fine_.junctions.resize(junctions_.size());
    error_ = estimate_.control;
    T misfit = 0;
    for (Index i = 0; i < junctions_.size(); ++i) {
      fine_.junctions[i] = w_.model.t0 + junctions_.begin()[i].offset;
      misfit = std::max(misfit, junctions_.begin()[i].misfit);
    }
    if (options_.verbose) {
      std::printf("%td steps: estimated error %.1e others %.1e misfit %.1e\n", w_.current.steps, double(error_), double(estimate_.others), double(misfit));
    }
    if (misfit > tolerance_) error_ = std::max(error_, misfit);
    // The promise is about the control; state and costate are refined only while that pays.
    if (error_ <= tolerance_) {
      const bool paying = estimate_.others < best_others_ / 2 || ++idle_others_ < 2;
      best_others_ = std::min(best_others_, estimate_.others);
      return estimate_.others > tolerance_ && estimate_.others > 1024 * epsilon<T> && paying && monitor_.has_time();
    }
    idle_ = error_ < best_error_ / 2 ? 0 : idle_ + 1;
    best_error_ = std::min(best_error_, error_);
    if (idle_ >= (error_ < 65536 * epsilon<T> ? 2 : 6) || error_ < 32 * epsilon<T>) {
      return report_.end(Status::precision_limit)
          .fail("the tolerance %.1e cannot be met: loosen options.tolerance, or use a wider scalar type; if f or L "
                "jumps or has a kink, list its time in problem.breakpoints", options_.tolerance);
    }
    return monitor_.has_time();
  }

  bool next_mesh() {
    const Mesh<T>& mesh = fine_.path.mesh;
    const Index steps = mesh.steps();
    T worst = 0;
    T mean = 0;
    for (Index k = 0; k < steps; ++k) {
      worst = std::max(worst, estimate_.steps.at(k, 0));
      mean += estimate_.steps.at(k, 0) / T(steps);
    }
    // The worst step must fall by as much as the whole error. Where the nodes are no more accurate than the
    // rest, that error has gathered from all steps, so it is the typical step that must.
    const T total = std::max({estimate_.control, estimate_.others, worst});
    const T typical = order_ >= w_.kernels.scheme.order ? std::sqrt(mean * worst) : worst;
    const T aim = tolerance_ * T(KN(TG,0.3)) / T(total < 16 * tolerance_ ? 1 + 3 * idle_ : 1);
    const T target = std::max(aim, 16 * epsilon<T>) * (typical / total);
    wishes_.resize(steps);
    for (Index k = 0; k < steps; ++k) {
      const T excess = worst > 0 ? estimate_.steps.at(k, 0) / target : 2;
      const T order = excess < 1 ? T(order_) : std::clamp<T>(KN(OP,1.5) - std::log2(estimate_.steps.at(k, 1)), 1, T(order_));
      const T factor = std::clamp<T>(std::pow(excess, 1 / order), idle_ > 1 ? 1 : 1 / KN(CO,8), KN(RF,6));
      wishes_[k] = 2 * mesh.length(k) / factor;
    }
    builder_.begin(w_.model, steps + 1, junctions_.size());
    for (const auto& junction : junctions_) {
      // A node on the junction will remove most of this step's error.
      builder_.fix(junction.offset);
      for (const Index k : {junction.step, junction.step ^ 1}) {
        if (junction.misfit > tolerance_) wishes_[k] = std::max(wishes_[k], mesh.length(k));
      }
    }
    for (Index k = 0; k <= steps; ++k) {
      const T before = wishes_[std::max<Index>(k - 1, 0)];
      const T after = wishes_[std::min(k, steps - 1)];
      T length = std::min(std::sqrt(before * after), T(1.25) * std::min(before, after));
      // What is unresolved at an end or a breakpoint is usually a layer, thinner than it looks.
      const Index inside = k < steps && (k == 0 || after < before) ? k : k - 1;
      const bool rough = estimate_.steps.at(inside, 1) > KN(RR,0.25) && estimate_.steps.at(inside, 0) > target;
      if (rough && (k == 0 || k == steps || mesh[k].breakpoint)) length /= KN(LY,8);
      builder_.wish(mesh[k].offset, std::min(length, mesh.horizon() / 2));
    }
    return build_mesh();
  }

  /// A mesh may be too coarse for its equations to have a solution near the guess.
  [[nodiscard]] bool worth_retrying(int failures) const {
    const Status status = report_.status;
    const bool hopeless = status == Status::invalid_input || status == Status::singular_control || status == Status::stopped ||
                          status == Status::time_limit || report_.iterations >= options_.max_iterations ||
                          (!has_iterate_ && !w_.single_shooting && !estimated_ && coarse_.empty());
    const bool likely_true = status == Status::not_convex || status == Status::infeasible;
    return !hopeless && failures < (likely_true ? 3 : w_.kernels.scheme.is_explicit ? 8 : 5);
  }

  bool halve_mesh(int failures) {
    Message ignored;
    const int times = failures > 2 || w_.kernels.scheme.is_explicit ? 2 : 1;
    if (!check_limits(w_, options_, double(w_.d.mesh.steps() << (times + 1)), ignored)) return false;
    for (int i = 0; i < times; ++i) split(Mesh<T>(w_.d.mesh));
    return true;
  }

  /// Ends with the solution last assessed, which the workspace still holds.
  void conclude() {
    if (!has_gains_) store_gains(w_, fine_);
    report_error();
  }

  /// Ends after a mesh failed: with the solution last assessed if there is one, or else that mesh's iterate.
  [[gnu::cold]] void give_up() {
    if (estimated_) {
      if (!has_gains_) fine_.feedback.clear();
      if (report_.status != Status::stopped) return report_error();
      report_.error = error_;
    } else {
      if (has_iterate_) finish(w_, options_, report_, fine_);
      report_.error = infinity<T>;
    }
  }

  void report_error() {
    report_.error = error_ <= tolerance_ ? estimate_.likely : error_;
    if (error_ <= tolerance_) report_.status = Status::converged;
    if (!(error_ <= tolerance_)) report_.message.append(". The accuracy reached is about %.1e", double(error_));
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
  MeshBuilder<T> builder_;
  ErrorEstimate<T> estimate_;
  Junctions<T> junctions_;
  GainCheck<T> gain_check_;
  Buffer<T> wishes_;
  bool has_gains_ = false;
  bool reuses_mesh_ = false;  // that of the guess, which is then the best start for both of the pair
  bool has_iterate_ = false;
  bool estimated_ = false;  // `fine_` holds a solution whose error is `error_`
  T error_ = infinity<T>, best_error_ = infinity<T>, best_others_ = infinity<T>;
  int idle_ = 0, idle_others_ = 0;
};

}  // namespace detail

/// The method that `solve` uses unless told another.
using DefaultMethod = Gauss<6>;

/// The continuous optimum to `options.tolerance`, at every time, on a mesh of its own choosing.
/// `guess` is an earlier solution, a callable t -> u, or a Guess.
template <class Method = DefaultMethod, detail::AnyProblem P, class G = detail::Start<typename P::Scalar>>
SolutionOf<P> solve(const P& problem, const Options& options = {}, const G& guess = {}) {
  using T = typename P::Scalar;
  const detail::Start<T> start(guess);
  return detail::run_solver<Method>(problem, options, [&start](auto& w, auto& monitor, auto& result) {
    detail::Adaptive<T>(w, monitor, result).run(start);
  });
}

}  // namespace rklqr
