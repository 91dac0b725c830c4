#pragma once

namespace rklqr {

/// How the states follow a change of the controls.
enum class Shooting {
  automatic,    ///< `multiple`, with a `closed_loop` simulation where that crawls.
  multiple,     ///< States are unknowns too, and meet the dynamics only on convergence.
  closed_loop,  ///< Each iterate is simulated with the feedback gains applied.
  open_loop,    ///< Each iterate is simulated without them, as in the paper.
};

/// Which second derivatives the iteration uses.
enum class Hessian {
  automatic,     ///< Gauss-Newton for the first two steps from a cold start, then exact.
  gauss_newton,  ///< The cost's only, as in the paper: linear convergence, confirmed by an exact step.
  exact,         ///< The dynamics' too: quadratic convergence. Gauss-Newton where they are indefinite.
};

namespace detail {

/// Whether every iterate is a simulation.
constexpr bool single(Shooting shooting) {
  return shooting == Shooting::closed_loop || shooting == Shooting::open_loop;
}

}  // namespace detail
}  // namespace rklqr
