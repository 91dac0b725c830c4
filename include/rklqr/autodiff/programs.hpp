#pragma once

#include <rklqr/autodiff/graph.hpp>

namespace rklqr::detail {

/// Parts of graphs as instructions on registers, each of which holds a value at several points.
template <std::floating_point T>
class Programs {
  using V = Pack<T>;
  using G = Graph<T>;
  using Kind = typename G::Kind;

 public:
  /// A register has eight points where the machine has vectors, which pays for reading an instruction.
  static constexpr Index packs = lanes<T> == 1 ? 1 : 8 / lanes<T>;

  struct Range {
    Index begin = 0, end = 0;
  };
  /// Its instructions and calls are stored last first.
  struct Program {
    Range instructions, calls, loads, stores;
  };
  /// A register's first pack.
  using Register = std::uint32_t;
  /// Fills a register before the run: with a given value, or if that is negative with a constant.
  struct Load {
    Register to;
    Index given;
    T constant;
  };
  struct Store {
    Register from;
    std::uint32_t result;
    T sign;
  };

  /// Keeps only what the first `count` results depend on, but for those `skipped`. Registers are given from
  /// the end backwards, so one is taken at a value's last use and freed where it is made.
  [[gnu::noinline]] Program add(const G& graph, const Buffer<Term>& results, Index count,
                                Range skipped = {}) {
    Program program{{instructions_.size()}, {calls_.size()}, {loads_.size()}, {stores_.size()}};
    registers_.assign_zero(graph.values.size());
    free_.resize(graph.values.size());
    free_count_ = 0;
    taken_ = packs;  // the first register receives what nothing reads
    for (Index i = 0; i < count; ++i) {
      if (i < skipped.begin || i >= skipped.end)
        stores_.add({use(results[i]), std::uint32_t(i), sign_of(results[i])});
    }
    for (Index index = graph.values.size() - 1; index >= 0; --index) {
      if (registers_[index] != 0) emit(graph, index);
    }
    program.instructions.end = instructions_.size();
    program.calls.end = calls_.size();
    program.loads.end = loads_.size();
    program.stores.end = stores_.size();
    overflowed_ = overflowed_ || (sealed_ && taken_ > memory_.size());
    if (!sealed_ && taken_ > memory_.size()) memory_.assign_zero(taken_);
    return program;
  }

  /// `given(number, pack)` reads an input, weight or parameter. Rules are called only in the first `rows`
  /// packs, and the first `live` lanes of each.
  void run(const Program& program, Index rows, Index live, const auto& given) {
    V* memory = memory_.data();
    for (Index i = program.loads.begin; i < program.loads.end; ++i) {
      const Load& load = loads_[i];
      for (Index q = 0; q < packs; ++q)
        memory[load.to + q] = load.given >= 0 && q < rows ? given(load.given, q) : broadcast(load.constant);
    }
    Index next = program.instructions.end;
    for (Index i = program.calls.end - 1; i >= program.calls.begin; --i) {
      execute(std::exchange(next, calls_[i].position), calls_[i].position);
      execute(calls_[i], rows, live);
    }
    execute(next, program.instructions.begin);
  }

  /// After a run, gives `take(result, value)` one pack of each result that it kept, within that
  /// range of them.
  [[gnu::always_inline]] void read(const Program& program, Range kept, Index pack, const auto& take) const {
    const V* memory = memory_.data() + pack;
    const Store* stores = stores_.data() + program.stores.begin;
    for (Index i = kept.begin; i < kept.end; ++i)
      take(Index(stores[i].result), stores[i].sign * memory[stores[i].from]);
  }

  void clear() {
    instructions_.truncate(0);
    calls_.truncate(0);
    loads_.truncate(0);
    stores_.truncate(0);
    overflowed_ = false;
  }

