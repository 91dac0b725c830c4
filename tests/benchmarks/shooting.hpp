// The Transcription of a classic problem, with exact derivatives that are compiled ahead.
#pragma once

#include "../classic/statement.hpp"
#include "transcription.hpp"

namespace bench {

struct ExplicitMethod {
  int stages;
  double a[7][6], b[7], c[7];
};
inline constexpr ExplicitMethod fourth_order{
    4, {{}, {.5}, {0, .5}, {0, 0, 1}}, {1. / 6, 1. / 3, 1. / 3, 1. / 6}, {0, .5, .5, 1}};
// Butcher's.
inline constexpr ExplicitMethod sixth_order{7,
                                            {{},
                                             {1. / 3},
                                             {0, 2. / 3},
                                             {1. / 12, 1. / 3, -1. / 12},
                                             {-1. / 16, 9. / 8, -3. / 16, -3. / 8},
                                             {0, 9. / 8, -3. / 8, -3. / 4, 1. / 2},
                                             {9. / 44, -9. / 11, 63. / 44, 18. / 11, 0, -16. / 11}},
                                            {11. / 120, 0, 27. / 40, 27. / 40, -4. / 15, -4. / 15, 11. / 120},
                                            {0, 1. / 3, 2. / 3, 1. / 3, .5, .5, 1}};

// In place of t, the problem gets the fraction of the horizon at the middle of the step, by which a chain
// tells its phase. It may have one path inequality. With `Mixed` that involves the control,
// and is also required at the end of each step.
template <class P, int Degree, bool Mixed>
class Shooting final : public Transcription {
  static constexpr bool free_time = rklqr::detail::frees_time<decltype(P::detail_more)>;
  static constexpr int nx = P::nx, nu = P::nu, n = nx + int(free_time), m = nu * (Degree + 1);
  static constexpr int rows = []<class... Entry>(std::tuple<Entry...>*) {
    return (0 + ... + [] {
      if constexpr (requires { Entry::size; }) return Entry::size;
      return 0;
    }());
  }(static_cast<decltype(P::detail_more)*>(nullptr));
  static constexpr int places = Mixed && Degree > 0 ? 2 : 1;
  template <class S, int N>
  using Vector = Eigen::Vector<S, N>;

 public:
  Shooting(const classic::Statement<P>& statement, double true_cost, const std::vector<double>& nodes)
      : p_(statement.problem), true_cost_(true_cost), nodes_(nodes) {
    steps = int(nodes.size()) - 1;
    states = n;
    inequalities = places * rows;
    equalities = P::nc;
    u_min = p_.u_min.replicate(Degree + 1, 1);
    u_max = p_.u_max.replicate(Degree + 1, 1);
    x_min = with_time(p_.x_min, -classic::infinity);
    x_max = with_time(p_.x_max, classic::infinity);
    start_min = with_time(p_.x0, std::max(p_.detail_final_time.earliest, shortest));
    start_max = with_time(p_.x0, p_.detail_final_time.latest);
    if (p_.x0_free[nx - 1]) {
      start_min[nx - 1] = std::exchange(x_min[nx - 1], -classic::infinity);
      start_max[nx - 1] = std::exchange(x_max[nx - 1], classic::infinity);
    }
    guess.resize(steps * (m + n) + n);
    for (int k = 0, j = 0; k <= steps; ++k) {
      for (int v = 0; v < knots(k); ++v) guess[j++] = statement.u[v % nu].at(middle(k));
      for (int e = 0; e < n; ++e)
        guess[j++] = e == nx ? p_.tf : k == 0 ? p_.x0[e] : statement.x[e].at(nodes[k]);
    }
    allocate();
  }

  double error(const Eigen::VectorXd& z) override {
    const int parts = std::max(8, 2000 / steps);
    Vector<double, nx> sizes = Vector<double, nx>::Zero();
    Vector<double, nx> drift = sizes;
    double cost = 0;
    double excess = 0;
    for (int k = 0; k < steps; ++k) {
      const double* own = &z[k * (m + n)];
      Vector<double, nx> x(own + m);
      excess = std::max(excess, excess_at(x, control(own, 0)));
      for (int part = 0; part < parts; ++part) {
        sizes = sizes.cwiseMax(x.cwiseAbs());
        advance(sixth_order, k, own, double(part) / parts, 1. / parts, x, cost);
      }
      drift = drift.cwiseMax((x - Vector<double, nx>(own + m + n + knots(k + 1))).cwiseAbs());
    }
    const Values& end = at(steps, nullptr, &z[steps * (m + n)], 0);
    for (int c = 0; c < equalities; ++c) excess = std::max(excess, std::abs(end.out[1 + c]));
    const double worst = std::max(
        {std::abs((cost + end.out[0]) / true_cost_ - 1), excess, drift.cwiseQuotient(sizes).maxCoeff()});
    return std::isfinite(worst + cost) ? worst : classic::infinity;
  }

  [[nodiscard]] Eigen::VectorXd halved(const Eigen::VectorXd& z) const override {
    Eigen::VectorXd finer(2 * steps * (m + n) + n);
    finer.tail(n) = z.tail(n);
    for (int k = 0; k < 2 * steps; ++k) {
      const double* own = &z[k / 2 * (m + n)];
      for (int j = 0; j <= Degree; ++j)
        finer.segment<nu>(k * (m + n) + j * nu) = control(own, (k % 2 + double(j) / std::max(Degree, 1)) / 2);
      const Vector<double, n> start(own + m);
      const Vector<double, n> finish(own + m + n + knots(k / 2 + 1));
      finer.segment<n>(k * (m + n) + m) = start + k % 2 * (finish - start) / 2;
    }
    return finer;
  }

