#include <rklqr/rklqr.hpp>
#include <thread>

#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/random.hpp"
#include "support/simple_models.hpp"

using namespace rklqr;

namespace {

using One = Eigen::Vector<double, 1>;
using Jet = detail::Jet<double, 2, 2>;

constexpr Interpolation all_kinds[] = {Interpolation::spline, Interpolation::monotone, Interpolation::linear,
                                       Interpolation::step};

Jet variable(double value, int index = 0) {
  Jet x = value;
  x.slope[index] = 1;
  x.depends = 1U << unsigned(index);
  return x;
}

void check_jet(const Jet& y, double f, double slope, double curvature) {
  CHECK(std::abs(y.value - f) < 1e-13);
  CHECK(std::abs(y.gradient(0) - slope) < 1e-13);
  CHECK(std::abs(y.hessian(0, 0) - curvature) < 1e-13);
}

std::vector<double> random_numbers(std::mt19937& random, int count) {
  std::vector<double> numbers(count);
  for (double& each : numbers) each = uniform(random, -1, 1);
  return numbers;
}

std::vector<double> uneven_grid(std::mt19937& random, int count) {
  std::vector<double> grid(count);
  for (int i = 1; i < count; ++i) grid[i] = grid[i - 1] + uniform(random, 0.1, 1);
  return grid;
}

template <class AnyTable>
void check_refused(const AnyTable& table, const char* word) {
  INFO(table.message());
  CHECK_FALSE(table.ok());
  CHECK(table.message().find(word) != std::string::npos);
}

}  // namespace

TEST_CASE("each interpolation has its closed form, inside the grid and outside") {
  const std::vector<double> grid{0, 1, 2};
  const Eigen::Vector3d hat(0, 1, 0);
  const Table spline(grid, hat);  // (3 x - x^3) / 2 on the first piece
  check_jet(spline(variable(0.5)), 0.6875, 1.125, -1.5);
  check_jet(spline(variable(-2)), -3, 1.5, 0);
  check_jet(spline(variable(3)), -1.5, -1.5, 0);
  const Table monotone(grid, hat, Interpolation::monotone);  // the parabola 2 x - x^2
  check_jet(monotone(variable(1.5)), 0.75, -1, -2);
  check_jet(monotone(variable(3)), -2, -2, 0);
  const Table linear(grid, hat, Interpolation::linear);
  check_jet(linear(variable(1.25)), 0.75, -1, 0);
  check_jet(linear(variable(-1)), -1, 1, 0);
  const Table step({0, 1, 2}, {4, 5, 6}, Interpolation::step);
  for (const auto& [x, f] : {std::pair(-1.0, 4.0), {0.99, 4}, {1, 5}, {1.99, 5}, {2, 6}, {9, 6}})
    check_jet(step(variable(x)), f, 0, 0);
  CHECK(spline(1) == 1);
  CHECK(spline(0.5F) == 0.6875F);
  CHECK(spline(0.5L) == 0.6875L);
  CHECK(spline.grid() == grid);
  for (const Interpolation kind : all_kinds) {
    CHECK(Table({3}, {7}, kind)(5) == 7);
    CHECK(std::isnan(Table(grid, hat, kind)(NAN)));
  }
  CHECK(int(variable(2.7)) == 2);
}

TEST_CASE("on uneven grids a spline is smooth, and a monotone table stays between its neighbours") {
  for (unsigned seed = 0; seed < 20; ++seed) {
    std::mt19937 random(seed);
    const int count = 2 + int(seed);
    const std::vector<double> grid = uneven_grid(random, count);
    const std::vector<double> values = random_numbers(random, count);
    const Table spline(grid, values);
    const Table monotone(grid, values, Interpolation::monotone);
    for (int i = 0; i < count; ++i) {
      const Jet before = variable(std::nextafter(grid[i], -1));
      const Jet at = variable(grid[i]);
      CHECK(spline(grid[i]) == values[i]);
      CHECK(std::abs(spline(before).value - values[i]) < 1e-12);
      CHECK(std::abs(spline(before).gradient(0) - spline(at).gradient(0)) < 1e-11);
      CHECK(std::abs(spline(before).hessian(0, 0) - spline(at).hessian(0, 0)) < 1e-10);
      CHECK(std::abs(monotone(before).gradient(0) - monotone(at).gradient(0)) < 1e-11);
      for (int j = 0; j < 10 && i + 1 < count; ++j)
        CHECK(monotone(variable(uniform(random, grid[i], grid[i + 1]))).gradient(0) *
                  (values[i + 1] - values[i]) >=
              0);
    }
  }
}