  /// Takes room for `growth` times what it holds, and for graphs of this many values.
  void seal(Index growth, Index least, Index values) {
    const auto seal_list = [&](auto& list) { list.seal(growth * list.size() + least); };
    seal_list(instructions_);
    seal_list(calls_);
    seal_list(loads_);
    seal_list(stores_);
    registers_.resize(values);
    free_.resize(values);
    memory_.assign_zero(growth * memory_.size() + least);
    sealed_ = true;
  }
  [[nodiscard]] bool overflowed() const {
    return overflowed_ || instructions_.overflowed || calls_.overflowed || loads_.overflowed ||
           stores_.overflowed;
  }

 private:
  /// to = c + a b, or c - a b if `to` is odd; it is twice the register.
  struct Instruction {
    Register to, a, b, c;
  };
  struct Call {
    Index position;  // the instructions below this come after it
    Rule<T> rule;
    Register a, b;
    T a_sign, b_sign;
    Register to[G::parts];
  };

  static T sign_of(Term term) { return term.negative() ? -1 : 1; }

  Register use(Term term) {
    Register& own = registers_[term.index()];
    if (own == 0)
      own = free_count_ > 0 ? free_[--free_count_] : Register(std::exchange(taken_, taken_ + packs));
    return own;
  }
  Register release(Index index) {
    if (registers_[index] != 0) free_[free_count_++] = registers_[index];
    return std::exchange(registers_[index], 0);
  }

  void emit(const G& graph, Index index) {
    const auto [kind, a, b, c] = graph.values[index];
    if (kind == Kind::multiply_add) {
      instructions_.add({2 * release(index) + Register(a.negative()), use(a), use(b), use(c)});
    } else if (kind == Kind::call || kind == Kind::partial) {
      emit_call(graph, kind == Kind::call ? index : a.index());
    } else {
      loads_.add({registers_[index], kind == Kind::given ? Index(a.code) : -1,
                  kind == Kind::given ? 0 : graph.constants[a.code]});
    }
  }

  void emit_call(const G& graph, Index index) {
    const auto [kind, a, b, c] = graph.values[index];
    Call call{instructions_.size(), graph.rules[c.code], 0, 0, sign_of(a), sign_of(b), {}};
    for (Index part = 0; part < G::parts; ++part) call.to[part] = release(index + part);
    call.a = use(a);
    call.b = use(b);
    calls_.add(call);
  }

  [[gnu::noinline]] void execute(Index from, Index down_to) {
    static constexpr T signs[2] = {1, -1};
    V* memory = memory_.data();
    const Instruction* last = instructions_.data() + down_to;
    for (const Instruction* next = instructions_.data() + from; next != last;) {
      const auto [to, a, b, c] = *--next;
      const T sign = signs[to % 2];
#pragma GCC unroll 4
      for (Index q = 0; q < packs; ++q)
        memory[to / 2 + q] = memory[c + q] + sign * memory[a + q] * memory[b + q];
    }
  }

  [[gnu::noinline]] void execute(const Call& call, Index rows, Index live) {
    const auto at = [this](Register place) { return scalars<T>(memory_.data() + place); };
    for (Index q = 0; q < rows; ++q) {
      for (Index j = q * lanes<T>; j < q * lanes<T> + live; ++j) {
        const Partials<T> d = call.rule(call.a_sign * at(call.a)[j], call.b_sign * at(call.b)[j]);
        const T parts[G::parts] = {d.f, d.a, d.aa, d.b, d.ab, d.bb};
#pragma GCC unroll 6
        for (Index part = 0; part < G::parts; ++part) at(call.to[part])[j] = parts[part];
      }
    }
  }

  List<Instruction> instructions_;
  List<Call> calls_;
  List<Load> loads_;
  List<Store> stores_;
  Buffer<V> memory_;
  Buffer<Register> registers_, free_;  // of each value of the graph in hand; and those not in use
  Index free_count_ = 0, taken_ = 0;
  bool sealed_ = false, overflowed_ = false;
};

}  // namespace rklqr::detail
