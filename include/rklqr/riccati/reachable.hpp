#pragma once

#include <cstdint>
#include <rklqr/linalg/dense.hpp>

// The span of B, AB, A^2 B and so on. No threshold can tell a weak coupling from none, so its dimension is
// found without rounding: floating-point numbers are fractions, and have residues modulo a prime.
namespace rklqr::detail::algebraic {

/// The largest whose squares fit 64 bits. A vector is taken for dependent by chance once in so many times.
inline constexpr std::uint64_t prime = 4294967291;

template <std::floating_point T>
std::uint64_t residue(T value) {
  constexpr int digit_bits = 16;
  int exponent = 0;
  std::uint64_t out = 0;
  for (T rest = std::frexp(std::abs(value), &exponent); rest != 0; exponent -= digit_bits) {
    T digit = 0;
    rest = std::modf(std::ldexp(rest, digit_bits), &digit);
    out = ((out << digit_bits) + static_cast<std::uint64_t>(digit)) % prime;
  }
  std::uint64_t base = exponent < 0 ? (prime + 1) / 2 : 2;
  for (int power = std::abs(exponent); power > 0; power /= 2, base = base * base % prime) {
    if (power % 2 == 1) out = out * base % prime;
  }
  return value < 0 ? (prime - out) % prime : out;
}

using Residues = std::vector<std::uint64_t>;

template <std::floating_point T>
std::vector<Residues> residue_rows(const WideDense<T>& matrix) {
  std::vector<Residues> rows(static_cast<std::size_t>(matrix.rows()));
  const DoubleWord<T>* entry = matrix.row(0);
  for (Residues& row : rows) {
    for (Index j = 0; j < matrix.cols(); ++j, ++entry)
      row.push_back((residue(entry->high) + residue(entry->low)) % prime);
  }
  return rows;
}

/// The candidates are the columns of B, and then A times each vector accepted, in turn.
/// Returns the numbers of those that add a direction.
template <std::floating_point T>
std::vector<Index> independent_candidates(const WideDense<T>& a, const WideDense<T>& b) {
  const std::vector<Residues> rows = residue_rows(a);
  const std::size_t n = rows.size();
  std::vector<Residues> candidates = residue_rows(b.transposed());
  std::vector<Index> accepted;
  std::vector<Residues> leading_at(n);  // the accepted vectors, by their first entry that is not zero
  for (std::size_t c = 0; c < candidates.size() && accepted.size() < n; ++c) {
    Residues v = candidates[c];
    std::size_t first = 0;
    for (; first < n && (v[first] == 0 || !leading_at[first].empty()); ++first) {
      if (v[first] == 0) continue;
      const Residues& known = leading_at[first];
      const std::uint64_t factor = prime - v[first];
      for (std::size_t j = first; j < n; ++j)
        v[j] = (v[j] * known[first] % prime + factor * known[j]) % prime;
    }
    if (first == n) continue;
    accepted.push_back(static_cast<Index>(c));
    Residues& image = candidates.emplace_back(n);
    for (std::size_t i = 0; i < n; ++i) {
      for (std::size_t j = 0; j < n; ++j) image[i] = (image[i] + rows[i][j] * v[j]) % prime;
    }
    leading_at[first] = v;
  }
  return accepted;
}

/// Makes row `count` of `basis` from the row `v`, orthonormal to those before it.
template <std::floating_point T>
void extend_basis(WideDense<T>& basis, Index count, WideDense<T> v) {
  const WideDense<T> known = basis.block(0, 0, count, basis.cols());
  for (int pass = 0; pass < 2; ++pass) {  // the second removes what cancellation left of the first
    v = v - (known * v.transposed()).transposed() * known;
    v = (1 / v.norm()) * v;
  }
  const DoubleWord<T> square = (v * v.transposed())(0, 0);
  const T root = std::sqrt(square.high);
  basis.set_block(count, 0, (DoubleWord<T>(2) / (square / root + root)) * v);
}

template <std::floating_point T>
struct Unreachable {
  WideDense<T> dynamics;  // A on the complement of the span; empty if the span is everything
  T leak = 0;             // how far the computed span is from holding B and its own image, relative to them
};

template <std::floating_point T>
Unreachable<T> unreachable_part(const WideDense<T>& a, const WideDense<T>& b) {
  const Index n = a.rows();
  const std::vector<Index> accepted = independent_candidates(a, b);
  const Index rank = std::ssize(accepted);
  if (rank == n) return {};
  const WideDense<T> a_transposed = a.transposed();
  WideDense<T> basis(n, n);
  Index count = 0;
  for (const Index c : accepted) {
    extend_basis(
        basis, count++,
        c < b.cols() ? b.block(0, c, n, 1).transposed() : basis.block(c - b.cols(), 0, 1, n) * a_transposed);
  }
  for (; count < n; ++count) {
    // The axis that the basis covers least completes it best.
    Dense<T> covered(1, n);
    for (Index e = 0; e < count * n; ++e) covered(0, e % n) += basis.row(0)[e].high * basis.row(0)[e].high;
    WideDense<T> axis(1, n);
    axis(0, std::min_element(covered.row(0), covered.row(1)) - covered.row(0)) = 1;
    extend_basis(basis, count, axis);
  }
  const WideDense<T> rest = basis.block(rank, 0, n - rank, n);
  const WideDense<T> turned = rest * a * basis.transposed();
  return {turned.block(0, rank, n - rank, n - rank),
          worse(relative(turned.block(0, 0, n - rank, rank).norm(), a.norm()),
                relative((rest * b).norm(), b.norm()))};
}

}  // namespace rklqr::detail::algebraic
