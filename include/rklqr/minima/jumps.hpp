#pragma once

#include <rklqr/discretize/trajectory.hpp>

namespace rklqr::detail {

/// A change of a control from one stage to the next is a jump if it is this share of the control's size, and
/// this many times the change beside it.
template <std::floating_point T>
inline constexpr T least_jump = T(0.05);
template <std::floating_point T>
inline constexpr T jump_contrast = 4;

/// Stage j, counted through all steps.
template <std::floating_point T>
StageIndex stage_number(const Trajectory<T>& z, Index j) {
  return {j / z.s, j % z.s};
}

/// Whether control v, of this size, jumps on the way into stage j, going forwards if `way` is 1 and backwards
/// if it is -1. Any change beyond `trust_radius` is a jump.
template <std::floating_point T>
bool jumps_into(const Trajectory<T>& z, Index v, Index j, Index way, T size, T trust_radius = infinity<T>) {
  const auto u = [&](Index back) {
    const auto [k, i] = stage_number(z, std::clamp<Index>(j - back * way, 0, z.steps * z.s - 1));
    return z.control(k, v, i);
  };
  const T change = std::abs(u(0) - u(1));
  return change > trust_radius ||
         (change > least_jump<T> * size && change > jump_contrast<T> * std::abs(u(1) - u(2)));
}

}  // namespace rklqr::detail
