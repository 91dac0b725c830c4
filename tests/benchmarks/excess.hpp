#pragma once

#include "../classic/statement.hpp"

// How far a solution breaks a problem's constraints, in the problem's own units.
namespace bench {

/// The worst excess over one addition to a problem; `at(t)` gives a point in its units.
template <class Entry>
double excess_of(const Entry& entry, const auto& at, double t, double tf) {
  using rklqr::detail::Addition;
  if constexpr (std::same_as<Entry, rklqr::detail::FreeTime>) {
    return 0;
  } else {
    classic::Vector<Entry::size> r;
    if constexpr (Entry::role == rklqr::detail::Role::path) entry.function(t, at(t).x, at(t).u, r);
    if constexpr (Entry::role == rklqr::detail::Role::constraint) entry.function(at(tf).x, r);
    if constexpr (Entry::role == rklqr::detail::Role::boundary) entry.function(at(0).x, at(tf).x, r);
    return Entry::addition == Addition::path_inequality || Entry::addition == Addition::terminal_inequality
               ? r.maxCoeff()
               : r.cwiseAbs().maxCoeff();
  }
}

template <class P>
double worst_excess(const P& problem, const auto& at, double tf) {
  double worst = 0;
  if constexpr (P::nc != 0)
    worst =
        excess_of(rklqr::detail::Added<rklqr::detail::Addition::terminal_equality, P::nc,
                                       decltype(P::terminal_constraint)>{problem.terminal_constraint, P::nc},
                  at, tf, tf);
  for (int i = 0; i < 2000; ++i) {
    const double t = tf * i / 1999;
    const auto point = at(t);
    worst = std::max({worst, (problem.x_min - point.x).maxCoeff(), (point.x - problem.x_max).maxCoeff(),
                      (problem.u_min - point.u).maxCoeff(), (point.u - problem.u_max).maxCoeff()});
    std::apply([&](const auto&... entry) { ((worst = std::max(worst, excess_of(entry, at, t, tf))), ...); },
               problem.detail_more);
  }
  return worst;
}

}  // namespace bench