TEST_CASE("a table of a product is the product of tables") {
  std::mt19937 random(1);
  const std::vector<double> rows = uneven_grid(random, 6);
  const std::vector<double> columns = uneven_grid(random, 4);
  const std::vector<double> g = random_numbers(random, 6);
  const std::vector<double> h = random_numbers(random, 4);
  const Eigen::MatrixXd matrix = Eigen::VectorXd::Map(g.data(), 6) * Eigen::RowVectorXd::Map(h.data(), 4);
  for (const Interpolation kind : all_kinds) {
    const Table2D table(rows, columns, matrix, kind);
    for (int i = 0; i < 200; ++i) {
      const Jet x = variable(uniform(random, -1, rows.back() + 1), 0);
      const Jet y = variable(uniform(random, -1, columns.back() + 1), 1);
      const Table of_x(rows, g, kind);
      const Table of_y(columns, h, kind);
      for (const Jet& error : {table(x, y) - of_x(x) * of_y(y), table(x, y.value) - of_x(x) * of_y(y.value),
                               table(x.value, y) - of_x(x.value) * of_y(y)})
        CHECK(std::abs(error.value) + Eigen::Map<const Eigen::Vector<double, Jet::size>>(error.slope).norm() <
              1e-9);
      CHECK(table(x.value, y.value) == table(x, y).value);
    }
  }
}

TEST_CASE("a monotone surface stays within the corners of each cell") {
  for (unsigned seed = 0; seed < 20; ++seed) {
    std::mt19937 random(seed);
    const std::vector<double> grid = uneven_grid(random, 5);
    const Eigen::MatrixXd matrix =
        Eigen::MatrixXd::Map(random_numbers(random, 25).data(), 5, 5).array().cube();
    const Table2D table(grid, grid, matrix, Interpolation::monotone);
    double overshoot = 0;
    for (int k = 0; k < 3200; ++k) {
      const int i = k % 4;
      const int j = k / 4 % 4;
      const double f = table(uniform(random, grid[i], grid[i + 1]), uniform(random, grid[j], grid[j + 1]));
      overshoot = std::max(
          {overshoot, f - matrix.block(i, j, 2, 2).maxCoeff(), matrix.block(i, j, 2, 2).minCoeff() - f});
    }
    CHECK(overshoot < 1e-14);
  }
}

TEST_CASE("bad data is named, and gives NaN") {
  check_refused(Table({0, 2, 1}, {1, 2, 3}), "must increase");
  check_refused(Table({0, 1, 1}, {1, 2, 3}), "knots 1 and 2");
  check_refused(Table({0, 1}, {1, 2, 3}), "sizes must agree");
  check_refused(Table({0, NAN}, {1, 2}), "must be finite");
  check_refused(Table({0, 1}, {1, NAN}), "value 1");
  check_refused(Table(std::vector<double>(), std::vector<double>()), "empty");
  check_refused(Table2D({0, 1}, {0, 1, 2}, Eigen::MatrixXd::Zero(3, 2)), "transposing");
  check_refused(Table2D({0, 1}, {0, 1}, {{1, 2}, {3}}), "row 1");
  check_refused(Table2D({0, 1}, {1, 0}, {{1, 2}, {3, 4}}), "column grid");
  check_refused(Table2D({0, 1}, {0, 1}, {{1, 2}, {NAN, 4}}), "entry (1, 0)");
  CHECK(std::isnan(Table({1, 0}, {1, 2})(variable(0.5)).value));
  CHECK(std::isnan(Table2D({1, 0}, {0, 1}, {{1, 2}, {3, 4}})(0.5, 0.5)));
}

TEST_CASE("a million knots serve two threads, and a look-up allocates nothing") {
  const Eigen::VectorXd grid = Eigen::VectorXd::LinSpaced(1'000'000, 1, 10).array().square();
  const Table table(grid, grid.array().sin());
  const auto error = [table] {
    double worst = 0;
    for (int i = 20; i < 990; ++i)
      worst = std::max(worst, std::abs(table(variable(0.1 * i)).gradient(0) - std::cos(0.1 * i)));
    return worst;
  };
  double of_other = NAN;
  std::thread other([&] { of_other = error(); });
  CHECK(error() < 1e-10);
  other.join();
  CHECK(of_other < 1e-10);
  const std::size_t before = allocations::count;
  const double again = error();
  const std::size_t after = allocations::count;
  CHECK(after == before);
  CHECK(again == of_other);
}

