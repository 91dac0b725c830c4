#pragma once

#include <rklqr/model/diagnose.hpp>
#include <rklqr/solver/phases.hpp>

namespace rklqr::detail {

/// The functions of a user's chain, for one solve.
template <std::floating_point T>
class StatedChain {
 public:
  explicit StatedChain(const StoredChain<T>& stored) : statements(stored.phases.size()), stored_(stored) {}

  /// Returns false, with the phase at fault in the outcome, if the chain is refused.
  [[gnu::cold]] bool state(Hold hold, Outcome<T>& outcome) {
    Message& error = outcome.message;
    if (statements.empty()) return error.fail("the chain is empty: add at least one phase");
    chain.phases = statements;
    Buffer<T> ends;  // as guessed
    for (Index j = 0; j < chain.size(); ++j) {
      outcome.phase = j;
      instances_.push_back(stored_.phases[std::size_t(j)]->instantiate());
      if (!instances_.back()->state(hold, j == 0 ? not_a_number<T> : ends[j - 1], statement(j), error))
        return false;
      if (j > 0 && chain[j].model->initial != nullptr)
        return error.fail(
            "it has an initial cost, but only the first phase has a start of its own: make that a terminal "
            "cost of the phase before");
      ends.append((j == 0 ? chain.t0() : ends[j - 1]) + chain[j].guessed_duration());
    }
    for (const auto& jump : stored_.jumps) {
      outcome.phase = std::max<Index>(jump.phases_before - 1, 0);
      if (!add_jump(jump, error)) return false;
    }
    for (Index j = 0; j + 1 < chain.size(); ++j) {
      outcome.phase = j;
      if (!check_link(j, ends[j], error)) return false;
    }
    outcome.phase = -1;
    return std::all_of(stored_.boundaries.begin(), stored_.boundaries.end(),
                       [&](const auto& boundary) { return add_boundary(boundary, error); });
  }

  std::vector<Statement<T>> statements;
  Chain<T> chain;

 private:
  Statement<T>& statement(Index j) { return statements[std::size_t(j)]; }
  [[nodiscard]] Index states(Index j) const { return chain[j].model->n; }
  Function<T>* keep(std::shared_ptr<Function<T>> function) {
    return functions_.emplace_back(std::move(function)).get();
  }

  bool add_jump(const typename StoredChain<T>::Jump& jump, Message& error) {
    const Index next = jump.phases_before;
    if (next == 0 || next == chain.size())
      return error.fail(
          "there is a jump %s it, but a jump must lie between two phases: remove it, or add a phase",
          next == 0 ? "before" : "after");
    if (statement(next - 1).jump != nullptr)
      return error.fail(
          "there are two jumps in a row before phase %td: make them one, or add a phase between them", next);
    statement(next - 1).jump = keep(jump.map->instantiate(states(next - 1), 0, states(next)));
    return true;
  }

  /// A jump is tried at the phase's x0, and at this guess of its end. It need not be finite there.
  bool check_link(Index j, T t, Message& error) const {
    Function<T>* jump = chain[j].jump;
    if (jump == nullptr) {
      return states(j) == states(j + 1) ||
             error.fail("its state has size %td, and that of phase %td has size %td: put a jump between them",
                        states(j), j + 1, states(j + 1));
    }
    PointEvaluation<T> point;
    point.bind(*jump);
    for (Index e = 0; e < states(j); ++e) point.input(e) = chain[j].model->x0[e];
    point.evaluate(t, Derivatives::none);
    if (jump->resized_to >= 0)
      return error.fail("the jump gave next the size %td, but the state of phase %td has size %td",
                        jump->resized_to, j + 1, states(j + 1));
    PointEvaluation<T> cleared = point;
    cleared.evaluate(t, Derivatives::none, 0);
    for (Index e = 0; e < states(j + 1); ++e) {
      if (std::isfinite(point.value(e)) || !std::isfinite(cleared.value(e))) continue;
      return error.fail(
          "the jump to phase %td left next[%td] unset: assign all of its %td entries, and take next by "
          "reference",
          j + 1, e, states(j + 1));
    }
    return true;
  }

  bool add_boundary(const typename StoredChain<T>::Boundary& boundary, Message& error) {
    if (!check_size(boundary.equality ? "the boundary constraint" : "the boundary inequality", boundary.count,
                    boundary.declared, "components", error))
      return false;
    Function<T>*& all = boundary.equality ? chain.boundary : chain.boundary_inequality;
    Function<T>* added =
        keep(boundary.function->instantiate(states(0), states(chain.size() - 1), boundary.count));
    all = all == nullptr ? added
                         : keep(std::make_shared<Stack<T>>(added->inputs,
                                                           std::initializer_list<Function<T>*>{all, added}));
    return true;
  }

  const StoredChain<T>& stored_;
  std::vector<std::unique_ptr<typename StoredPhase<T>::Instance>> instances_;
  std::vector<std::shared_ptr<Function<T>>> functions_;
};

}  // namespace rklqr::detail
