#pragma once

#include <rklqr/costate/path_recovery.hpp>
#include <rklqr/discretize/condense.hpp>
#include <rklqr/riccati/box.hpp>
#include <rklqr/solver/options.hpp>
#include <rklqr/solver/terminal_constraint.hpp>

namespace rklqr::detail {

/// All that depends on the method and on compile-time sizes.
template <std::floating_point T>
struct Kernels {
  const Scheme<T>& scheme;
  const InterpolationPlan<T>& plan;
  StageKernels<T> stages;
  SweepKernel<T> sweep;
};

template <class Method, class P>
Kernels<typename P::Scalar> kernels_for() {
  using T = typename P::Scalar;
  constexpr int s = int(control_coefficients<Method>().b.size());
  return {scheme_of<T, Method>,
          plan_of<T, Method>(),
          stage_kernels<T, s>,
          sweep_kernel < T,
          P::nx,
          P::nu == dynamic ? dynamic : s * P::nu > };
}

/// The memory of the iteration. Once `prepare` has run for a mesh, iterating on it allocates nothing.
template <std::floating_point T>
struct Workspace {
  [[gnu::noinline]] Workspace(const Model<T>& problem, const Kernels<T>& method)
      : model(problem), kernels(method) {
    scales.resize(model);
    terminal.resize(model);
    probe[0].bind(*model.dynamics);
    probe[1].bind(*model.running);
  }
  [[gnu::noinline]] ~Workspace() = default;
  Workspace(const Workspace&) = delete;
  Workspace& operator=(const Workspace&) = delete;

  /// Call once `d.mesh` is set.
  [[gnu::noinline]] void prepare(const Options& options, bool shared = false) {
    d.prepare(model, kernels.scheme, kernels.stages, shared);
    for (Trajectory<T>* z : {&current, &trial, &step}) z->resize(d.n, d.m, d.s, d.mesh.steps());
    sweep.resize(d.condensed);
    recovery.resize(d);
    box.controls.resize(d.mesh.steps() * d.condensed.nu);
    merit.resize(8 * (2 * d.n + model.constraints + 1));
    single_shooting = options.shooting == Shooting::closed_loop || options.shooting == Shooting::open_loop;
    scratch.resize(d.n * (d.s + 1) + d.m * d.m);
    has_step = false;
  }

  /// About what `prepare` and the solution take for this many steps.
  [[nodiscard]] double bytes(double steps) const {
    const auto n = double(model.n);
    const auto nz = double(model.size());
    const auto s = double(kernels.scheme.stages);
    const double size = n + 1 + s * double(model.m);
    const double factors = kernels.scheme.is_explicit ? 0 : n * n * s * s;
    const double each = (2 * n + 2 + size) * (size + lanes<T>)+s * (2 * n + nz + 16) * nz + factors + 64;
    return (steps + 2 * lanes<T>)*each * sizeof(T);
  }

  const Model<T>& model;
  const Kernels<T> kernels;
  Discretization<T> d;
  Trajectory<T> current, trial, step;
  Sweep<T> sweep;
  BoxSolver<T> box;
  StageRecovery<T> recovery;
  PathRecovery<T> path_recovery;
  Scales<T> scales;
  TerminalConstraint<T> terminal;
  PointEvaluation<T> probe[2];  // the dynamics and the running cost
  Buffer<T> merit, scratch;
  bool single_shooting = false;
  bool has_step = false;  // `sweep` and `step` hold a solved quadratic model
  T final_step = 0;       // the size of the step that ended the last run; 0 if unknown
  T contraction = 0;      // Newton's constant: a step of size e leaves about contraction * e^2; 0 if unknown
};

}  // namespace rklqr::detail
