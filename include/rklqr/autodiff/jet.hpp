#pragma once

#include <Eigen/Core>
#include <bit>
#include <compare>
#include <cstdint>
#include <rklqr/linalg/pack.hpp>
#include <type_traits>

// A compiler's complaint that a jet is no double prints this namespace, and so gives the remedy.
// It also keeps argument-dependent lookup in a user's model away from the rest of the library.
namespace rklqr::detail::declare_it_auto_not_double {

template <class A>
concept Arithmetic = std::is_arithmetic_v<A>;

/// A value with its derivatives in N variables: the gradient and, at order 2, the Hessian.
/// Every operation returns a value, so nothing dangles from a lambda.
template <std::floating_point T, Index N, int Order>
struct Jet {
  static constexpr Index chunk = std::min<Index>(lanes<T>, std::bit_ceil(std::size_t{N}));
  static constexpr Index width = round_up(N, chunk);
  static constexpr Index size = (Order == 2 ? N + 1 : 1) * width;
  using Chunk = Simd<T, chunk>;
  using Real = T;

  // The gradient, then the Hessian's rows; aligned no further than Eigen aligns the matrices that hold jets.
  alignas(std::clamp<std::size_t>(EIGEN_DEFAULT_ALIGN_BYTES, alignof(T), sizeof(Chunk))) T slope[size];
  T value;
  // Sets of variables, hashed to bits: those that the value depends on, and those that enter nonlinearly.
  std::uint32_t depends, nonlinear;

  Jet() : Jet(0) {}
  template <Arithmetic A>
  Jet(A constant) : value(static_cast<T>(constant)), depends(0), nonlinear(0) {
#pragma GCC unroll 9
    for (Index i = 0; i < size; i += chunk) store(slope + i, Chunk{});
  }

  // By chunks, because the compiler would call memcpy, which is slower at this size.
  Jet(const Jet& other) { *this = other; }
  // NOLINTNEXTLINE(bugprone-unhandled-self-assignment): copying to itself is harmless.
  Jet& operator=(const Jet& other) {
#pragma GCC unroll 9
    for (Index i = 0; i < size; i += chunk) store(slope + i, load<Chunk>(other.slope + i));
    value = other.value;
    depends = other.depends;
    nonlinear = other.nonlinear;
    return *this;
  }
  ~Jet() = default;

  /// Exists to be chosen by std::sin(jet) and its kin, and then to explain itself.
  template <std::same_as<std::conditional_t<std::same_as<T, long double>, float, long double>> U>
  operator U() const {
    static_assert(
        never<U>,
        "rklqr: std::sin and its kin cannot be differentiated when qualified: write `using std::sin;` and "
        "call sin(x[0]), or wrap a model that needs plain numbers in rklqr::FiniteDifferences");
    return 0;
  }

  [[nodiscard]] T gradient(Index i) const { return slope[i]; }
  [[nodiscard]] T hessian(Index i, Index j) const { return slope[(i + 1) * width + j]; }

  /// f(a), given f and its first two derivatives at a.
  [[nodiscard]] Jet chain(T f, T df, T ddf) const {
    if (depends == 0) return Jet(f);  // sqrt of a constant 0 has slope 0, not 0 * infinity
    Jet r = scaled(f, df);
    r.nonlinear = depends;
    r.add_outer(ddf, *this, *this);
    return r;
  }

  /// f(a, b), given f, its gradient and its Hessian.
  static Jet chain(const Jet& a, const Jet& b, T f, T fa, T fb, T faa, T fab, T fbb) {
    if (b.depends == 0) return a.chain(f, fa, faa);
    if (a.depends == 0) return b.chain(f, fb, fbb);
    Jet r = combined(f, fa, a, fb, b);
    r.nonlinear = r.depends;
    r.add_outer(faa, a, a);
    r.add_outer(fbb, b, b);
    r.add_outer(fab, a, b);
    r.add_outer(fab, b, a);
    return r;
  }

