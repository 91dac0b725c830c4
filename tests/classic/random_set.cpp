// The random problems of random_problems.hpp, with path constraints, a bounded parameter, a free final time
// or a linear control besides, and with guesses far from the answer. Along any trajectory that obeys the
// dynamics, the terms in p* add up to a constant and those in the multipliers are not negative, so the
// optimum drawn is global.
#include "../support/random_problems.hpp"
#include "../support/simulation.hpp"
#include "forms.hpp"

namespace classic {
namespace {

using random_problems::Design;
using random_problems::Waves;

/// The states are the design's, then the parameter if there is one, and then the time if the end is free.
struct Extended : Design {
  explicit Extended(unsigned seed) : Design(seed) {
    std::mt19937 random(~seed);
    const auto sometimes = [&random] { return random() % 2 == 0; };
    const auto kind = random() % 3;
    free_time = kind == 1;
    if (kind == 2) make_first_control_linear();
    // Each row needs a control that is free to keep it.
    rows = std::min(int(random() % 3), int(m) - int(linear));
    low.tail(rows).setConstant(-infinity);
    high.tail(rows).setConstant(infinity);
    contact = {random, rows, 1};
    by_state = random_matrix(random, rows, n);
    by_control = random_matrix(random, rows, m);
    for (int c = 0; c < rows; ++c) by_control.row(c) *= sometimes() ? 1 : 0;
    has_parameter = sometimes();
    effect = random_matrix(random, n, 1) * (has_parameter ? 1 : 0);
    parameter = sometimes() ? 0 : uniform(random, 0.1, 2);
    pressure = parameter == 0 ? uniform(random, 0.1, 1) : 0;
  }

  [[nodiscard]] int states() const { return int(n) + int(has_parameter) + int(free_time); }
  [[nodiscard]] double switching(double t) const { return wish.value(0, t) - wish.offset[0]; }
  [[nodiscard]] double best_control(int v, double t) const {
    return linear && v == 0 ? (switching(t) > 0 ? -1 : 1) : u(v, t);
  }
  /// A linear control's jumps leave kinks in it, so that the model itself has no jumps there.
  template <class S>
  [[nodiscard]] S best_state(int e, const S& t, double plain_t) const {
    const double angle = wish.frequency[0] * plain_t + wish.phase[0];
    const double pushed = linear ? -std::acos(std::cos(angle)) / wish.frequency[0] : 0;
    return at(x, e, t) + B(e, 0) * pushed;
  }
  template <class S>
  static S at(const Waves& waves, int i, const S& t) {
    using std::sin;
    return waves.offset[i] + waves.amplitude[i] * sin(waves.frequency[i] * t + waves.phase[i]);
  }

  /// The optimum at one time, but for a linear control.
  struct Best {
    double t, x[most], u[most];
  };
  [[nodiscard]] Best best_at(double t) const {
    Best best{t, {}, {}};
    for (int e = 0; e < n; ++e) best.x[e] = best_state(e, t, t);
    for (int v = linear ? 1 : 0; v < m; ++v) best.u[v] = u(v, t);
    return best;
  }

  /// What the rate of state e exceeds its wave's by.
  template <class S>
  S surplus(int e, const Best& best, const S* state, const S* control) const {
    const S own = drift(e, state, control) - drift(e, best.x, best.u);
    return has_parameter ? own + effect[e] * (state[n] - parameter) : own;
  }

  /// Row c is active, with a multiplier, where its wave is negative.
  template <class S>
  S row(int c, const Best& best, const S* state, const S* control) const {
    S sum = -std::pow(std::max(contact.value(c, best.t), 0.0), 3);
    for (int e = 0; e < n; ++e) sum += by_state(c, e) * (state[e] - best.x[e]);
    for (int v = linear ? 1 : 0; v < m; ++v) sum += by_control(c, v) * (control[v] - best.u[v]);
    return sum;
  }

  template <class S>
  S running(double t, const S* state, const S* control) const {
    const auto of_state = [](const auto& error) {
      using std::sqrt;
      return error * error / 4 + (sqrt(1 + error * error) - 1) / 2;
    };
    const auto of_control = [](const auto& error) { return error * error * (0.5 + error * error / 20); };
    const Best best = best_at(t);
    S sum = free_time ? t - horizon : 0;
    for (int e = 0; e < n; ++e) {
      const S error = state[e] - best.x[e];
      sum +=
          q[e] * of_state(error) - p.slope(e, t) * error - p.value(e, t) * surplus(e, best, state, control);
    }
    if (linear) sum += switching(t) * control[0];
    for (int v = linear ? 1 : 0; v < m; ++v)
      sum += r[v] * (of_control(control[v] - wish.value(v, t)) - of_control(u(v, t) - wish.value(v, t)));
    for (int c = 0; c < rows; ++c)
      sum -= std::pow(std::max(-contact.value(c, t), 0.0), 3) * row(c, best, state, control);
    if (has_parameter) sum += of_state(state[n] - parameter) + pressure * state[n];
    return sum;
  }