TEST_CASE("solve meets its tolerance across a year of hourly prices") {
  // With xdot = u - x and L = u^2 / 2 + price x, u = -p and pdot = p - price.
  constexpr int hours = 8760;
  std::mt19937 random(1);
  const std::vector<double> prices = random_numbers(random, hours);
  const Table price(Eigen::VectorXd::LinSpaced(hours, 0, hours - 1), prices, Interpolation::step);
  const auto leaks = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot = u - x; };
  const Cost cost{
      [price](double t, const auto& x, const auto& u) { return u[0] * u[0] / 2 + price(t) * x[0]; }};
  auto problem = make_problem<1, 1>(leaks, cost, One(0), hours);
  problem.breakpoints = price.grid();
  const auto solution = solve(problem);
  require_ok(solution);
  double p = 0;
  double error = 0;
  for (int k = hours - 1; k >= 0; --k) {
    error = std::max(error, std::abs(solution.at(k + 0.3).u[0] + std::lerp(prices[k], p, std::exp(-0.7))));
    p = std::lerp(prices[k], p, std::exp(-1.0));
  }
  CHECK(error < 1e-6);
}

TEST_CASE("solve meets its tolerance across the kinks of a linear table of the state") {
  // With xdot = u and L = u^2 / 2 + V(x), u^2 / 2 - V is constant. Its value E gives the time of the journey.
  const std::vector<double> grid{0, 0.2, 0.45, 0.7, 1};
  const std::vector<double> heights{0, 1, 0.3, 2, 0.5};
  const Table potential(grid, heights, Interpolation::linear);
  const auto speed = [&](double x) { return std::sqrt(2 * (4 + potential(x))); };
  double tf = 0;
  for (int i = 0; i < 4; ++i) tf += 2 * (grid[i + 1] - grid[i]) / (speed(grid[i]) + speed(grid[i + 1]));
  const Cost cost{
      [potential](double /*t*/, const auto& x, const auto& u) { return u[0] * u[0] / 2 + potential(x[0]); }};
  const auto problem = with_terminal_constraint<1>(make_problem<1, 1>(rate_is_control, cost, One(0), tf),
                                                   [](const auto& x, auto& r) { r[0] = x[0] - 1; });
  for (const double tolerance : {1e-3, 1e-6, 1e-8}) {
    CAPTURE(tolerance);
    const auto solution = solve(problem, {.tolerance = tolerance});
    require_ok(solution);
    double error = 0;
    for (int i = 0; i <= 2000; ++i) {
      const auto point = solution.at(tf * i / 2000);
      error = std::max(error, std::abs(point.u[0] - speed(point.x[0])));
    }
    CHECK(error < tolerance * speed(0.7));
  }
}

TEST_CASE("solve meets both aims across the kinks of a linear table in the dynamics") {
  // With xdot = u - drag(x) and L = u^2 / 2, H = u drag - u^2 / 2 is constant.
  const Table drag({0, 0.2, 0.4, 0.6, 0.8, 1}, {0, 0.04, 0.16, 0.36, 0.64, 1}, Interpolation::linear);
  const Table2D surface(drag.grid(), {0, 1}, Eigen::VectorXd::LinSpaced(6, 0, 1).cwiseAbs2().replicate(1, 2),
                        Interpolation::linear);
  const auto dynamics = [=](double t, const auto& x, const auto& u, auto& xdot) {
    xdot[0] = u[0] - (drag(x[0]) + surface(x[0], t)) / 2;
  };
  QuadraticCost<1, 1> effort;
  effort.R << 1;
  const auto problem = with_terminal_constraint<1>(make_problem<1, 1>(dynamics, effort, One(0), 1),
                                                   [](const auto& x, auto& r) { r[0] = x[0] - 1; });
  const auto solution = solve(problem);
  require_ok(solution);
  const double first = solution.at(0).u[0];
  for (int i = 0; i <= 500; ++i) {
    const auto point = solution.at(i / 500.0);
    const double resistance = drag(point.x[0]);
    CHECK(std::abs(point.u[0] - resistance - std::hypot(resistance, first)) < 3e-6);
  }
  const auto rough = solve(problem, {.aim = Aim::cost});
  require_ok(rough);
  CHECK(std::abs(rough.cost() / solution.cost() - 1) < 1e-6);
}
