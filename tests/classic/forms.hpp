#pragma once

#include "entry.hpp"

// Other statements of the same problem.
namespace classic {

/// The running cost becomes the rate of one more state.
inline Instance with_cost_as_state(const Instance& given) {
  Instance made = given;
  const int n = given.n();
  made.dynamics = {n + 1, [given, n](double t, const auto* x, const auto* u, auto* out) {
                     given.dynamics(t, x, u, out);
                     given.running(t, x, u, out + n);
                   }};
  made.running = {1, [](double /*t*/, const auto* /*x*/, const auto* /*u*/, auto* out) { *out = 0; }};
  made.terminal = {1, [f = given.terminal, n](double t, const auto* x, const auto* none, auto* out) {
                     f(t, x, none, out);
                     *out += x[n];
                   }};
  const auto append = [n](auto& vector, auto value) {
    vector.conservativeResize(n + 1);
    vector[n] = value;
  };
  append(made.x0, 0.0);
  append(made.x0_free, false);
  append(made.x_min, -infinity);
  append(made.x_max, infinity);
  made.x.emplace_back(0);
  return made;
}

/// The bounds on the controls become path inequalities.
inline Instance with_bounds_as_inequalities(const Instance& given) {
  struct Bound {
    int control;
    double sign, value;
  };
  std::vector<Bound> bounds;
  for (int v = 0; v < given.m(); ++v) {
    if (std::isfinite(given.u_min[v])) bounds.push_back({v, -1, given.u_min[v]});
    if (std::isfinite(given.u_max[v])) bounds.push_back({v, 1, given.u_max[v]});
  }
  Instance made = given;
  made.path_inequality = {
      given.path_inequality.outputs + int(bounds.size()),
      [g = given.path_inequality, bounds](double t, const auto* x, const auto* u, auto* r) {
        if (g) g(t, x, u, r);
        r += g.outputs;
        for (const Bound& bound : bounds) *r++ = bound.sign * (u[bound.control] - bound.value);
      }};
  made.u_min.setConstant(-infinity);
  made.u_max.setConstant(infinity);
  return made;
}

/// The solver's numbers are the problem's own times these.
struct Units {
  Units(Variation& vary, int n, int m)
      : time(vary.unit()), cost(vary.unit()), residual(vary.unit()), x(n), u(m) {
    for (double& unit : x) unit = vary.unit();
    for (double& unit : u) unit = vary.unit();
  }

  /// Those of a phase's own states and controls.
  [[nodiscard]] Units of(const Instance& phase) const {
    Units own = *this;
    own.x = x.head(phase.n());
    own.u = u.head(phase.m());
    return own;
  }

  [[nodiscard]] Chain restate(Chain chain) const {
    for (Instance& phase : chain) {
      const Function jump = of(phase).restate(phase.jump, {}, x);
      phase = of(phase).restate(phase);
      phase.jump = jump;
    }
    return chain;
  }

  [[nodiscard]] Instance restate(const Instance& given) const {
    const auto all = [](double unit) -> VectorXd { return VectorXd::Constant(most_entries, unit); };
    Instance made = given;
    made.dynamics = restate(given.dynamics, u, x / time);
    made.running = restate(given.running, u, all(cost / time));
    made.terminal = restate(given.terminal, {}, all(cost));
    for (const auto g : {&Instance::boundary, &Instance::boundary_inequality})
      made.*g = restate(given.*g, x, all(residual));
    for (const auto g : {&Instance::path_inequality, &Instance::path_equality})
      made.*g = restate(given.*g, u, all(residual));
    for (const auto g : {&Instance::terminal_equality, &Instance::terminal_inequality})
      made.*g = restate(given.*g, {}, all(residual));
    for (VectorXd* states : {&made.x0, &made.x_min, &made.x_max}) states->array() *= x.array();
    for (VectorXd* controls : {&made.u_min, &made.u_max}) controls->array() *= u.array();
    made.tf *= time;
    for (double& t : made.breakpoints) t *= time;
    for (auto* range : {&made.final_times, &made.durations}) {
      if (*range) *range = {(*range)->first * time, (*range)->second * time};
    }
    restate(made.x, x);
    restate(made.u, u);
    return made;
  }

  double time, cost, residual;
  VectorXd x, u;

 private:
  [[nodiscard]] Function restate(const Function& f, const VectorXd& of_second,
                                 const VectorXd& of_outputs) const {
    return {f.outputs, [*this, f, of_second, of_outputs]<class S>(double t, const S* a, const S* b, S* out) {
              S first[most_entries];
              S second[most_entries];
              for (int i = 0; i < x.size(); ++i) first[i] = a[i] / x[i];
              for (int i = 0; i < of_second.size(); ++i) second[i] = b[i] / of_second[i];
              f(t / time, first, second, out);
              for (int r = 0; r < f.outputs; ++r) out[r] *= of_outputs[r];
            }};
  }

  static void restate(Shapes& shapes, const VectorXd& units) {
    for (int i = 0; i < units.size(); ++i)
      shapes[i] = Shape([at = shapes[i].at, unit = units[i]](double s) { return unit * at(s); });
  }
};

}  // namespace classic