 private:
  [[nodiscard]] double middle(int k) const { return (nodes_[k] + nodes_[k + 1]) / 2; }

  // A final time that may reach 0 can collapse to it.
  static constexpr double shortest = 0.01;

  static Eigen::VectorXd with_time(const Vector<double, nx>& x, double time) {
    Eigen::VectorXd all = Eigen::VectorXd::Constant(n, time);
    all.head(nx) = x;
    return all;
  }

  // The knots lie at equal distances, from the start of the step to its end.
  template <class S>
  static Vector<S, nu> control(const S* z, double s) {
    Vector<S, nu> u;
    for (int v = 0; v < nu; ++v) {
      if constexpr (Degree == 0) u[v] = z[v];
      if constexpr (Degree == 1) u[v] = (1 - s) * z[v] + s * z[nu + v];
      if constexpr (Degree == 2)
        u[v] = (1 - s) * (1 - 2 * s) * z[v] + 4 * s * (1 - s) * z[nu + v] + s * (2 * s - 1) * z[2 * nu + v];
    }
    return u;
  }

  // Over a share of step k, from the fraction `from` on.
  template <class S>
  void advance(const ExplicitMethod& method, int k, const S* z, double from, double share, Vector<S, nx>& x,
               S& cost) const {
    const double length = share * (nodes_[k + 1] - nodes_[k]);
    Vector<S, nx> moves[7];
    for (int i = 0; i < method.stages; ++i) {
      Vector<S, nx> stage = x;
      for (int j = 0; j < i; ++j) {
        for (int e = 0; e < nx && method.a[i][j] != 0; ++e) stage[e] += method.a[i][j] * moves[j][e];
      }
      const Vector<S, nu> u = control(z, from + share * method.c[i]);
      const auto over_step = [&](const auto& rate) {
        if constexpr (free_time)
          return S(rate * length * z[m + nx]);
        else
          return S(rate * (length * p_.tf));
      };
      p_.dynamics(middle(k), std::as_const(stage), u, moves[i]);
      for (S& move : moves[i]) move = over_step(move);
      cost += over_step(method.b[i] * p_.cost.running(middle(k), std::as_const(stage), u));
    }
    for (int i = 0; i < method.stages; ++i) {
      for (int e = 0; e < nx; ++e) x[e] += method.b[i] * moves[i][e];
    }
  }

  template <class S>
  void path_rows([[maybe_unused]] const Vector<S, nx>& x, [[maybe_unused]] const Vector<S, nu>& u,
                 [[maybe_unused]] S* out) const {
    if constexpr (rows > 0) {
      Vector<S, rows> r;
      std::get<0>(p_.detail_more).function(0.0, x, u, r);
      std::copy_n(r.data(), rows, out);
    }
  }

  [[nodiscard]] double excess_at(const Vector<double, nx>& x, const Vector<double, nu>& u) const {
    Vector<double, rows + 1> r = Vector<double, rows + 1>::Zero();
    path_rows(x, u, r.data());
    return std::max({r.maxCoeff(), (p_.x_min - x).maxCoeff(), (x - p_.x_max).maxCoeff(),
                     (p_.u_min - u).maxCoeff(), (u - p_.u_max).maxCoeff()});
  }

  template <class S>
  void step(int k, const S* z, S* out) const {
    Vector<S, nx> x(z + m);
    path_rows(x, control(z, 0), out + n + 1);
    advance(Degree < 2 ? fourth_order : sixth_order, k, z, 0, 1, x, out[n]);
    std::copy_n(x.data(), nx, out);
    if constexpr (free_time) out[nx] = z[m + nx];
    if constexpr (places == 2) path_rows(x, control(z, 1), out + n + 1 + rows);
  }

  template <class S>
  void end(const S* z, S* out) const {
    const Vector<S, nx> x(z);
    if constexpr (std::is_invocable_v<decltype(p_.cost.terminal), decltype(x)>) out[0] = p_.cost.terminal(x);
    if constexpr (P::nc > 0) {
      Vector<S, P::nc> r;
      p_.terminal_constraint(x, r);
      std::copy_n(r.data(), P::nc, out + 1);
    }
  }

  template <int Order>
  void evaluate_to_order(int k, const double* weights, Values& values) const {
    using S = std::conditional_t<Order == 0, double, rklqr::detail::Jet<double, m + n, std::max(Order, 1)>>;
    S z[m + n];
    S out[std::max(n + places * rows, P::nc) + 1] = {};
    for (int v = 0; v < size(k); ++v) {
      z[v] = values.z[v];
      if constexpr (Order > 0) z[v].slope[v] = 1, z[v].depends = 1U << unsigned(v);
    }
    k < steps ? step(k, z, out) : end(z, out);
    if constexpr (Order == 0) {
      std::copy_n(out, values.out.size(), values.out.data());
    } else {
      S sum;
      for (int r = 0; r < values.out.size(); ++r) {
        values.out[r] = out[r].value;
        for (int v = 0; v < size(k); ++v) values.jacobian(r, v) = out[r].gradient(v);
        if (Order == 2) sum += weights[r] * out[r];
      }
      for (int v = 0; v < size(k) && Order == 2; ++v) {
        for (int g = 0; g < size(k); ++g) values.hessian(g, v) = sum.hessian(v, g);
      }
    }
  }

  void evaluate(int k, const double* weights, Values& values) override {
    if (values.order == 0) evaluate_to_order<0>(k, weights, values);
    if (values.order == 1) evaluate_to_order<1>(k, weights, values);
    if (values.order == 2) evaluate_to_order<2>(k, weights, values);
  }

  const P p_;
  const double true_cost_;
  const std::vector<double> nodes_;
};

}  // namespace bench
