#pragma once

#include <rklqr/iteration/mesh_solver.hpp>
#include <rklqr/refinement/row_peaks.hpp>

namespace rklqr::detail {

/// What the rows of a restricted problem add to the assessment of a pair of solutions.
template <std::floating_point T>
class RowAssessment {
  using Limit = CaveatThresholds<T>;

 public:
  struct Pair {
    const Result<T>& coarse;
    Result<T>& fine;  // which the solver still holds
    ErrorEstimate<T>& estimate;
  };

  RowAssessment(MeshSolver<T>& solver, JunctionSearch<T>& search, const Pair& pair, T tolerance)
      : solver_(solver),
        search_(search),
        coarse_(pair.coarse),
        fine_(pair.fine),
        estimate_(pair.estimate),
        tolerance_(tolerance) {}

  /// Marks the steps where the control is not promised. If there are any, the solutions must be compared
  /// again.
  [[gnu::cold]] Caveat find_arcs() {
    const Activity<T> activity = solver_.activity();
    Mesh<T>& mesh = fine_.path.mesh;
    const Reading<T>& reading = search_.reading();
    caveat_ = reading.pile_ups.size() > 0 ? Caveat::pile_up : Caveat::none;
    for (const auto& [from, to] : reading.pile_ups) {
      const Index phase = mesh[mesh.locate(from)].phase;
      mesh.mark_undetermined(std::max(mesh.locate(from) - 1, mesh.begin_of(phase)),
                             std::min(mesh.locate(to) + 1, mesh.end_of(phase) - 1));
    }
    for (Index k = 0; k < mesh.steps(); ++k) {
      if (reading.unresolved[k] || !activity.singular(k)) continue;
      mesh.mark_undetermined(k, k);
      caveat_ = Caveat::singular;
    }
    for (const auto& [from, to] : reading.faint) {
      mesh.mark_undetermined(mesh.locate(from), mesh.locate(to));
      caveat_ = Caveat::singular;
    }
    for (const auto& [from, to] : reading.chatter) {
      mesh.mark_undetermined(mesh.locate(from), mesh.locate(to));
      caveat_ = Caveat::chatter;
    }
    return caveat_;
  }

  /// Checks the rows between the stages. Returns the error, in the sense of the tolerance.
  [[gnu::cold]] T finish() {
    widen_estimate();
    measure_pollution();
    if (caveat_ == Caveat::pile_up) charge_pile_ups();
    T error = estimate_.control;
    RowPeaks<T> scan(fine_, solver_.activity(), solver_.probe(), size());
    error = worse(error, scan.run(error <= tolerance_ ? estimate_.states : std::max(estimate_.states, error),
                                  estimate_, search_));
    excess = scan.excess;
    breach = scan.deepest;
    slips_ += breach.excess > 0 ? 1 : 0;
    return error;
  }

  /// Whether the path has slipped through an obstacle on too many meshes.
  [[nodiscard]] bool walled() const { return slips_ >= ScanThresholds<T>::slips && breach.excess > 0; }

  Breach<T> breach;  // deep inside an obstacle, between the stages of the last mesh
  T excess = 0;      // the largest there, relative
  T pollution = 0;   // the error that piled-up junctions cause in other steps

 private:
  [[nodiscard]] const T* size() const { return solver_.subproblem().scales.size.data(); }

  /// Where the control's error does not bound the others', they count too.
  void widen_estimate() {
    const Model<T>& model = solver_.model();
    T error = 0;
    if (caveat_ == Caveat::chatter) {
      // Each switch of the endless many moves the cost by less than the last, and soon by less than rounding.
      const T states = Limit::chatter_margin * estimate_.states;
      error = states * states;
      estimate_.others = 0;
    } else if (caveat_ != Caveat::none || model.lacks_curvature()) {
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

  /// What a step gets wrong where touches pile up shows far more in the controls of all the others. So the
  /// undetermined steps that hold the pile take the blame for the largest.
  void charge_pile_ups() {
    const Mesh<T>& mesh = fine_.path.mesh;
    T largest = 0;
    T of_undetermined = 0;
    for (Index k = 0; k < mesh.steps(); ++k) {
      largest = std::max(largest, estimate_.error_in(k));
      if (mesh[k].undetermined) of_undetermined = std::max(of_undetermined, estimate_.error_in(k));
    }
    for (Index k = 0; k < mesh.steps(); ++k) {
      if (!mesh[k].undetermined || estimate_.error_in(k) < Limit::piling_share * of_undetermined) continue;
      estimate_.error_in(k) = largest;
      estimate_.ratio_in(k) = std::max(estimate_.ratio_in(k), EstimateThresholds<T>::rough_ratio);
    }
  }

  void measure_pollution() {
    pollution = 0;
    for (Index k = 0; k < fine_.path.mesh.steps() && caveat_ != Caveat::none; ++k) {
      if (caveat_ != Caveat::singular || estimate_.ratio_in(k) >= EstimateThresholds<T>::rough_ratio)
        pollution = std::max(pollution, Limit::pollution * estimate_.error_in(k));
    }
    if (caveat_ == Caveat::chatter) pollution = Limit::chatter_aim * std::sqrt(tolerance_);
  }

  MeshSolver<T>& solver_;
  JunctionSearch<T>& search_;
  const Result<T>& coarse_;
  Result<T>& fine_;
  ErrorEstimate<T>& estimate_;
  const T tolerance_;
  Caveat caveat_ = Caveat::none;
  int slips_ = 0;  // the meshes with a breach
};

}  // namespace rklqr::detail
