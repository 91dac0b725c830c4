#include <cmath>
#include <numbers>
#include <rklqr/tableau/order.hpp>

#include "support/catch.hpp"
#include "support/methods.hpp"

using namespace rklqr;

namespace {

template <class Method, int Ode, int Ocp = Ode>
constexpr bool has_orders = ode_order<Method> == Ode && ocp_order<Method> == Ocp;

struct Midpoint {
  static constexpr double a[2][2] = {{0, 0}, {0.5, 0}};
  static constexpr double b[2] = {0, 1};
};

struct DormandPrince {
  static constexpr double a[6][6] = {{},
                                     {1. / 5},
                                     {3. / 40, 9. / 40},
                                     {44. / 45, -56. / 15, 32. / 9},
                                     {19372. / 6561, -25360. / 2187, 64448. / 6561, -212. / 729},
                                     {9017. / 3168, -355. / 33, 46732. / 5247, 49. / 176, -5103. / 18656}};
  static constexpr double b[6] = {35. / 384, 0, 500. / 1113, 125. / 192, -2187. / 6784, 11. / 84};
};

/// Rk4 with one coefficient moved. Its quadrature keeps order 4, so only the trees can tell.
struct SpoiltRk4 {
  static constexpr double a[4][4] = {{}, {0.5}, {0.1, 0.4}, {0, 0, 1}};
  static constexpr double b[4] = {1. / 6, 1. / 3, 1. / 3, 1. / 6};
};

template <class Method, std::size_t S>
void check_matrix(const double (&expected)[S][S]) {
  for (std::size_t i = 0; i < S; ++i) {
    for (std::size_t j = 0; j < S; ++j) CHECK(std::abs(Method::a[i][j] - expected[i][j]) < 1e-15);
  }
}

}  // namespace

TEST_CASE("orders are derived from the coefficients") {
  STATIC_REQUIRE(
      (has_orders<Euler, 1> && has_orders<Heun, 2> && has_orders<Trapezoid, 2> && has_orders<Kutta3, 3>));
  STATIC_REQUIRE((has_orders<Rk4, 4> && has_orders<ThreeEighths, 4> && has_orders<Adjoint<Rk4>, 4>));
  STATIC_REQUIRE((has_orders<Hager3<std::ratio<2, 5>>, 3> && has_orders<Hager3<std::ratio<3, 5>>, 3>));
  STATIC_REQUIRE((has_orders<Ralston3, 3, 2> && has_orders<Ssp3, 3, 2> && has_orders<SpoiltRk4, 2>));
  STATIC_REQUIRE((has_orders<Gauss<1>, 2> && has_orders<Gauss<2>, 4> && has_orders<Gauss<3>, 6> &&
                  has_orders<Gauss<4>, 8>));
  STATIC_REQUIRE((has_orders<Gauss<5>, 10> && has_orders<Gauss<6>, 12> && has_orders<Gauss<7>, 14> &&
                  has_orders<Gauss<8>, 16>));
  STATIC_REQUIRE((has_orders<RadauIIA<1>, 1> && has_orders<RadauIIA<2>, 3> && has_orders<RadauIIA<3>, 5>));
  STATIC_REQUIRE(
      (has_orders<LobattoIIIA<2>, 2> && has_orders<LobattoIIIA<3>, 4> && has_orders<LobattoIIIA<4>, 6>));
  STATIC_REQUIRE((ode_order<Midpoint> == 2 && ode_order<DormandPrince> == 5));
}

TEST_CASE("the paper's adjoint tableaux") {
  check_matrix<Adjoint<Heun>>({{0.5, -0.5}, {0.5, 0.5}});
  check_matrix<Adjoint<Kutta3>>(
      {{1. / 6, -4. / 3, 7. / 6}, {1. / 6, 2. / 3, -1. / 3}, {1. / 6, 2. / 3, 1. / 6}});
  check_matrix<Adjoint<Rk4>>({{1. / 6, -2. / 3, 1. / 3, 1. / 6},
                              {1. / 6, 1. / 3, -1. / 6, 1. / 6},
                              {1. / 6, 1. / 3, 1. / 3, -1. / 3},
                              {1. / 6, 1. / 3, 1. / 3, 1. / 6}});
  check_matrix<Adjoint<Trapezoid>>({{0.5, 0}, {0.5, 0}});
  check_matrix<Adjoint<Adjoint<Kutta3>>>({{0, 0, 0}, {0.5, 0, 0}, {-1, 2, 0}});
}

TEST_CASE("the paper's table of q1 and q2") {
  STATIC_REQUIRE((stage_q1<Heun> == std::array{2, 2} && stage_q2<Heun> == std::array{2, 2}));
  STATIC_REQUIRE((stage_q1<Kutta3> == std::array{3, 2, 2} && stage_q2<Kutta3> == std::array{2, 2, 3}));
  STATIC_REQUIRE((stage_q1<Rk4> == std::array{4, 2, 2, 3} && stage_q2<Rk4> == std::array{3, 2, 2, 4}));
  STATIC_REQUIRE((stage_control_order<Rk4> == std::array{3, 2, 2, 3}));
  STATIC_REQUIRE((stage_control_order<Trapezoid> == std::array{1, 1}));
}

TEST_CASE("collocation tableaux match their closed forms") {
  const double root = std::numbers::sqrt3 / 6;
  check_matrix<Gauss<2>>({{0.25, 0.25 - root}, {0.25 + root, 0.25}});
  check_matrix<RadauIIA<2>>({{5. / 12, -1. / 12}, {0.75, 0.25}});
  check_matrix<LobattoIIIA<3>>({{0, 0, 0}, {5. / 24, 1. / 3, -1. / 24}, {1. / 6, 2. / 3, 1. / 6}});
  check_matrix<Hager3<std::ratio<1, 2>>>({{0, 0, 0}, {0.5, 0, 0}, {-1, 2, 0}});
  CHECK(std::abs(abscissae<Gauss<3>>[0] - (0.5L - std::sqrt(0.15L))) <
        std::max(1e-18L, detail::epsilon<long double>));
}
