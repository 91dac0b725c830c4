#pragma once

#include <cstdint>
#include <rklqr/linalg/dense.hpp>

// No threshold can tell a weak coupling or damping from none, so these questions are answered without
// rounding: floating-point numbers are fractions, and have residues modulo a prime.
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

/// The square matrix `rows` times the start of v.
inline Residues image_of(const std::vector<Residues>& rows, const Residues& v) {
  Residues image(rows.size());
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (std::size_t j = 0; j < rows.size(); ++j) image[i] = (image[i] + rows[i][j] * v[j]) % prime;
  }
  return image;
}

/// Clears v[at] by combining v with `known`, which starts there and is zero before.
inline void cancel(Residues& v, const Residues& known, std::size_t at) {
  const std::uint64_t factor = prime - v[at];
  for (std::size_t j = at; j < v.size(); ++j)
    v[j] = (v[j] * known[at] % prime + (j < known.size() ? factor * known[j] : 0)) % prime;
}

/// `echelon` holds vectors by their first entry that is not zero. Reduces v by them, and adds it if it is
/// independent.
inline bool add_if_independent(std::vector<Residues>& echelon, Residues& v) {
  for (std::size_t first = 0; first < echelon.size(); ++first) {
    if (v[first] == 0) continue;
    if (echelon[first].empty()) {
      echelon[first] = v;
      return true;
    }
    cancel(v, echelon[first], first);
  }
  return false;
}

/// The candidates are the columns of B, and then A times each vector accepted, in turn.
/// Returns the numbers of those that add a direction.
template <std::floating_point T>
std::vector<Index> independent_candidates(const WideDense<T>& a, const WideDense<T>& b) {
  const std::vector<Residues> rows = residue_rows(a);
  std::vector<Residues> candidates = residue_rows(b.transposed());
  std::vector<Residues> echelon(rows.size());
  std::vector<Index> accepted;
  for (std::size_t c = 0; c < candidates.size() && accepted.size() < rows.size(); ++c) {
    if (!add_if_independent(echelon, candidates[c])) continue;
    accepted.push_back(static_cast<Index>(c));
    candidates.push_back(image_of(rows, candidates[c]));
  }
  return accepted;
}

/// A polynomial whose roots are the eigenvalues, highest power first: the first dependence among v, Av, A^2 v
/// and so on.
template <std::floating_point T>
Residues minimal_polynomial(const WideDense<T>& a) {
  const std::vector<Residues> rows = residue_rows(a);
  const std::size_t n = rows.size();
  Residues power(n);
  std::uint64_t generic = 2654435761;
  for (std::uint64_t& entry : power) entry = generic = (generic * generic + 1) % prime;
  std::vector<Residues> echelon(n);
  for (std::size_t degree = 0;; ++degree, power = image_of(rows, power)) {
    Residues v = power;
    v.resize(2 * n + 1);  // the tail records the combination
    v[2 * n - degree] = 1;
    if (!add_if_independent(echelon, v)) return {v.end() - static_cast<Index>(degree) - 1, v.end()};
  }
}

/// By Euclid's algorithm, with the highest powers first.
inline bool share_a_root(Residues p, Residues q) {
  while (true) {
    for (Residues* each : {&p, &q})
      each->erase(each->begin(), std::find_if(each->begin(), each->end(), [](auto c) { return c != 0; }));
    if (p.size() < q.size()) p.swap(q);
    if (q.empty()) return p.size() > 1;
    cancel(p, q, 0);
  }
}

}  // namespace rklqr::detail::algebraic
