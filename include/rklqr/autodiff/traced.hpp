#pragma once

#include <rklqr/autodiff/parameters.hpp>
#include <rklqr/autodiff/rules.hpp>

namespace rklqr::detail::declare_it_auto_not_double {

struct OnNoTape {};

/// A value with its stamp. With `Records` it also writes its operations to a tape. Without, it only counts
/// its constants, and costs a few plain calls.
template <std::floating_point T, bool Records>
struct Traced : Number<Traced<T, Records>, T> {
  T value;
  Stamp stamp;
  [[no_unique_address]] std::conditional_t<Records, OnTape, OnNoTape> where;

  Traced() : value(0), stamp(stamp_of_constant(value)) {}
  template <Arithmetic A>
  Traced(A constant) : value(static_cast<T>(constant)), stamp(stamp_of_constant(value)) {
    if (Parameters<T>::count()) [[unlikely]] {
      const auto entry = Parameters<T>::take(value);
      stamp = entry.stamp;
      if constexpr (Records) where = entry.where;
    }
  }

  template <Rule<T> F>
  static Traced apply(const Traced& a, const Traced& b = {}) {
    return make<Operation::rule>(F(a.value, b.value).f, a, b, F);
  }

  friend Traced operator-(const Traced& a) { return make<Operation::difference>(-a.value, {}, a); }
  friend Traced operator+(const Traced& a, const Traced& b) {
    return make<Operation::sum>(a.value + b.value, a, b);
  }
  friend Traced operator-(const Traced& a, const Traced& b) {
    return make<Operation::difference>(a.value - b.value, a, b);
  }
  friend Traced operator*(const Traced& a, const Traced& b) {
    return make<Operation::product>(a.value * b.value, a, b);
  }
  friend Traced operator/(const Traced& a, const Traced& b) {
    return make<Operation::rule>(a.value / b.value, a, b, rules::quotient<T>);
  }

  // Without these, Clang finds the conversion that explains std::sin as good as the one from a number.
  friend Traced operator+(const Traced& a, Arithmetic auto b) { return a + Traced(b); }
  friend Traced operator+(Arithmetic auto a, const Traced& b) { return Traced(a) + b; }
  friend Traced operator-(const Traced& a, Arithmetic auto b) { return a - Traced(b); }
  friend Traced operator-(Arithmetic auto a, const Traced& b) { return Traced(a) - b; }
  friend Traced operator*(const Traced& a, Arithmetic auto b) { return a * Traced(b); }
  friend Traced operator*(Arithmetic auto a, const Traced& b) { return Traced(a) * b; }
  friend Traced operator/(const Traced& a, Arithmetic auto b) { return a / Traced(b); }
  friend Traced operator/(Arithmetic auto a, const Traced& b) { return Traced(a) / b; }

  /// Its place on the tape of this recording, where a constant is given one.
  typename Tape<T>::Place place_on(Tape<T>& tape, std::uint32_t recording) const {
    return where.recording == recording ? where.place : tape.append_constant(value);
  }
  /// Its stamp in this recording. What was kept from another is only a number in this one.
  [[nodiscard]] Stamp stamp_in(std::uint32_t recording) const {
    if constexpr (Records) {
      if (where.recording != recording && where.recording != 0) return stamp_of_constant(value);
    }
    return stamp;
  }

 private:
  template <Operation O>
  static Traced make(T value, const Traced& a, const Traced& b, Rule<T> rule = nullptr) {
    Traced r = a;
    if constexpr (Records) {
      if ((a.where.recording | b.where.recording) != 0) [[unlikely]]
        return record(O, value, a, b, rule);
    }
    r.value = value;
    r.stamp = O == Operation::rule ? stamp_of(rule, a.stamp, b.stamp) : stamp_of(O, a.stamp, b.stamp);
    return r;
  }

  /// Leaves out what a constant 0 or 1 makes idle, which is much of a model built from rotation matrices.
  [[gnu::noinline]] static Traced record(Operation operation, T value, Traced a, Traced b, Rule<T> rule) {
    std::uint32_t number =
        Tape<T>::recording(a.where.recording) != nullptr ? a.where.recording : b.where.recording;
    Tape<T>* tape = Tape<T>::recording(number);
    if (tape == nullptr) number = 0;
    Traced r;
    r.value = value;
    r.stamp = rule != nullptr ? stamp_of(rule, a.stamp_in(number), b.stamp_in(number))
                              : stamp_of(operation, a.stamp_in(number), b.stamp_in(number));
    if (tape == nullptr) return r;
    const auto is = [number](const Traced& c, T constant) {
      return c.where.recording != number && c.value == constant;
    };
    const bool product = operation == Operation::product;
    if (product && value == 0 && (is(a, 0) || is(b, 0))) return r;
    if (operation != Operation::rule && is(b, T(product))) {
      r.where = a.where;
    } else if ((product || operation == Operation::sum) && is(a, T(product))) {
      r.where = b.where;
    } else {
      r.where = {number, tape->append(
                             {operation, a.place_on(*tape, number), b.place_on(*tape, number), value, rule})};
    }
    return r;
  }
};

template <class T, bool Records>
inline constexpr bool is_active<Traced<T, Records>> = true;

}  // namespace rklqr::detail::declare_it_auto_not_double

namespace rklqr::detail {
template <std::floating_point T>
using Stamped = declare_it_auto_not_double::Traced<T, false>;
template <std::floating_point T>
using Recorded = declare_it_auto_not_double::Traced<T, true>;
}  // namespace rklqr::detail