  friend Jet operator+(const Jet& a) { return a; }
  friend Jet operator-(const Jet& a) { return a.scaled(-a.value, -1); }
  friend Jet operator+(const Jet& a, const Jet& b) { return combined(a.value + b.value, 1, a, 1, b); }
  friend Jet operator-(const Jet& a, const Jet& b) { return combined(a.value - b.value, 1, a, -1, b); }
  friend Jet operator*(const Jet& a, const Jet& b) {
    Jet r = combined(a.value * b.value, b.value, a, a.value, b);
    if (a.depends != 0 && b.depends != 0) r.nonlinear = r.depends;
    r.add_outer(1, a, b);
    r.add_outer(1, b, a);
    return r;
  }
  friend Jet operator/(const Jet& a, const Jet& b) {
    // From r b = a: r' = (a' - r b') / b and r'' = (a'' - r b'' - r' b' - b' r') / b.
    const T inverse = 1 / b.value;
    const T quotient = a.value / b.value;
    Jet r = combined(quotient, inverse, a, -quotient * inverse, b);
    if (b.depends != 0) r.nonlinear = r.depends;
    r.add_outer(-inverse, r, b);
    r.add_outer(-inverse, b, r);
    return r;
  }

  friend Jet operator+(const Jet& a, Arithmetic auto b) { return a.scaled(a.value + T(b), 1); }
  friend Jet operator+(Arithmetic auto a, const Jet& b) { return b + a; }
  friend Jet operator-(const Jet& a, Arithmetic auto b) { return a + -T(b); }
  friend Jet operator-(Arithmetic auto a, const Jet& b) { return b.scaled(T(a) - b.value, -1); }
  friend Jet operator*(const Jet& a, Arithmetic auto b) { return a.scaled(a.value * T(b), T(b)); }
  friend Jet operator*(Arithmetic auto a, const Jet& b) { return b * a; }
  friend Jet operator/(const Jet& a, Arithmetic auto b) { return a.scaled(a.value / T(b), 1 / T(b)); }
  friend Jet operator/(Arithmetic auto a, const Jet& b) {
    const T f = T(a) / b.value;
    return b.chain(f, -f / b.value, 2 * f / (b.value * b.value));
  }

  template <std::convertible_to<Jet> B>
  Jet& operator+=(const B& b) {
    return *this = *this + b;
  }
  template <std::convertible_to<Jet> B>
  Jet& operator-=(const B& b) {
    return *this = *this - b;
  }
  template <std::convertible_to<Jet> B>
  Jet& operator*=(const B& b) {
    return *this = *this * b;
  }
  template <std::convertible_to<Jet> B>
  Jet& operator/=(const B& b) {
    return *this = *this / b;
  }

  friend bool operator==(const Jet& a, const Jet& b) { return a.value == b.value; }
  friend bool operator==(const Jet& a, Arithmetic auto b) { return a.value == T(b); }
  friend std::partial_ordering operator<=>(const Jet& a, const Jet& b) { return a.value <=> b.value; }
  friend std::partial_ordering operator<=>(const Jet& a, Arithmetic auto b) { return a.value <=> T(b); }

 private:
  struct Unfilled {};
  Jet(Unfilled /*slope*/, T f, std::uint32_t on, std::uint32_t curved)
      : value(f), depends(on), nonlinear(curved) {}

  [[nodiscard]] Jet scaled(T f, T factor) const {
    Jet r(Unfilled{}, f, depends, nonlinear);
#pragma GCC unroll 9
    for (Index i = 0; i < size; i += chunk) store(r.slope + i, factor * load<Chunk>(slope + i));
    return r;
  }

  static Jet combined(T f, T fa, const Jet& a, T fb, const Jet& b) {
    Jet r(Unfilled{}, f, a.depends | b.depends, a.nonlinear | b.nonlinear);
#pragma GCC unroll 9
    for (Index i = 0; i < size; i += chunk) {
      store(r.slope + i, fa * load<Chunk>(a.slope + i) + fb * load<Chunk>(b.slope + i));
    }
    return r;
  }

  /// Hessian += factor * gradient(a) gradient(b)'
  void add_outer(T factor, const Jet& a, const Jet& b) {
    if constexpr (Order == 2) {
      for (Index j = 0; j < width; j += chunk) {
        const Chunk row = factor * load<Chunk>(b.slope + j);
#pragma GCC unroll 8
        for (Index i = 0; i < N; ++i) {
          T* entry = slope + (i + 1) * width + j;
          store(entry, load<Chunk>(entry) + a.slope[i] * row);
        }
      }
    }
  }
};

template <class J>
inline constexpr bool is_jet = false;
template <class T, Index N, int Order>
inline constexpr bool is_jet<Jet<T, N, Order>> = true;

template <class J>
concept AnyJet = is_jet<J>;

}  // namespace rklqr::detail::declare_it_auto_not_double

namespace rklqr::detail {
using declare_it_auto_not_double::AnyJet;
using declare_it_auto_not_double::Jet;
}  // namespace rklqr::detail
