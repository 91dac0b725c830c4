#pragma once

#include <bit>
#include <cstdint>
#include <rklqr/autodiff/active.hpp>

// A stamp is a hash of the expression that gave a value: its operations, inputs and constants. Where two
// calls give the same stamps they are the same function, whatever t, captured values or branches did to get
// there.
namespace rklqr::detail {

using Stamp = std::uint64_t;

enum class Operation : std::uint8_t { constant, input, sum, difference, product, rule, parameter };

/// One to one in each operand. The product spreads a difference upwards, and the next rotation brings it
/// down.
[[gnu::always_inline]] inline Stamp stamp_of(Operation operation, Stamp a, Stamp b) {
  // Odd, and otherwise arbitrary: the first bits of the roots of primes.
  constexpr Stamp factors[] = {0x6a09e667f3bcc909, 0xbb67ae8584caa73b, 0x3c6ef372fe94f82b,
                               0xa54ff53a5f1d36f1, 0x510e527fade682d1, 0x9b05688c2b3e6c1f};
  return (std::rotl(a, 29) + std::rotl(b, 43)) * factors[int(operation)];
}

/// One to one, and each bit of the result depends on all of them. Nearby round numbers differ only in a few
/// high bits, whose differences would otherwise cancel in a sum.
[[gnu::always_inline]] inline Stamp scrambled(Stamp bits) {
  bits = stamp_of(Operation::constant, 0, bits ^ (bits >> 32));
  bits = stamp_of(Operation::input, bits ^ (bits >> 29), 0);
  return bits ^ (bits >> 32);
}

template <std::floating_point T>
[[gnu::always_inline]] inline Stamp stamp_of_constant(T value) {
  if constexpr (sizeof(T) > sizeof(double)) {
    int exponent = 0;
    const T fraction = std::isfinite(value) ? std::frexp(value, &exponent) : value;
    const Stamp digits = stamp_of(Operation::constant, stamp_of_constant(double(fraction)),
                                  stamp_of_constant(double(fraction - double(fraction))));
    return stamp_of(Operation::constant, digits, Stamp(exponent));
  } else {
    constexpr Stamp offset = 0x1f83d9abfb41bd6b;  // so that 0 is nothing special
    return scrambled(std::bit_cast<Stamp>(double(value)) + offset);
  }
}

inline Stamp stamp_of_input(Index input) {
  return stamp_of(Operation::input, stamp_of_constant(double(input)), 0);
}

template <std::floating_point T>
[[gnu::always_inline]] inline Stamp stamp_of(Rule<T> rule, Stamp a, Stamp b) {
  return stamp_of(Operation::rule, stamp_of(Operation::rule, a, b), reinterpret_cast<std::uintptr_t>(rule));
}

}  // namespace rklqr::detail
