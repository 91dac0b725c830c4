#pragma once

#include "statement.hpp"

// Problems with algebraic states, which are their last controls.
namespace classic {

inline std::vector<Entry> algebraic() {
  using rklqr::with_path_equality;
  return {
      entry("lambert_state",
            [](Variation& vary) {
              const auto f = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
                xdot[0] = x[0] * x[0] / 2 - x[0] + u[0] + u[1] / 2;
              };
              const Cost cost{[price = vary(3)](double /*t*/, const auto& x, const auto& u) {
                return x[0] * x[0] + price * u[0] * u[0];
              }};
              const auto g = [](double /*t*/, const auto& x, const auto& u, auto& r) {
                r[0] = u[1] + exp(u[1]) - 1 + x[0];
              };
              const Vector<1> x0(vary(1));
              return unguessed(with_path_equality<1>(make_problem<1, 2>(f, cost, x0, vary(5)), g), {0, 0});
            }),
      // A source charges a capacitor through a resistor and a diode, with the least energy.
      entry("diode_charger",
            [](Variation& vary) {
              const auto f = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) {
                xdot[0] = u[1];
              };
              const Cost energy{[](double /*t*/, const auto& /*x*/, const auto& u) { return u[0] * u[1]; }};
              const auto shockley = [leak = vary(1e-9), thermal = vary(0.025)](double /*t*/, const auto& x,
                                                                               const auto& u, auto& r) {
                r[0] = u[1] - leak * (exp((u[0] - x[0] - u[1]) / thermal) - 1);
              };
              auto problem = make_problem<1, 2>(f, energy, Vector<1>(0), vary(2));
              problem.u_min[0] = 0;
              problem.u_max[0] = 5;
              const double charge = vary(1);
              return Statement{with_path_equality<1>(ending_at<1>(problem, Vector<1>(charge)), shockley),
                               {{0, charge}},
                               {1, 0}};
            }),
      // The algebraic states are the two accelerations.
      entry("cart_pole_mass_matrix", [](Variation& vary) {
        const auto f = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
          xdot << x[2], x[3], u[1], u[2];
        };
        const Cost cost{[](double /*t*/, const auto& /*x*/, const auto& u) { return u[0] * u[0]; }};
        const auto balance = [cart = vary(1), bob = vary(0.3), length = vary(0.5)](
                                 double /*t*/, const auto& x, const auto& u, auto& r) {
          r << (cart + bob) * u[1] + bob * length * (cos(x[1]) * u[2] - sin(x[1]) * x[3] * x[3]) - u[0],
              bob * length * (cos(x[1]) * u[1] + length * u[2] + 9.81 * sin(x[1]));
        };
        auto problem = make_problem<4, 3>(f, cost, Vector<4>::Zero(), vary(2));
        problem.x_min[0] = -(problem.x_max[0] = 2);
        problem.u_min[0] = -(problem.u_max[0] = 20);
        return Statement{with_path_equality<2>(ending_at<4>(problem, Vector<4>(1, pi, 0, 0)), balance),
                         {{0, 1}, {0, pi}, 0, 0},
                         {0, 0, 0}};
      })};
}

}  // namespace classic
