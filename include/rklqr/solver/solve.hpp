#pragma once

#include <rklqr/refinement/adaptive.hpp>
#include <rklqr/solver/driver.hpp>
#include <rklqr/solver/guess.hpp>
#include <rklqr/tableau/methods.hpp>

namespace rklqr {

/// The method that `solve` uses unless told another.
using DefaultMethod = Gauss<6>;

/// The continuous optimum to `options.tolerance`, at every time, on a mesh of its own choosing.
/// `guess` is an earlier solution, a callable t -> u, or a Guess.
template <class Method = DefaultMethod, detail::AnyProblem P, class G = detail::Start<typename P::Scalar>>
SolutionOf<P> solve(const P& problem, const Options& options = {}, const G& guess = {}) {
  using T = typename P::Scalar;
  const detail::Start<T> start = detail::start_of<T>(guess);
  return detail::run_solver<Method>(
      problem, options, start,
      [&](auto& solver, const auto& goal, const auto& from, auto& monitor, auto& result) {
        detail::Adaptive<T>(solver, goal, detail::limits_for(options, solver),
                            options.full_order_between_nodes, monitor, result)
            .run(from);
      });
}

}  // namespace rklqr
