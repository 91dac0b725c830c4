#pragma once

#include <rklqr/costate/interpolation_plan.hpp>
#include <rklqr/discretize/condense.hpp>
#include <rklqr/riccati/sweep.hpp>

namespace rklqr::detail {

/// All that depends on the method and on compile-time sizes.
template <std::floating_point T>
struct Kernels {
  const Scheme<T>& scheme;
  const InterpolationPlan<T>& plan;
  StageKernels<T> stages;
  Index states;               // that the sweeps were compiled for, or `dynamic`
  SweepKernel<T> sweep;       // with a control for each stage
  SweepKernel<T> held_sweep;  // with one for each step
};

/// Only a solver that `TakesHold` compiles a second sweep.
template <class Method, class T, int Nx, int Nu, bool TakesHold = false>
Kernels<T> kernels_for() {
  constexpr int s = int(control_coefficients<Method>().b.size());
  constexpr int step_controls = Nu == dynamic ? dynamic : s * Nu;
  constexpr int held_controls = TakesHold || s == 1 ? Nu : dynamic;
  return {scheme_of<T, Method>,
          plan_of<T, Method>(),
          stage_kernels<T, s>(scheme_of<T, Method>),
          Nx,
          sweep_kernel<T, Nx, step_controls>,
          sweep_kernel<T, Nx, held_controls>};
}

}  // namespace rklqr::detail
