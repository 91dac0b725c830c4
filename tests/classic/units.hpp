#pragma once

#include <rklqr/rklqr.hpp>

#include "classic.hpp"

namespace classic {

/// Restates a problem of plain callables in other units. The solver's numbers are the problem's own times
/// these.
template <int Nx, int Nu>
struct Units {
  explicit Units(Variation& vary) : time(vary.unit()), cost(vary.unit()), residual(vary.unit()) {
    for (double& unit : x) unit = vary.unit();
    for (double& unit : u) unit = vary.unit();
  }

  template <class Vector, int N>
  static Vector own(Vector given, const Eigen::Vector<double, N>& units) {
    for (int i = 0; i < N; ++i) given[i] /= units[i];
    return given;
  }

  template <class P>
  auto restate(const P& p) const {
    const auto dynamics = [*this, f = p.dynamics](double t, const auto& state, const auto& control,
                                                  auto& xdot) {
      f(t / time, own(state, x), own(control, u), xdot);
      for (int e = 0; e < Nx; ++e) xdot[e] *= x[e] / time;
    };
    const auto running = [*this, f = p.cost.running](double t, const auto& state, const auto& control) {
      return f(t / time, own(state, x), own(control, u)) * (cost / time);
    };
    const auto terminal = [*this, f = p.cost.terminal](const auto& state) {
      if constexpr (std::is_invocable_v<decltype(f), decltype(own(state, x))>) {
        return f(own(state, x)) * cost;
      } else {
        return 0.0;
      }
    };
    auto base = rklqr::make_problem<Nx, Nu>(dynamics, rklqr::Cost{running, terminal},
                                            p.x0.cwiseProduct(x).eval(), p.tf * time);
    base.x0_free = p.x0_free;
    base.x_min = p.x_min.cwiseProduct(x);
    base.x_max = p.x_max.cwiseProduct(x);
    base.u_min = p.u_min.cwiseProduct(u);
    base.u_max = p.u_max.cwiseProduct(u);
    const auto with_all = [&](const auto& first) {
      return std::apply([&](const auto&... entry) { return add(first, p, entry...); }, p.detail_more);
    };
    if constexpr (P::nc == 0) {
      return with_all(base);
    } else {
      return with_all(rklqr::with_terminal_constraint<P::nc>(base, at_end(p.terminal_constraint)));
    }
  }

  double time, cost, residual;
  Eigen::Vector<double, Nx> x;
  Eigen::Vector<double, Nu> u;

 private:
  auto at_end(const auto& g) const {
    return [*this, g](const auto& state, auto& r) {
      g(own(state, x), r);
      r *= residual;
    };
  }

  auto add(const auto& problem, const auto& /*source*/) const { return problem; }

  template <class Entry>
  auto add(const auto& problem, const auto& source, const Entry& entry, const auto&... rest) const {
    using rklqr::detail::Addition;
    if constexpr (std::same_as<Entry, rklqr::detail::FreeTime>) {
      return add(rklqr::with_free_final_time(problem, source.detail_final_time.earliest * time,
                                             source.detail_final_time.latest * time),
                 source, rest...);
    } else if constexpr (Entry::addition == Addition::terminal_inequality) {
      return add(rklqr::with_terminal_inequality<Entry::size>(problem, at_end(entry.function)), source,
                 rest...);
    } else if constexpr (Entry::addition == Addition::boundary) {
      const auto g = [*this, f = entry.function](const auto& first, const auto& last, auto& r) {
        f(own(first, x), own(last, x), r);
        r *= residual;
      };
      return add(rklqr::with_boundary_constraint<Entry::size>(problem, g), source, rest...);
    } else {
      const auto g = [*this, f = entry.function](double t, const auto& state, const auto& control, auto& r) {
        f(t / time, own(state, x), own(control, u), r);
        r *= residual;
      };
      return add(rklqr::detail::add<Entry::addition, Entry::size>(problem, g, Entry::size), source, rest...);
    }
  }
};

}  // namespace classic
