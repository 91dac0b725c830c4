#pragma once

#include <rklqr/autodiff/graph.hpp>
#include <rklqr/autodiff/rules.hpp>
#include <rklqr/autodiff/tape.hpp>

namespace rklqr::detail {

/// Turns a tape into a graph of its values, its Jacobian and its weighted Hessian, at any point with the same
/// stamps. For each input there is one sweep forwards and one backwards, and zeros cost nothing.
template <std::floating_point T>
class GraphDerivatives {
  using G = Graph<T>;
  using Kind = typename G::Kind;

 public:
  /// Returns false if it is sealed and they do not fit.
  [[gnu::noinline]] bool build(const Tape<T>& tape) {
    inputs_ = tape.inputs;
    outputs_ = tape.outputs.size();
    if (tape.size() > most_nodes_) return false;
    results.assign_zero(outputs_ * (1 + inputs_) + triangle(inputs_));
    read(tape);
    if (graph.overflowed()) return false;
    list_steps();
    for (Index r = 0; r < outputs_; ++r)
      add_to(&Entry::adjoint, results[r], graph.given(inputs_ + r), G::one);
    for (const std::uint32_t index : steps_) pass_adjoint(index);
    for (Index v = 0; v < inputs_; ++v) differentiate(v);
    return !graph.overflowed();
  }

  void seal(Index nodes, Index values, Index result_count) {
    most_nodes_ = nodes;
    graph.seal(shared_values(nodes), values);
    terms_.resize(nodes);
    entries_.resize(values);
    steps_.resize(values);
    results.resize(result_count);
  }

  G graph;
  Buffer<Term> results;  // the values, the Jacobian row by row, and the packed Hessian

 private:
  /// What is known of a value of the function itself.
  struct Entry {
    Term adjoint, tangent, adjoint_tangent;
    std::int32_t last_input;  // 1 + the last input that it depends on
    bool needed;
  };

  /// A node makes at most a constant and one more value.
  static Index shared_values(Index nodes) { return 2 * nodes; }
  static Index place_of(Index input) { return input + 2; }

  void read(const Tape<T>& tape) {
    graph.begin(shared_values(tape.size()));
    terms_.resize(tape.size());
    for (Index place = 0; place < tape.size() && !graph.overflowed(); ++place)
      terms_[place] = place < inputs_ ? graph.given(place) : term_of(tape[place]);
    for (Index r = 0; r < outputs_; ++r) results[r] = terms_[tape.outputs[r]];
    graph.stop_sharing();
  }

  Term term_of(const typename Tape<T>::Node& node) {
    if (node.operation == Operation::constant) return graph.constant(node.value);
    if (node.operation == Operation::parameter) return graph.given(inputs_ + outputs_ + Index(node.a));
    const Term a = terms_[node.a];
    const Term b = terms_[node.b];
    if (node.operation == Operation::product) return graph.multiply(a, b);
    if (node.operation != Operation::rule) return graph.add(node.operation == Operation::sum ? b : -b, a);
    if (node.rule == rules::quotient<T> && graph.is_constant(b))
      return graph.multiply(a, graph.constant(1 / graph.value_of(b)));
    // A cosine is the slope of a sine, which a model nearly always wants too.
    if (node.rule == rules::cos<T>) return part(graph.call(rules::sin<T>, a, b).index(), G::by_a);
    return graph.call(node.rule, a, b);
  }

  static Term part(Index call, typename G::Part which) { return Term::of(call + which); }
  Entry& entry(Term term) { return entries_[term.index()]; }

  /// The values that depend on an input and that an output depends on, last first.
  void list_steps() {
    const Index count = graph.values.size();
    entries_.assign_zero(count);
    const auto for_operands = [this](Index index, const auto& visit) {
      const Step step = step_at(index);
      for (const Term operand : {step.a, step.b, step.c}) visit(entry(operand));
    };
    for (Index v = 0; v < inputs_; ++v) entries_[place_of(v)].last_input = std::int32_t(v + 1);
    for (Index index = place_of(inputs_); index < count; ++index) {
      std::int32_t& last_input = entries_[index].last_input;
      for_operands(index, [&last_input](const Entry& operand) {
        last_input = std::max(last_input, operand.last_input);
      });
    }
    for (Index r = 0; r < outputs_; ++r) entry(results[r]).needed = true;
    steps_.resize(count);
    Index listed = 0;
    for (Index index = count - 1; index >= place_of(inputs_); --index) {
      if (!entries_[index].needed || entries_[index].last_input == 0) continue;
      for_operands(index, [](Entry& operand) { operand.needed = true; });
      steps_[listed++] = std::uint32_t(index);
    }
    steps_.resize(listed);
  }

