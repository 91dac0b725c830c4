#pragma once

#include <rklqr/autodiff/graph_derivatives.hpp>
#include <rklqr/autodiff/programs.hpp>
#include <rklqr/functions/function.hpp>

namespace rklqr::detail {

/// Programs for the derivatives of the expressions that a function has often turned out to be, by stamp.
template <std::floating_point T>
class Replay {
  using V = Pack<T>;
  using Program = typename Programs<T>::Program;

 public:
  static constexpr Index unknown = -1;

  explicit Replay(Index states) : states_(states) {}

  /// Which of its expressions has this stamp.
  [[nodiscard]] Index find(Stamp stamp) const {
    for (Index i = 0; i < count_; ++i) {
      if (expressions_[i].stamp == stamp) return i;
    }
    return unknown;
  }
  [[nodiscard]] Index count() const { return count_; }

  /// Counts a point that had no program. Returns whether its expression has now earned one.
  bool deserves_program(Stamp stamp) {
    Candidate* found = std::find_if(candidates_, candidates_ + most_candidates,
                                    [stamp](const Candidate& each) { return each.stamp == stamp; });
    if (found == candidates_ + most_candidates)
      *(found = &candidates_[next_candidate_++ % most_candidates]) = {stamp, 0};
    return ++found->count >= least_count && credit_ >= break_even;
  }
  /// Counts points that were asked for.
  void earn(Index points) { credit_ = std::min(credit_ + points, most_expressions * break_even); }

  /// It may forget all the others to make room.
  [[gnu::noinline]] void learn(const Tape<T>& tape, Stamp stamp) {
    credit_ -= break_even;
    if (!derivatives_.build(tape)) return;
    const Graph<T>& graph = derivatives_.graph;
    const Buffer<Term>& results = derivatives_.results;
    const Index slopes = tape.outputs.size() * (1 + tape.inputs);
    for (bool afresh = count_ == most_expressions;; afresh = true) {
      if (afresh) forget();
      const Program first = programs_.add(graph, results, slopes);
      const Program second = programs_.add(graph, results, results.size());
      expressions_[count_] = {
          stamp, first, second,
          graph.values.size() < least_pruned
              ? second
              : programs_.add(graph, results, results.size(), {slopes, slopes + triangle(states_)})};
      if (!programs_.overflowed()) break;
      if (count_ == 0) return forget();
    }
    ++count_;
  }

  /// Serves the points of a request whose entry in `which` is this expression. Their parameters are laid out
  /// like their inputs.
  [[gnu::noinline]] void run(Index expression, const Evaluation<T>& request, const V* which,
                             const V* parameters, Index inputs, Index outputs) {
    const Expression& own = expressions_[expression];
    const Program& program = request.derivatives == Derivatives::first ? own.first
                             : request.first_curvature >= states_      ? own.of_controls
                                                                       : own.second;
    Block block{};
    for (Index row = 0; row < request.rows; ++row) {
      const V chosen = which[row] == T(expression) ? V{} + 1 : V{};
      if (max_of<T>(chosen) > 0) {
        block.rows[block.count] = row;
        block.chosen[block.count++] = chosen;
      }
      if (block.count < Programs<T>::packs && (block.count == 0 || row + 1 < request.rows)) continue;
      run(program, request, block, parameters, inputs, outputs);
      block.count = 0;
    }
  }

  /// After this it allocates nothing, and learns only what fits in a few times its present memory.
  void seal(Index nodes, Index results) {
    const Index values = growth * derivatives_.graph.values.size() + least_room;
    derivatives_.seal(nodes, values, results);
    programs_.seal(growth, least_room, values);
  }

 private:
  static constexpr Index most_expressions = 8, most_candidates = 8;
  /// An expression that holds t is seen at most twice in an evaluation, at a node.
  static constexpr Index least_count = 3;
  /// Building programs costs about as much as differentiating this many points one by one. So a model that
  /// never repeats itself for long loses at most that much again.
  static constexpr Index break_even = 32;
  /// In a smaller graph, the Hessian's rows of the controls are not worth a program of their own.
  static constexpr Index least_pruned = 256;
  /// Room for a branch that is larger than any seen so far.
  static constexpr Index growth = 3, least_room = 256;

  struct Expression {
    Stamp stamp;
    Program first, second, of_controls;
  };
  struct Candidate {
    Stamp stamp;
    Index count;
  };

  /// The rows of a request that are run together, with 1 in the lanes that get the results.
  struct Block {
    Index rows[Programs<T>::packs];
    V chosen[Programs<T>::packs];
    Index count;
  };

  /// The request and the block are copies, which no result can overwrite, so they stay in registers.
  void run(const Program& program, const Evaluation<T> request, const Block block, const V* parameters,
           Index inputs, Index outputs) {
    const auto given = [&](Index number, Index q) {
      if (number < inputs) return request.z[number * request.rows + block.rows[q]];
      if (number >= inputs + outputs)
        return parameters[(number - inputs - outputs) * request.rows + block.rows[q]];
      return request.weight == nullptr ? broadcast<T>(1)
                                       : request.weight[(number - inputs) * request.rows + block.rows[q]];
    };
    programs_.run(program, block.count, request.live, given);
    const Index slopes = outputs * (1 + inputs);
    for (Index q = 0; q < block.count; ++q) {
      const auto store = [&, chosen = block.chosen[q] > 0](V* to, Index first, Index end) {
        programs_.read(program, {first, end}, q, [&](Index result, V value) {
          V& entry = to[(result - first) * request.rows + block.rows[q]];
          entry = chosen ? value : entry;
        });
      };
      store(request.value, 0, outputs);
      store(request.jacobian, outputs, slopes);
      store(request.hessian, slopes, program.stores.end - program.stores.begin);
    }
  }

  void forget() {
    programs_.clear();
    count_ = 0;
  }

  const Index states_;
  GraphDerivatives<T> derivatives_;
  Programs<T> programs_;
  Expression expressions_[most_expressions];
  Candidate candidates_[most_candidates] = {};
  Index count_ = 0, next_candidate_ = 0, credit_ = break_even;
};

}  // namespace rklqr::detail
