#pragma once

#include <charconv>
#include <ostream>
#include <rklqr/solution/chain_solution.hpp>

namespace rklqr {
namespace detail {

/// The shortest text that reads back as the same value. Unlike a stream's, it ignores the locale.
template <class Number>
void write_number(std::ostream& out, Number value) {
  char text[64];
  out.write(text, std::to_chars(text, text + sizeof(text), value).ptr - text);
}

/// The numbers of columns for x, which p has too, and for u.
struct Columns {
  Index states, controls;
};

inline void write_names(std::ostream& out, Columns columns) {
  out.put('t');
  for (const char letter : {'x', 'u', 'p'}) {
    for (Index i = 0; i < (letter == 'u' ? columns.controls : columns.states); ++i)
      write_number(out.put(',').put(letter), i);
  }
}

/// Columns beyond the point's own entries hold NaN.
template <class T, int Nx, int Nu>
void write_point(std::ostream& out, const Point<T, Nx, Nu>& point, Columns columns) {
  const auto write = [&out](const auto& values, Index count) {
    for (Index i = 0; i < count; ++i)
      write_number(out.put(','), i < values.size() ? values.data()[i] : not_a_number<T>);
  };
  write_number(out, point.t);
  write(point.x, columns.states);
  write(point.u, columns.controls);
  write(point.p, columns.states);
}

/// visit(point) at the nodes, or with `samples` at that many even times.
template <class T, int Nx, int Nu>
void for_points(const Solution<T, Nx, Nu>& solution, Index samples, const auto& visit) {
  for (Index k = 0; k <= solution.steps() && samples == 0; ++k) visit(solution.node(k));
  for (Index i = 0; i < samples; ++i)
    visit(solution.at(std::lerp(solution.node(0).t, solution.tf(), T(i) / T(samples - 1))));
}

template <class T, int Nx, int Nu>
bool write_rows(std::ostream& out, const Solution<T, Nx, Nu>& solution, Index samples) {
  if (solution.steps() == 0) return false;
  const Columns columns{solution.node(0).x.size(), solution.node(0).u.size()};
  write_names(out, columns);
  for_points(solution, samples, [&](const auto& point) { write_point(out.put('\n'), point, columns); });
  return out.put('\n').flush().good();
}

template <class T>
bool write_rows(std::ostream& out, const ChainSolution<T>& solution, Index samples) {
  if (solution.steps() == 0) return false;
  Columns columns{0, 0};
  for (int j = 0; j < solution.phases(); ++j) {
    const auto first = solution.phase(j).node(0);
    columns = {std::max<Index>(columns.states, first.x.size()),
               std::max<Index>(columns.controls, first.u.size())};
  }
  write_names(out, columns);
  out.write(",phase", 6);
  for (int j = 0; j < solution.phases(); ++j) {
    for_points(solution.phase(j), samples, [&](const auto& point) {
      write_point(out.put('\n'), point, columns);
      write_number(out.put(','), j);
    });
  }
  return out.put('\n').flush().good();
}

}  // namespace detail

/// Writes the header t,x0,..,u0,..,p0,.. and a row for each node. Returns false if the stream failed or the
/// solution has no points.
template <class T, int Nx, int Nu>
bool write_csv(std::ostream& out, const Solution<T, Nx, Nu>& solution) {
  return detail::write_rows(out, solution, 0);
}

/// The same at `samples` evenly spaced times from t0 to tf; it must be at least 2.
template <class T, int Nx, int Nu>
bool write_csv(std::ostream& out, const Solution<T, Nx, Nu>& solution, Eigen::Index samples) {
  return samples >= 2 && detail::write_rows(out, solution, samples);
}

/// The same for each phase in turn, with a last column that holds its number. A phase with fewer states or
/// controls than another has NaN in their columns.
template <class T>
bool write_csv(std::ostream& out, const ChainSolution<T>& solution) {
  return detail::write_rows(out, solution, 0);
}

template <class T>
bool write_csv(std::ostream& out, const ChainSolution<T>& solution, Eigen::Index samples) {
  return samples >= 2 && detail::write_rows(out, solution, samples);
}

}  // namespace rklqr
