#pragma once

#include <rklqr/functions/jet_function.hpp>
#include <rklqr/functions/polynomial_functions.hpp>
#include <rklqr/functions/taped_function.hpp>
#include <rklqr/functions/wrapped_function.hpp>
#include <rklqr/problem/problem.hpp>

namespace rklqr::detail {

/// A size that may be fixed at compile time.
constexpr Index size_or(int fixed, Index given) {
  return fixed == dynamic ? std::max<Index>(given, 0) : fixed;
}

/// With more, a tape repays its set-up in one solve, and a 15 by 15 matrix of jets is too large for Eigen.
inline constexpr int most_jet_variables = 7;

/// The Function for whatever the user gave in a role.
template <class T, Role R, int Nx, int Nu, int Outputs, class F>
auto make_function(const F& f, [[maybe_unused]] Index states, [[maybe_unused]] Index controls,
                   [[maybe_unused]] Index outputs) {
  if constexpr (is_linear<F>) {
    return LinearFunction<T>(states, controls);
  } else if constexpr (std::same_as<F, Absent> && R == Role::constraint) {
    return Absent{};
  } else if constexpr (is_quadratic<F> || std::same_as<F, Absent>) {
    return QuadraticFunction<T>(states + controls);
  } else if constexpr (is_cost<F> && R == Role::running) {
    return make_function<T, R, Nx, Nu, Outputs>(f.running, states, controls, outputs);
  } else if constexpr (is_cost<F>) {
    return make_function<T, R, Nx, Nu, Outputs>(f.terminal, states, controls, outputs);
  } else if constexpr (is_wrapped<F>) {
    return WrappedFunction<T, R, F, Nx, Nu, Outputs>(f, states, controls, outputs);
  } else if constexpr (Nx != dynamic && Nu != dynamic && Nx + Nu <= most_jet_variables) {
    return JetFunction<T, R, F, Nx, Nu, Outputs>(f, states, controls, outputs);
  } else {
    return TapedFunction<T, R, F, Nx, Nu, Outputs>(f, states, controls, outputs);
  }
}

}  // namespace rklqr::detail
