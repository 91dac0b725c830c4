#pragma once

#include <optional>
#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/refinement/close_brackets.hpp>
#include <rklqr/refinement/progress.hpp>
#include <rklqr/refinement/row_peaks.hpp>

namespace rklqr::detail {

/// What the rows of a restricted problem add to the assessment of a pair of solutions.
template <std::floating_point T>
class RowAssessment {
  using Limit = BracketThresholds<T>;

 public:
  struct Pair {
    const Result<T>& coarse;
    Result<T>& fine;  // which the solver still holds
    ErrorEstimate<T>& estimate;
    const MeshProgress<T>& progress;
  };

  RowAssessment(MeshSolver<T>& solver, const Pair& pair, T tolerance)
      : brackets(solver.probe(), tolerance),
        solver_(solver),
        coarse_(pair.coarse),
        fine_(pair.fine),
        estimate_(pair.estimate),
        progress_(pair.progress),
        tolerance_(tolerance) {}

  /// Finds the junctions, and marks the steps where the control is not promised. If there are any, the
  /// solutions must be compared again.
  [[gnu::cold]] Caveat find_arcs() {
    const Activity<T> activity = solver_.activity();
    Mesh<T>& mesh = fine_.path.mesh;
    place_junctions(fine_, estimate_.states);
    caveat_ = brackets.loosen_pile_ups(activity, mesh) ? Caveat::pile_up : Caveat::none;
    for (Index k = 0; k < mesh.steps(); ++k) {
      if (mesh[k].bracketed || !activity.singular(k)) continue;
      mesh.loosen(k, k);
      caveat_ = Caveat::singular;
    }
    for (const auto& run : sightings_.affine_runs) {
      if (!run.faint()) continue;
      mesh.loosen(mesh.locate(run.from), mesh.locate(run.to));
      caveat_ = Caveat::singular;
    }
    chatters_ = chatters_ || (may_chatter() && progress_.idle());
    if (chatters_ && caveat_ == Caveat::singular) {
      caveat_ = Caveat::chatter;
      loosen_weak_runs();
    }
    return caveat_;
  }

  /// Puts nodes on the junctions, and checks the rows between the stages. Returns the error, in the sense of
  /// the tolerance.
  [[gnu::cold]] T finish() {
    const Activity<T> activity = solver_.activity();
    widen_estimate();
    const T of_junctions = brackets.error();
    const bool unplaced = lacks_node();
    measure_pollution();
    charge_neighbours();
    if (caveat_ == Caveat::pile_up) charge_pile_ups();
    close_brackets(fine_);
    fine_.bisected = brackets.intervals().size() == 0;
    T error = worse(estimate_.control, of_junctions);
    RowPeaks<T> scan(fine_, activity, solver_.probe(), size());
    error = worse(error, scan.run(error <= tolerance_ ? estimate_.states : std::max(estimate_.states, error),
                                  estimate_, brackets));
    excess = scan.excess;
    breach = scan.deepest;
    slips_ += breach.excess > 0 ? 1 : 0;
    estimate_.likely = std::max(estimate_.likely, of_junctions);
    return unplaced && !progress_.idle() ? std::max(error, 2 * tolerance_) : error;
  }

  /// Places the junctions from the coarser solution alone, which the solver holds; `noise` is about its
  /// error. Returns the error that the brackets would leave, or nothing if the junctions pile up, which only
  /// a pair can follow.
  [[gnu::cold]] std::optional<T> scout(T noise) {
    const Index ends = brackets.pinned_ends();
    place_junctions(coarse_, noise);
    if (may_chatter()) return std::nullopt;
    T error = brackets.pinned_ends() > ends ? Limit::unknown_error : brackets.error();
    for (const Junction<T>& junction : brackets.junctions()) {
      if (Brackets<T>::piles_up(junction, solver_.activity())) return std::nullopt;
      if (junction.unplaced()) error = std::max(error, Limit::unknown_error);
    }
    return lacks_node() ? std::max(error, 2 * tolerance_) : error;
  }

  /// Of the solution that the junctions were last placed in.
  [[gnu::cold]] void close_brackets(Result<T>& result) {
    BracketCloser<T>(result, solver_.activity().rows, solver_.probe(), size()).run(brackets);
  }

  /// Whether the path has slipped through an obstacle on too many meshes.
  [[nodiscard]] bool walled() const { return slips_ >= ScanThresholds<T>::slips && breach.excess > 0; }

  Brackets<T> brackets;
  Breach<T> breach;  // deep inside an obstacle, between the stages of the last mesh
  T excess = 0;      // the largest there, relative
  T pollution = 0;   // the error that junctions cause in other steps, until the next brackets remove it

 private:
  [[nodiscard]] const T* size() const { return solver_.subproblem().scales.size.data(); }

  [[nodiscard]] bool may_chatter() const {
    return std::count_if(sightings_.affine_runs.begin(), sightings_.affine_runs.end(),
                         [](const auto& run) { return run.faint(); }) > 1;
  }

