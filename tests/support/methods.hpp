#pragma once

#include <rklqr/tableau/methods.hpp>

// Tableaux that a user might define: of order 3 for an ODE, but 2 in optimal control.
struct Ralston3 {
  static constexpr double a[3][3] = {{0, 0, 0}, {0.5, 0, 0}, {0, 0.75, 0}};
  static constexpr double b[3] = {2. / 9, 1. / 3, 4. / 9};
};

struct Ssp3 {
  static constexpr double a[3][3] = {{0, 0, 0}, {1, 0, 0}, {0.25, 0.25, 0}};
  static constexpr double b[3] = {1. / 6, 1. / 6, 2. / 3};
};

/// Calls visit(Method{}, name) for every method up to order 8.
void for_each_method(const auto& visit) {
  using namespace rklqr;
  visit(Euler{}, "Euler");
  visit(Heun{}, "Heun");
  visit(Kutta3{}, "Kutta3");
  visit(Rk4{}, "Rk4");
  visit(ThreeEighths{}, "ThreeEighths");
  visit(Trapezoid{}, "Trapezoid");
  visit(Hager3<std::ratio<2, 5>>{}, "Hager3");
  visit(Ralston3{}, "Ralston3");
  visit(Ssp3{}, "Ssp3");
  visit(Gauss<1>{}, "Gauss1");
  visit(Gauss<2>{}, "Gauss2");
  visit(Gauss<3>{}, "Gauss3");
  visit(Gauss<4>{}, "Gauss4");
  visit(RadauIIA<1>{}, "RadauIIA1");
  visit(RadauIIA<2>{}, "RadauIIA2");
  visit(RadauIIA<3>{}, "RadauIIA3");
  visit(LobattoIIIA<2>{}, "LobattoIIIA2");
  visit(LobattoIIIA<3>{}, "LobattoIIIA3");
  visit(LobattoIIIA<4>{}, "LobattoIIIA4");
}
