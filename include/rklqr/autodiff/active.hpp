#pragma once

#include <compare>
#include <rklqr/linalg/scalar.hpp>
#include <type_traits>

// The scalars that a user's generic callable runs on. A compiler's complaint that one is no double prints
// this namespace, and so gives the remedy. It also keeps argument-dependent lookup in a user's model away
// from the rest of the library.
namespace rklqr::detail::declare_it_auto_not_double {

template <class A>
concept Arithmetic = std::is_arithmetic_v<A>;

template <class S>
inline constexpr bool is_active = false;

/// A scalar that knows how it depends on the inputs. Every operation returns a value, so nothing dangles from
/// a lambda.
template <class S>
concept Active = is_active<S>;

/// f(a, b), and its derivatives by the arguments that each name lists.
template <std::floating_point T>
struct Partials {
  T f, a, aa;
  T b = 0, ab = 0, bb = 0;
};

/// A function of <cmath>. One of a single argument ignores the second.
template <std::floating_point T>
using Rule = Partials<T> (*)(T, T);

/// What the active scalars share. S has a `value`, and the arithmetic operators.
template <class S, std::floating_point T>
struct Number {
  using Real = T;

  /// Exists to be chosen by std::sin(x[0]) and its kin, and then to explain itself.
  template <std::same_as<std::conditional_t<std::same_as<T, long double>, float, long double>> U>
  operator U() const {
    static_assert(
        never<U>,
        "rklqr: std::sin and its kin cannot be differentiated when qualified: write `using std::sin;` and "
        "call sin(x[0]), or wrap a model that needs plain numbers in rklqr::FiniteDifferences");
    return 0;
  }

  /// As in `data[int(x[0])]`. A whole number has no slope.
  template <std::integral I>
    requires(!std::same_as<I, bool>)
  explicit operator I() const {
    return static_cast<I>(static_cast<const S&>(*this).value);
  }

  template <std::convertible_to<S> B>
  S& operator+=(const B& b) {
    return self() = self() + b;
  }
  template <std::convertible_to<S> B>
  S& operator-=(const B& b) {
    return self() = self() - b;
  }
  template <std::convertible_to<S> B>
  S& operator*=(const B& b) {
    return self() = self() * b;
  }
  template <std::convertible_to<S> B>
  S& operator/=(const B& b) {
    return self() = self() / b;
  }

  friend S operator+(const S& a) { return a; }
  friend bool operator==(const S& a, const S& b) { return a.value == b.value; }
  friend bool operator==(const S& a, Arithmetic auto b) { return a.value == T(b); }
  friend std::partial_ordering operator<=>(const S& a, const S& b) { return a.value <=> b.value; }
  friend std::partial_ordering operator<=>(const S& a, Arithmetic auto b) { return a.value <=> T(b); }

 private:
  friend S;
  Number() = default;
  S& self() { return static_cast<S&>(*this); }
};

}  // namespace rklqr::detail::declare_it_auto_not_double

namespace rklqr::detail {
using declare_it_auto_not_double::Active;
using declare_it_auto_not_double::Partials;
using declare_it_auto_not_double::Rule;
}  // namespace rklqr::detail
