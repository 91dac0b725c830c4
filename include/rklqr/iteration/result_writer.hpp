#pragma once

#include <rklqr/constraints/activity.hpp>
#include <rklqr/constraints/limiter.hpp>
#include <rklqr/constraints/node_controls.hpp>
#include <rklqr/costate/far_controls.hpp>
#include <rklqr/costate/path_recovery.hpp>
#include <rklqr/subproblem/subproblem.hpp>

namespace rklqr::detail {

/// Turns the iterate z, and the last quadratic model at it, into a result: functions of time, and gains.
template <std::floating_point T>
class ResultWriter {
  using Minimum = typename PathRecovery<T>::Minimum;

 public:
  ResultWriter(DiscreteProblem<T>& problem, const Subproblem<T>& subproblem, const Trajectory<T>& z,
               const Kernels<T>& kernels)
      : problem_(problem), subproblem_(subproblem), z_(z), kernels_(kernels) {}

  /// With its node controls and its values between nodes. Returns whether the node controls were found.
  [[gnu::noinline]] Minimum store_path(bool bootstrap, bool with_gains, Result<T>& result) {
    store_trajectory(result);
    const Minimum minimum = recover_path(bootstrap, with_gains, result);
    const bool projects = problem_.constraints.path.mixes() && subproblem_.solved() && !problem_.d.held();
    for (Index k = 0; projects && k < z_.steps; ++k)
      project_node_controls(problem_.constraints, subproblem_.metric.typical.data(), k, result.path);
    return minimum;
  }

  /// With the controls that reproduce its steps: the polynomials through their stages.
  [[gnu::noinline]] void store_collocation(Result<T>& result) {
    store_trajectory(result);
    // The stages of other methods have too low an order, unless a row sets the control anyway.
    const bool collocates = !kernels_.scheme.is_explicit || problem_.model.restricted;
    if (!problem_.model.restricted) constrained_.resize(collocates ? z_.batches() : 0);
    for (Index batch = 0; collocates && batch < z_.batches(); ++batch)
      constrained_.by_rows(batch) = broadcast<T>(1);
    recover_path(!collocates, true, result);
  }

  /// Makes those controls keep their rows to the tolerance. Returns whether it changed each step.
  Buffer<bool> limit_controls(T tolerance, Result<T>& result) {
    return Limiter<T>(problem_, subproblem_.metric, subproblem_.scales.controls(), result).run(tolerance);
  }

  /// Completes the gains of a path that was stored with them.
  void store_gains(Result<T>& result) {
    if (subproblem_.solved())
      return result.feedback.recover(problem_.d, subproblem_.sweep, kernels_.plan, constrained_,
                                     subproblem_.scales.states());
    result.feedback.ends.clear();
    result.feedback.clear();
  }

  // Of the path last stored.
  /// The steps in which rows set the controls.
  [[nodiscard]] const ConstrainedSteps<T>& constrained() const { return constrained_; }
  /// f, then H_x, at both ends of each step.
  [[nodiscard]] const Field<T>& end_slopes() const { return recovery_.end_slopes; }
  /// Where a node control was not found.
  [[nodiscard]] Index failed_step() const { return recovery_.failed_step; }

  Omitted omitted = Omitted::none;  // what the last step did without

 private:
  /// Whether the multipliers of the rows on the state alternate, as they do if no row is required at the
  /// nodes.
  [[nodiscard]] bool rings() const { return !problem_.constraints.path.places.at_nodes(); }

  void store_trajectory(Result<T>& result) {
    const Model<T>& model = problem_.model;
    result.clear();
    result.scheme = &kernels_.scheme;
    result.cost = problem_.user_cost(z_);
    result.trajectory = z_;
    if (subproblem_.solved())
      unclamp_controls(model, subproblem_.recovery.unclamped, subproblem_.scales.controls(),
                       result.trajectory);
    constrained_.resize(model.restricted ? z_.batches() : 0);
    if (model.restricted) store_rows(result);
  }

  [[gnu::cold]] void store_rows(Result<T>& result) {
    const Activity<T> rows(problem_.constraints, problem_.d);
    const bool pressed = z_.any_density();
    if (subproblem_.solved() && (pressed || problem_.model.lacks_curvature()))
      rows.mark_constrained(constrained_, subproblem_.scales.controls(), result.trajectory);
    if (subproblem_.solved() && rings())
      rows.quieten_controls(kernels_.plan, constrained_, result.trajectory);
    rows.store_multipliers(kernels_.plan, z_, pressed, result.multipliers);
  }

  Minimum recover_path(bool bootstrap, bool with_gains, Result<T>& result) {
    const Scales<T>& scales = subproblem_.scales;
    if (with_gains) result.feedback.resize(problem_.d, kernels_.plan.coarse);
    // The passes between nodes need H_x.
    const Omitted spared = bootstrap && omitted == Omitted::state_slopes ? Omitted::hessian : omitted;
    const Minimum minimum =
        recovery_.run(problem_.d, kernels_.plan,
                      {result.trajectory, subproblem_.solved() ? &subproblem_.sweep : nullptr,
                       subproblem_.metric, scales.size.data(), constrained_, rings(), bootstrap,
                       with_gains ? &result.feedback : nullptr, spared},
                      result.path);
    if (problem_.model.bounded && subproblem_.solved() && !problem_.d.held())
      level_far_controls(result.path, problem_.d, scales.controls());
    return minimum;
  }

  DiscreteProblem<T>& problem_;
  const Subproblem<T>& subproblem_;
  const Trajectory<T>& z_;
  const Kernels<T>& kernels_;
  PathRecovery<T> recovery_;
  ConstrainedSteps<T> constrained_;
};

}  // namespace rklqr::detail