  /// The runs that lead into chattering grow ever weaker, and their ends move with all that is unresolved
  /// behind them. Those below the root of the tolerance count as part of it.
  void loosen_weak_runs() {
    Mesh<T>& mesh = fine_.path.mesh;
    for (const auto& [from, to, peak] : sightings_.affine_runs) {
      if (peak >= std::sqrt(tolerance_)) continue;
      const T margin = Limit::weak_run_margin * (to - from);
      mesh.loosen(mesh.locate(from - margin), mesh.locate(to + margin));
      brackets.forgive(from - margin, to + margin);
    }
  }

  /// Whether some junction needs another mesh for its node's sake.
  [[nodiscard]] bool lacks_node() const {
    return std::any_of(brackets.junctions().begin(), brackets.junctions().end(),
                       [this](const Junction<T>& junction) {
                         return junction.unplaced() || Limit::spill * junction.spill > std::sqrt(tolerance_);
                       });
  }

  /// In the solution that the solver holds, whose states have this error.
  void place_junctions(const Result<T>& held, T error) {
    const Activity<T> activity = solver_.activity();
    const T depth = Limit::depth * std::min(std::max(error, tolerance_), Limit::most_depth);
    sightings_.find(activity, held, depth, brackets.intervals());
    brackets.assess({coarse_, held, size(), progress_.haste()}, activity, sightings_.list);
  }

  /// Where the control's error does not bound the others', they count too.
  void widen_estimate() {
    const Model<T>& model = solver_.model();
    T error = 0;
    if (caveat_ == Caveat::chatter) {
      // Each switch of the endless many moves the cost by less than the last, and soon by less than rounding.
      const T states = Limit::chatter_margin * estimate_.states;
      error = states * states;
      estimate_.others = 0;
    } else if (caveat_ != Caveat::none || model.shapeless()) {
      error = estimate_.states;
    }
    if (caveat_ != Caveat::none)
      error = std::max(
          error, relative(std::abs(fine_.cost - coarse_.cost), solver_.subproblem().metric.spans.worth));
    const TrueTime<T> fine{model, fine_.path.mesh, fine_.trajectory};
    const TrueTime<T> coarse{model, coarse_.path.mesh, coarse_.trajectory};
    for (Index j = 0; j < model.ends() && model.duration >= 0; ++j)
      error = std::max(
          error, std::abs(fine.end_of(j) - coarse.end_of(j)) / (fine.end_of(model.ends() - 1) - model.t0));
    estimate_.control = std::max(estimate_.control, error);
    if (caveat_ != Caveat::none) estimate_.likely = std::max(estimate_.likely, error);
  }

  /// A junction is placed only as well as the steps beside its bracket can be continued. Once meshes have
  /// stopped helping, they take the blame for all its error.
  void charge_neighbours() {
    const Mesh<T>& mesh = fine_.path.mesh;
    for (const Junction<T>& junction : brackets.junctions()) {
      if (junction.bracket < 0 || junction.error <= tolerance_) continue;
      const Bracket<T>& bracket = brackets.intervals()[junction.bracket];
      for (const Index k : {mesh.locate(bracket.from) - 1, mesh.locate(bracket.to)})
        estimate_.error_in(k) =
            std::max(estimate_.error_in(k), progress_.haste() > 1 ? junction.error : junction.local_error);
    }
  }

  /// What a step gets wrong where touches pile up shows far more in the controls of all the others. So the
  /// loose steps that hold the pile take the blame for the largest.
  void charge_pile_ups() {
    const Mesh<T>& mesh = fine_.path.mesh;
    T largest = 0;
    T of_loose = 0;
    for (Index k = 0; k < mesh.steps(); ++k) {
      largest = std::max(largest, estimate_.error_in(k));
      if (mesh[k].loose) of_loose = std::max(of_loose, estimate_.error_in(k));
    }
    for (Index k = 0; k < mesh.steps(); ++k) {
      if (!mesh[k].loose || estimate_.error_in(k) < Limit::piling_share * of_loose) continue;
      estimate_.error_in(k) = largest;
      estimate_.ratio_in(k) = std::max(estimate_.ratio_in(k), EstimateThresholds<T>::rough_ratio);
    }
  }

  void measure_pollution() {
    pollution = 0;
    for (const Junction<T>& junction : brackets.junctions()) {
      const T own =
          junction.unplaced() ? estimate_.error_in(fine_.path.mesh.locate(junction.offset)) : junction.spill;
      pollution =
          std::max({pollution, junction.error - junction.local_error, std::min(estimate_.control, own)});
    }
    pollution *= progress_.idle() ? 0 : Limit::pollution;
    // So does the roughness where junctions pile up, or a singular arc begins.
    for (Index k = 0; k < fine_.path.mesh.steps() && caveat_ != Caveat::none; ++k) {
      if (caveat_ != Caveat::singular || estimate_.ratio_in(k) >= EstimateThresholds<T>::rough_ratio)
        pollution = std::max(pollution, Limit::pollution * estimate_.error_in(k));
    }
  }

  MeshSolver<T>& solver_;
  const Result<T>& coarse_;
  Result<T>& fine_;
  ErrorEstimate<T>& estimate_;
  const MeshProgress<T>& progress_;
  const T tolerance_;
  Sightings<T> sightings_;
  Caveat caveat_ = Caveat::none;
  bool chatters_ = false;  // refining has only shown more and more faint runs
  int slips_ = 0;          // the meshes with a breach
};

}  // namespace rklqr::detail
