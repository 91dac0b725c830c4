#pragma once

#include <rklqr/autodiff/stamp.hpp>
#include <rklqr/linalg/list.hpp>

namespace rklqr::detail {

/// A value in a graph, or its negative: twice the value's index, plus 1 for the sign.
struct Term {
  static constexpr Term of(Index index) { return {std::uint32_t(2 * index)}; }
  [[nodiscard]] constexpr Index index() const { return code / 2; }
  [[nodiscard]] constexpr bool negative() const { return code % 2 != 0; }
  [[nodiscard]] constexpr Term unsigned_part() const { return {code & ~1U}; }
  /// Times the sign of another.
  [[nodiscard]] constexpr Term signed_as(Term other) const { return {code ^ (other.code & 1U)}; }
  [[nodiscard]] constexpr bool is_zero() const { return code < 2; }
  constexpr Term operator-() const { return {code ^ 1U}; }
  bool operator==(const Term&) const = default;

  std::uint32_t code = 0;
};

/// Straight-line arithmetic in which nearly every value is c + a b. It folds constants as it is built.
template <std::floating_point T>
class Graph {
 public:
  enum class Kind : std::uint8_t {
    constant,      // a.code indexes `constants`
    given,         // a.code counts the inputs, the weights and then the parameters
    multiply_add,  // only a has a sign
    call,          // of the rule that c.code indexes, at a and b
    partial,       // the five values after a call; a is the call
  };
  struct Value {
    Kind kind;
    Term a, b, c;
  };
  /// Where each follows its call.
  enum Part : Index { f, by_a, by_aa, by_b, by_ab, by_bb, parts };

  static constexpr Term zero = Term::of(0), one = Term::of(1);

  /// Until `stop_sharing`, equal values are made only once. There may be this many.
  void begin(Index most_shared) {
    values.truncate(0);
    constants.truncate(0);
    rules.truncate(0);
    known_.assign_zero(table_size(most_shared));
    for (const T value : {T(0), T(1)})
      values.add({Kind::constant, {std::uint32_t(constants.add(value))}, {}, {}});
  }
  void stop_sharing() { known_.resize(0); }

  void seal(Index most_shared, Index most_values) {
    known_.resize(table_size(most_shared));
    values.seal(most_values);
    constants.seal(most_values);
    rules.seal(most_rules);
  }
  [[nodiscard]] bool overflowed() const {
    return values.overflowed || constants.overflowed || rules.overflowed;
  }

  Term given(Index number) { return Term::of(values.add({Kind::given, {std::uint32_t(number)}, {}, {}})); }

  Term constant(T value) {
    if (value < 0) return -magnitude(-value);
    return magnitude(value);
  }
  [[nodiscard]] bool is_constant(Term term) const { return values[term.index()].kind == Kind::constant; }
  [[nodiscard]] T value_of(Term constant) const {
    const T size = constants[values[constant.index()].a.code];
    return constant.negative() ? -size : size;
  }

  /// c + a b
  Term multiply_add(Term a, Term b, Term c) { return a.is_zero() || b.is_zero() ? c : fold(a, b, c); }
  Term add(Term a, Term c) { return multiply_add(a, one, c); }
  Term multiply(Term a, Term b) { return multiply_add(a, b, zero); }

  Term call(Rule<T> rule, Term a, Term b) {
    Index number = std::find(rules.data(), rules.data() + rules.size(), rule) - rules.data();
    if (number == rules.size()) number = rules.add(rule);
    const Index before = values.size();
    const Term result = share({Kind::call, a, b, {std::uint32_t(number)}});
    for (Index part = by_a; result.index() == before && part < parts; ++part)
      values.add({Kind::partial, result, {}, {}});
    return result;
  }

  List<Value> values;
  List<T> constants;
  List<Rule<T>> rules;

 private:
  /// More than there are.
  static constexpr Index most_rules = 48;

  static Index table_size(Index entries) { return Index(std::bit_ceil(std::size_t(2 * entries))); }

  [[gnu::noinline]] Term fold(Term a, Term b, Term c) {
    if (is_constant(a) && is_constant(b)) {
      const T product = value_of(a) * value_of(b);
      if (is_constant(c)) return constant(value_of(c) + product);
      a = constant(product);
      b = one;
      if (a.is_zero()) return c;
    }
    if (a.unsigned_part() == one) std::swap(a, b);
    if (b.unsigned_part() == one) {
      a = a.signed_as(b);
      if (c.is_zero()) return a;
      if (!is_product(a) && is_product(c)) std::swap(a, c);
      const Value factors = values[a.index()];
      b = is_product(a) ? factors.b : one;
      if (is_product(a)) a = factors.a.signed_as(a);
    }
    // With the sign taken outside, a value and its negative are one.
    const Term sign = c.is_zero() ? a.signed_as(b) : c;
    const Term inner = a.signed_as(b).signed_as(sign);
    if (a.index() < b.index()) std::swap(a, b);
    return share(
               {Kind::multiply_add, a.unsigned_part().signed_as(inner), b.unsigned_part(), c.unsigned_part()})
        .signed_as(sign);
  }

  [[nodiscard]] bool is_product(Term term) const {
    return values[term.index()].kind == Kind::multiply_add && values[term.index()].c.is_zero();
  }

  [[gnu::noinline]] Term magnitude(T value) {
    if (value == 0 || value == 1) return value == 0 ? zero : one;
    return find_or_add(
        stamp_of_constant(value),
        [&](const Value& other) { return other.kind == Kind::constant && constants[other.a.code] == value; },
        [&] { return Value{Kind::constant, {std::uint32_t(constants.add(value))}, {}, {}}; });
  }

  Term share(const Value& value) {
    return find_or_add(
        stamp_of(Operation::sum, stamp_of(Operation::sum, value.a.code, value.b.code), value.c.code),
        [&](const Value& other) {
          return other.kind == value.kind && other.a == value.a && other.b == value.b && other.c == value.c;
        },
        [&] { return value; });
  }

  Term find_or_add(Stamp hash, const auto& matches, const auto& make) {
    if (known_.size() == 0) return Term::of(values.add(make()));
    for (auto place = Index(hash >> 32U);; ++place) {
      Term& known = known_[place & (known_.size() - 1)];
      if (known.is_zero()) return known = Term::of(values.add(make()));
      if (matches(values[known.index()])) return known;
    }
  }

  Buffer<Term> known_;  // a hash table
};

}  // namespace rklqr::detail