  template <class S>
  S miss(int e, const S* state) const {
    return state[e] - best_state(e, free_time ? state[states() - 1] : S(horizon), horizon);
  }
  template <class S>
  S target(int c, const S* state) const {
    S sum = 0;
    for (int e = 0; e < n; ++e) sum += C(c, e) * miss(e, state);
    return sum;
  }
  template <class S>
  S terminal(const S* state) const {
    S sum = 10;  // so that the cost is far from zero
    for (int e = 0; e < n; ++e)
      sum += (at(p, e, free_time ? state[states() - 1] : S(horizon)) + end_weight * miss(e, state) / 2) *
             miss(e, state);
    for (int c = 0; c < targets(); ++c) sum -= nu[c] * target(c, state);
    return sum;
  }
  /// Bang-bang controls and rows may leave nothing free to reach a target with.
  [[nodiscard]] int targets() const { return constraints == 0 || linear || rows > 0 ? 0 : int(C.rows()); }

  [[nodiscard]] double best_cost() const {
    const auto along = [this](double t, double /*cost*/) {
      const VectorXd state = best_states(t);
      VectorXd control(m);
      for (int v = 0; v < m; ++v) control[v] = best_control(v, t);
      return running(t, state.data(), control.data());
    };
    std::vector<double> ends{0, horizon};
    for (int turn = -1; linear && turn < 16; ++turn)
      ends.push_back(std::clamp((turn * std::numbers::pi - wish.phase[0]) / wish.frequency[0], 0.0, horizon));
    std::sort(ends.begin(), ends.end());
    double cost = terminal(best_states(horizon).data());
    for (std::size_t i = 1; i < ends.size(); ++i)
      cost += integrate(along, ends[i - 1] + 1e-13, ends[i] - 1e-13, 0.0);
    return cost;
  }
  [[nodiscard]] VectorXd best_states(double t) const {
    VectorXd state = VectorXd::Constant(states(), t);
    for (int e = 0; e < n; ++e) state[e] = best_state(e, t, t);
    if (has_parameter) state[n] = parameter;
    return state;
  }

  int rows;
  bool has_parameter, free_time, linear = false;
  Waves contact;
  Eigen::MatrixXd by_state, by_control;
  VectorXd effect;             // of the parameter on the rates
  double parameter, pressure;  // its best value, and the cost's slope in it if that is its bound of 0

 private:
  void make_first_control_linear() {
    linear = true;
    low[0] = -1;
    high[0] = 1;
    for (Terms& each : terms) each.steering *= each.v == 0 ? 0 : 1;
  }
};

void state_functions(const std::shared_ptr<const Extended>& d, Instance& s) {
  s.dynamics = {d->states(), [d](double t, const auto* x, const auto* u, auto* xdot) {
                  const auto best = d->best_at(t);
                  std::fill_n(xdot, d->states(), 0);
                  for (int e = 0; e < d->n; ++e) xdot[e] = d->x.slope(e, t) + d->surplus(e, best, x, u);
                  if (d->free_time) xdot[d->states() - 1] = 1;
                }};
  s.running = {1, [d](double t, const auto* x, const auto* u, auto* out) { *out = d->running(t, x, u); }};
  s.terminal = {1, [d](double /*t*/, const auto* x, const auto* /*u*/, auto* out) { *out = d->terminal(x); }};
  s.path_inequality = {d->rows, [d](double t, const auto* x, const auto* u, auto* r) {
                         const auto best = d->best_at(t);
                         for (int c = 0; c < d->rows; ++c) r[c] = d->row(c, best, x, u);
                       }};
  s.terminal_equality = {d->targets(), [d](double /*t*/, const auto* x, const auto* /*u*/, auto* r) {
                           for (int c = 0; c < d->targets(); ++c) r[c] = d->target(c, x);
                         }};
}

Instance instance_of(const std::shared_ptr<const Extended>& d, std::mt19937& random) {
  Instance s;
  state_functions(d, s);
  s.x0 = d->best_states(0);
  s.x0_free.setConstant(d->states(), false);
  s.x_max.setConstant(d->states(), infinity);
  s.x_min = -s.x_max;
  s.u_min = d->low;
  s.u_max = d->high;
  s.breakpoints = d->junctions;
  s.tf = d->horizon * (d->free_time ? std::pow(3, uniform(random, -1, 1)) : 1);
  for (int e = 0; e < d->n; ++e) s.x.emplace_back(uniform(random, -3, 3));
  for (int v = 0; v < d->m; ++v) s.u.emplace_back(uniform(random, -3, 3));
  if (d->has_parameter) {
    s.x0_free[d->n] = true;
    s.x_min[d->n] = 0;
    s.x.emplace_back(s.x0[d->n] = uniform(random, 3, 10));
  }
  if (d->free_time) {
    s.final_times = {d->horizon / 10, 4 * d->horizon};
    s.x.emplace_back(0, s.tf);
  }
  return s;
}

}  // namespace

std::vector<Entry> random_set(int count) {
  std::vector<Entry> entries;
  for (unsigned seed = 1; seed <= unsigned(count); ++seed) {
    const auto design = std::make_shared<const Extended>(seed);
    std::mt19937 random(seed);
    Variation vary(seed);
    const Instance stated = instance_of(design, random);
    const Units units(vary, stated.n(), stated.m());
    entries.push_back({"random" + std::to_string(seed),
                       {design->best_cost() * units.cost, 9},
                       [restated = units.restate(stated)](Variation& /*vary*/) { return restated; }});
  }
  return entries;
}

}  // namespace classic