  /// c + f(a, b), with the derivatives of f.
  struct Step {
    Term a, b, c, by_a, by_b, by_aa, by_ab, by_bb;
  };

  [[nodiscard]] Step step_at(Index index) const {
    const auto [kind, a, b, c] = graph.values[index];
    if (kind == Kind::multiply_add) return {a, b, c, b, a, G::zero, G::one, G::zero};
    if (kind == Kind::call) {
      return {a,
              b,
              G::zero,
              part(index, G::by_a),
              part(index, G::by_b),
              part(index, G::by_aa),
              part(index, G::by_ab),
              part(index, G::by_bb)};
    }
    if (kind != Kind::partial) return {};
    // Only a cosine is both a partial and a value of the function.
    return {graph.values[a.index()].a, G::zero, G::zero, -a, G::zero, -Term::of(index), G::zero, G::zero};
  }

  Term tangent(Term term) { return entry(term).tangent.signed_as(term); }

  /// That part of `to` gains a b, unless it depends on no input after `first`.
  void add_to(Term Entry::* which, Term to, Term a, Term b, Index first = 0) {
    Entry& target = entry(to);
    if (target.last_input > first) target.*which = graph.multiply_add(a.signed_as(to), b, target.*which);
  }

  void pass_adjoint(Index index) {
    const Step step = step_at(index);
    const Term adjoint = entries_[index].adjoint;
    add_to(&Entry::adjoint, step.a, adjoint, step.by_a);
    add_to(&Entry::adjoint, step.b, adjoint, step.by_b);
    add_to(&Entry::adjoint, step.c, adjoint, G::one);
  }

  /// Column v of the Jacobian, and of the Hessian from its diagonal down.
  void differentiate(Index v) {
    for (Entry& each : entries_) each.tangent = each.adjoint_tangent = G::zero;
    entries_[place_of(v)].tangent = G::one;
    for (Index i = steps_.size() - 1; i >= 0; --i) {
      if (entries_[steps_[i]].last_input <= v) continue;
      const Step step = step_at(steps_[i]);
      entries_[steps_[i]].tangent = graph.multiply_add(
          step.by_a, tangent(step.a), graph.multiply_add(step.by_b, tangent(step.b), tangent(step.c)));
    }
    for (Index r = 0; r < outputs_; ++r) results[outputs_ + r * inputs_ + v] = tangent(results[r]);
    for (const std::uint32_t index : steps_) {
      if (entries_[index].last_input > v) pass_adjoint_tangent(index, v);
    }
    for (Index g = v; g < inputs_; ++g)
      results[outputs_ * (1 + inputs_) + packed(g, v)] = entries_[place_of(g)].adjoint_tangent;
  }

  void pass_adjoint_tangent(Index index, Index v) {
    const Step step = step_at(index);
    const Entry own = entries_[index];
    const auto pass = [&](Term to, Term slope, Term with_a, Term with_b) {
      if (entry(to).last_input <= v) return;
      const Term change =
          graph.multiply_add(with_a, tangent(step.a), graph.multiply(with_b, tangent(step.b)));
      add_to(&Entry::adjoint_tangent, to, own.adjoint_tangent, slope);
      add_to(&Entry::adjoint_tangent, to, own.adjoint, change);
    };
    pass(step.a, step.by_a, step.by_aa, step.by_ab);
    pass(step.b, step.by_b, step.by_ab, step.by_bb);
    add_to(&Entry::adjoint_tangent, step.c, own.adjoint_tangent, G::one, v);
  }

  Index inputs_ = 0, outputs_ = 0;
  Index most_nodes_ = std::numeric_limits<Index>::max();
  Buffer<Term> terms_;  // of each node of the tape
  Buffer<Entry> entries_;
  Buffer<std::uint32_t> steps_;
};

}  // namespace rklqr::detail
