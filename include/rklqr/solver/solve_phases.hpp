#pragma once

#include <rklqr/solution/chain_solution.hpp>
#include <rklqr/solver/ilqr.hpp>
#include <rklqr/solver/solve.hpp>
#include <rklqr/solver/stated_chain.hpp>

namespace rklqr {
namespace detail {

/// `ilqr`'s argument for a chain: one number of equal steps for every phase, or a list with one for each.
class StepsInPhases {
 public:
  template <std::integral I>
  StepsInPhases(I steps) : counts_{Index(steps)}, shared_(true) {}
  template <std::integral I>
  StepsInPhases(const std::vector<I>& steps) : counts_(steps.begin(), steps.end()) {}
  StepsInPhases(std::initializer_list<Index> steps) : counts_(steps) {}

  /// Returns false if they are refused.
  template <std::floating_point T>
  bool list(Index phases, std::vector<Index>& counts, Outcome<T>& outcome) const {
    counts = shared_ ? std::vector<Index>(std::size_t(phases), counts_[0]) : counts_;
    if (std::ssize(counts) != phases)
      return outcome.message.fail("the list of steps has %zu entries, but the chain has %td phases",
                                  counts.size(), phases);
    const auto none = std::find_if(counts.begin(), counts.end(), [](Index count) { return count < 1; });
    if (none == counts.end()) return true;
    outcome.phase = none - counts.begin();
    return outcome.message.fail("the mesh has %td steps, but must have at least 1", *none);
  }

 private:
  std::vector<Index> counts_;
  bool shared_ = false;
};

/// What `solve` and `ilqr` are given for a chain. The last two may be null.
template <std::floating_point T>
struct ChainRequest {
  Driver<T> driver;
  const StoredChain<T>& stored;
  const Options& options;
  const Kernels<T>& kernels;
  const StepsInPhases* steps;
  const ChainSolution<T>* earlier;
};

template <std::floating_point T>
[[gnu::noinline]] void run_phases(const ChainRequest<T>& request, ChainSolution<T>& solution) {
  const auto& [driver, stored, options, kernels, steps, earlier] = request;
  Monitor<T> monitor = monitor_for(options, Access::report(solution));
  Message& error = monitor.report.end(Status::invalid_input);
  Access::phases(solution).resize(stored.phases.size());
  StatedChain<T> stated(stored);
  const Chain<T>& chain = stated.chain;
  std::vector<Index> counts;
  if (!check(options, error) || !stated.state(options.hold, monitor.report) ||
      (steps != nullptr && !steps->list(chain.size(), counts, monitor.report)))
    return;
  if (earlier != nullptr && earlier->phases() != chain.size()) {
    error.fail("the guess has %d phases, but the chain has %td", earlier->phases(), chain.size());
    return;
  }
  const auto mesh = MeshChoice<T>::in_phases(std::move(counts));
  std::vector<Result<T>*> results;
  for (Index j = 0; j < chain.size(); ++j) {
    results.push_back(&Access::result(Access::phases(solution)[std::size_t(j)]));
    begin_result(*chain[j].model, *results.back());
    if (steps != nullptr) stated.statements[std::size_t(j)].margin = mesh.last_share(j);
    if (earlier != nullptr) stated.statements[std::size_t(j)].guess = start_of<T>(earlier->phase(j));
  }
  run_chain<T>({driver, options, kernels, steps != nullptr ? &mesh : nullptr}, chain, monitor, results);
  for (Index j = 0; j < chain.size() && !advise_on_bounds(*chain[j].model, j, monitor.report);) ++j;
}

template <class Method, std::floating_point T>
ChainSolution<T> solve_chain(Driver<T> driver, const Phases<T>& phases, const Options& options,
                             const StepsInPhases* steps, const ChainSolution<T>* earlier) {
  ChainSolution<T> solution;
  run_phases<T>({driver, phases.detail_stored, options, kernels_for_aim<Method, T, dynamic, dynamic>(options),
                 steps, earlier},
                solution);
  solution.detail_complete();
  return solution;
}

}  // namespace detail

/// The continuous optimum of a chain to `options.tolerance`, which covers each phase's end time too.
template <class Method = detail::MethodByAim, std::floating_point T>
ChainSolution<T> solve(const Phases<T>& phases, const Options& options = {}) {
  return detail::solve_chain<Method, T>(detail::run_solve<T>, phases, options, nullptr, nullptr);
}

/// The same from an earlier solution, in place of the phases' own guesses.
template <class Method = detail::MethodByAim, std::floating_point T>
ChainSolution<T> solve(const Phases<T>& phases, const Options& options, const ChainSolution<T>& earlier) {
  return detail::solve_chain<Method, T>(detail::run_solve<T>, phases, options, nullptr, &earlier);
}

/// The optimum of a chain on equal steps in each phase: one number for all, or a list with one for each.
template <class Method = void, std::floating_point T>
ChainSolution<T> ilqr(const Phases<T>& phases, const detail::StepsInPhases& steps,
                      const Options& options = {}) {
  return detail::solve_chain<Method, T>(detail::run_ilqr<T>, phases, options, &steps, nullptr);
}

template <class Method = void, std::floating_point T>
ChainSolution<T> ilqr(const Phases<T>& phases, const detail::StepsInPhases& steps, const Options& options,
                      const ChainSolution<T>& earlier) {
  return detail::solve_chain<Method, T>(detail::run_ilqr<T>, phases, options, &steps, &earlier);
}

template <class Method = void, std::floating_point T, class G>
auto solve(const Phases<T>& /*phases*/, const Options& /*options*/, const G& /*guess*/) {
  static_assert(detail::never<G>,
                "rklqr: a chain starts from an earlier solution of a chain. Give any other guess to its "
                "phase, as add(problem, guess)");
}

template <class Method = void, std::floating_point T, class Steps = int>
auto make_mpc(const Phases<T>& /*phases*/, const Steps& /*mesh*/, const Options& /*options*/ = {}) {
  static_assert(
      detail::never<Steps>,
      "rklqr: make_mpc does not take a chain of Phases, whose links would not move with the horizon: call "
      "solve(phases, options, last_solution) in the loop");
}

}  // namespace rklqr
