#pragma once

#include <charconv>
#include <ostream>
#include <rklqr/solution/solution.hpp>

namespace rklqr {
namespace detail {

/// The shortest text that reads back as the same value. Unlike a stream's, it ignores the locale.
template <class Number>
void write_number(std::ostream& out, Number value) {
  char text[64];
  out.write(text, std::to_chars(text, text + sizeof(text), value).ptr - text);
}

template <class PointOf>
bool write_rows(std::ostream& out, Index count, PointOf point_of) {
  const auto first = point_of(0);
  out.put('t');
  for (const char letter : {'x', 'u', 'p'}) {
    for (Index i = 0; i < (letter == 'u' ? first.u.size() : first.x.size()); ++i) {
      write_number(out.put(',').put(letter), i);
    }
  }
  out.put('\n');
  for (Index row = 0; row < count; ++row) {
    const auto point = point_of(row);
    write_number(out, point.t);
    for (const auto value : point.x) write_number(out.put(','), value);
    for (const auto value : point.u) write_number(out.put(','), value);
    for (const auto value : point.p) write_number(out.put(','), value);
    out.put('\n');
  }
  return out.flush().good();
}

}  // namespace detail

/// Writes the header t,x0,..,u0,..,p0,.. and a row for each node. Returns false if the stream failed or the
/// solution has no points.
template <class T, int Nx, int Nu>
bool write_csv(std::ostream& out, const Solution<T, Nx, Nu>& solution) {
  return solution.steps() > 0 &&
         detail::write_rows(out, solution.steps() + 1, [&](detail::Index k) { return solution.node(k); });
}

/// The same at `samples` evenly spaced times from t0 to tf; it must be at least 2.
template <class T, int Nx, int Nu>
bool write_csv(std::ostream& out, const Solution<T, Nx, Nu>& solution, Eigen::Index samples) {
  const T t0 = solution.node(0).t;
  const T tf = solution.node(solution.steps()).t;
  return solution.steps() > 0 && samples >= 2 && detail::write_rows(out, samples, [&](detail::Index i) {
           return solution.at(std::lerp(t0, tf, T(i) / T(samples - 1)));
         });
}

}  // namespace rklqr
