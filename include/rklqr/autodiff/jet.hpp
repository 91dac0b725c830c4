#pragma once

#include <Eigen/Core>
#include <bit>
#include <cstdint>
#include <rklqr/autodiff/active.hpp>
#include <rklqr/linalg/pack.hpp>

namespace rklqr::detail::declare_it_auto_not_double {

/// A value with its derivatives in N variables: the gradient and, at order 2, the Hessian.
template <std::floating_point T, Index N, int Order>
struct Jet : Number<Jet<T, N, Order>, T> {
  static constexpr Index chunk = std::min<Index>(lanes<T>, std::bit_ceil(std::size_t{N}));
  static constexpr Index width = round_up(N, chunk);
  static constexpr Index size = (Order == 2 ? N + 1 : 1) * width;
  using Chunk = Simd<T, chunk>;

  // The gradient, then the Hessian's rows; aligned no further than Eigen aligns the matrices that hold jets.
  alignas(std::clamp<std::size_t>(EIGEN_DEFAULT_ALIGN_BYTES, alignof(T),
                                  sizeof(Chunk))) T slope[std::size_t{size}];
  T value;
  // Sets of variables, as bits: those that the value depends on, and those that enter nonlinearly.
  std::uint32_t depends, nonlinear;

  Jet() : Jet(0) {}
  template <Arithmetic A>
  Jet(A constant) : value(static_cast<T>(constant)), depends(0), nonlinear(0) {
#pragma GCC unroll 9
    for (Index i = 0; i < size; i += chunk) store(slope + i, Chunk{});
  }

  // By chunks, because the compiler would call memcpy, which is slower at this size.
  Jet(const Jet& other) : Number<Jet, T>() { *this = other; }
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

  [[nodiscard]] T gradient(Index i) const { return slope[i]; }
  [[nodiscard]] T hessian(Index i, Index j) const { return slope[(i + 1) * width + j]; }

  /// F(a, b) for a constant b.
  template <Rule<T> F>
  static Jet apply(const Jet& a, T b = 0) {
    const Partials<T> d = F(a.value, b);
    return a.chain(d.f, d.a, d.aa);
  }

  template <Rule<T> F>
  static Jet apply(const Jet& a, const Jet& b) {
    const Partials<T> d = F(a.value, b.value);
    if (b.depends == 0) return a.chain(d.f, d.a, d.aa);
    if (a.depends == 0) return b.chain(d.f, d.b, d.bb);
    Jet r = combined(d.f, d.a, a, d.b, b);
    r.nonlinear = r.depends;
    r.add_outer(d.aa, a, a);
    r.add_outer(d.bb, b, b);
    r.add_outer(d.ab, a, b);
    r.add_outer(d.ab, b, a);
    return r;
  }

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

 private:
  struct Unfilled {};
  Jet(Unfilled /*slope*/, T f, std::uint32_t on, std::uint32_t curved)
      : value(f), depends(on), nonlinear(curved) {}

  /// f(a), given f and its first two derivatives at a.
  [[nodiscard]] Jet chain(T f, T df, T ddf) const {
    if (depends == 0) return Jet(f);  // sqrt of a constant 0 has slope 0, not 0 * infinity
    Jet r = scaled(f, df);
    r.nonlinear = depends;
    r.add_outer(ddf, *this, *this);
    return r;
  }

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

template <class T, Index N, int Order>
inline constexpr bool is_active<Jet<T, N, Order>> = true;

}  // namespace rklqr::detail::declare_it_auto_not_double

namespace rklqr::detail {
using declare_it_auto_not_double::Jet;
}  // namespace rklqr::detail
