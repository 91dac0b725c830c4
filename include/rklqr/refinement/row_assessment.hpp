#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/refinement/close_brackets.hpp>
#include <rklqr/refinement/progress.hpp>
#include <rklqr/refinement/row_scan.hpp>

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
    const T depth = Limit::depth * std::min(std::max(estimate_.states, tolerance_), Limit::most_depth);
    sightings_.find(activity, fine_, depth, brackets.intervals());
    brackets.assess({coarse_, fine_, size(), progress_.haste()}, activity, sightings_.list);
    caveat_ = brackets.loosen_pile_ups(activity, mesh) ? Caveat::pile_up : Caveat::none;
    for (Index k = 0; k < mesh.steps(); ++k) {
      if (mesh[k].bracketed || !activity.singular(k)) continue;
      mesh.loosen(k, k);
      caveat_ = Caveat::singular;
    }
    for (const auto& [from, to] : sightings_.faint) {
      mesh.loosen(mesh.locate(from), mesh.locate(to));
      caveat_ = Caveat::singular;
    }
    chatters_ = chatters_ || (sightings_.faint.size() > 1 && progress_.idle());
    if (chatters_ && caveat_ == Caveat::singular) caveat_ = Caveat::chatter;
    return caveat_;
  }

  /// Puts nodes on the junctions, and checks the rows between the stages. Returns the error, in the sense of
  /// the tolerance.
  [[gnu::cold]] T finish() {
    const Activity<T> activity = solver_.activity();
    widen_estimate();
    const T of_junctions = brackets.error();
    const bool unplaced = measure_pollution(of_junctions);
    if (progress_.haste() > 1) charge_neighbours();
    BracketCloser<T>(fine_, activity.rows, solver_.probe(), size()).run(brackets);
    fine_.bisected = brackets.intervals().size() == 0;
    T error = worse(estimate_.control, of_junctions);
    RowScan<T> scan(fine_, activity, solver_.probe(), size());
    error = worse(error, scan.run(error <= tolerance_ ? estimate_.states : std::max(estimate_.states, error),
                                  estimate_, brackets));
    breach = scan.deepest;
    slips_ += breach.excess > 0 ? 1 : 0;
    estimate_.likely = std::max(estimate_.likely, of_junctions);
    return unplaced && !progress_.idle() ? std::max(error, 2 * tolerance_) : error;
  }

  /// Whether the path has slipped through an obstacle on too many meshes.
  [[nodiscard]] bool walled() const { return slips_ >= ScanThresholds<T>::slips && breach.excess > 0; }

  Brackets<T> brackets;
  Breach<T> breach;  // deep inside an obstacle, between the stages of the last mesh
  T pollution = 0;   // the error that junctions cause in other steps, until the next brackets remove it

 private:
  [[nodiscard]] const T* size() const { return solver_.subproblem().scales.size.data(); }

  /// Where the control's error does not bound the others', they count too.
  void widen_estimate() {
    const Model<T>& model = solver_.model();
    T error = 0;
    if (caveat_ == Caveat::chatter) {
      // Each switch of the endless many moves the cost by less than the last, and soon by less than rounding.
      error = estimate_.states * estimate_.states;
      estimate_.others = 0;
    } else if (caveat_ != Caveat::none || model.shapeless()) {
      error = estimate_.states;
    }
    if (caveat_ != Caveat::none)
      error = std::max(
          error, relative(std::abs(fine_.cost - coarse_.cost), solver_.subproblem().metric.spans.worth));
    if (model.duration >= 0)
      error = std::max(error, std::abs(fine_.trajectory.state(0, model.duration) /
                                           coarse_.trajectory.state(0, model.duration) -
                                       1));
    estimate_.control = std::max(estimate_.control, error);
    if (caveat_ != Caveat::none) estimate_.likely = std::max(estimate_.likely, error);
  }

  /// A junction is placed only as well as the steps beside its bracket can be continued.
  void charge_neighbours() {
    const Mesh<T>& mesh = fine_.path.mesh;
    for (const Junction<T>& junction : brackets.junctions()) {
      if (junction.bracket < 0 || junction.error <= tolerance_) continue;
      const Bracket<T>& bracket = brackets.intervals()[junction.bracket];
      for (const Index k : {mesh.locate(bracket.from) - 1, mesh.locate(bracket.to)})
        estimate_.error_in(k) = std::max(estimate_.error_in(k), junction.error);
    }
  }

  /// Returns whether some junction needs another mesh for its node's sake.
  bool measure_pollution(T of_junctions) {
    bool unplaced = false;
    pollution = of_junctions;
    for (const Junction<T>& junction : brackets.junctions()) {
      const T own =
          junction.unplaced() ? estimate_.error_in(fine_.path.mesh.locate(junction.offset)) : junction.spill;
      pollution = std::max(pollution, std::min(estimate_.control, own));
      unplaced = unplaced || junction.unplaced() || Limit::spill * junction.spill > std::sqrt(tolerance_);
    }
    pollution *= progress_.idle() ? 0 : Limit::pollution;
    // So does the roughness where junctions pile up, or a singular arc begins.
    for (Index k = 0; k < fine_.path.mesh.steps() && caveat_ != Caveat::none; ++k)
      pollution = std::max(pollution, Limit::pollution * estimate_.error_in(k));
    return unplaced;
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
