#include "support/catch.hpp"
#include "support/methods.hpp"
#include "support/problems.hpp"

using namespace rklqr;

namespace {

using Real = long double;
using Answer = Solution<Real, 2, 1>;

// Where long double is double, errors are measured on coarser meshes, above its rounding.
constexpr bool extended = std::numeric_limits<Real>::digits > std::numeric_limits<double>::digits;

template <class Method>
Answer solve_on(int steps) {
  Answer solution =
      ilqr<Method>(problems::non_affine<Real>(), steps, {.tolerance = extended ? 1e-17 : 2e-14});
  require_ok(solution);
  return solution;
}

/// Agrees with tests/data to its 13 digits, and is far better than anything compared with it.
const Answer& truth() {
  static const Answer solution = solve_on<Gauss<8>>(192);
  return solution;
}

/// The largest of error(solution, k) over all steps.
Real largest(const Answer& solution, const auto& error) {
  Real worst = 0;
  for (int k = 0; k < solution.steps(); ++k) worst = detail::worse(worst, Real(error(solution, k)));
  return worst;
}

Real time_in(const Answer& solution, int k, Real fraction) { return (k + fraction) / solution.steps(); }

/// Solutions on two meshes, the second twice as fine.
struct Pair {
  Answer coarse, fine;
  int order;

  [[nodiscard]] double measured(const auto& error) const {
    return double(std::log2(largest(coarse, error) / largest(fine, error)));
  }

  void check_nodes() const {
    const auto of = [&](auto field) {
      return measured([&](const Answer& s, int k) {
        const auto error = [&](int node) {
          return (field(s.node(node)) - field(truth().at(s.node(node).t))).norm();
        };
        return std::max(error(k), error(k + 1));
      });
    };
    CHECK(std::abs(of([](const auto& point) { return point.u; }) - order) < 0.3);
    CHECK(std::abs(of([](const auto& point) { return point.x; }) - order) < 0.3);
    CHECK(std::abs(of([](const auto& point) { return point.p; }) - order) < 0.3);
    CHECK(measured([](const Answer& s, int k) {
            return (s.gain(s.node(k).t) - truth().gain(s.node(k).t)).norm();
          }) > order - 0.5);
  }

  void check_between_nodes(int stage_order) const {
    const auto of = [&](auto read) {
      return measured([&](const Answer& s, int k) {
        Real worst = 0;
        for (const Real fraction : {0.13L, 0.37L, 0.5L, 0.81L}) {
          worst = detail::worse(
              worst, (read(s, time_in(s, k, fraction)) - read(truth(), time_in(s, k, fraction))).norm());
        }
        return worst;
      });
    };
    CHECK(std::abs(of([](const Answer& s, Real t) { return s.at(t).u; }) - order) < 0.5);
    CHECK(std::abs(of([](const Answer& s, Real t) { return s.at(t).x; }) - order) < 0.5);
    CHECK(std::abs(of([](const Answer& s, Real t) { return s.at(t).p; }) - order) < 0.5);
    CHECK(of([](const Answer& s, Real t) { return s.gain(t); }) > stage_order - 0.5);
  }

  void check_stage(int i, int expected) const {
    CAPTURE(i);
    CHECK(measured([i](const Answer& s, int k) {
            return (s.stage(k, i).u - truth().at(s.stage(k, i).t).u).norm();
          }) > expected - 0.3);
  }
};

}  // namespace

TEST_CASE("the solution that orders are measured against is the reference one") {
  CHECK(std::abs(truth().cost() - 2.2359047998661596L) < 1e-13L);
  CHECK(std::abs(truth().at(0).u[0] + 1.510784137013996L) < 1e-13L);
}

TEST_CASE("nodes, stages, values between nodes and gains converge at their orders") {
  for_each_method([]<class Method>(Method /*method*/, const char* name) {
    INFO(name);
    const int steps = ocp_order<Method> > 6                ? (extended ? 16 : 8)
                      : ocp_order<Method> > 5 && !extended ? 16
                                                           : 32;
    const Pair pair{solve_on<Method>(steps), solve_on<Method>(2 * steps), ocp_order<Method>};
    constexpr auto stage_orders = stage_control_order<Method>;
    pair.check_nodes();
    pair.check_between_nodes(*std::min_element(stage_orders.begin(), stage_orders.end()));
    for (int i = 0; i < stage_count<Method>; ++i) pair.check_stage(i, stage_orders[i]);
  });
}

TEST_CASE("higher orders reach the rounding of double on a few steps") {
  const auto error = [](const Answer& s, int k) {
    return (s.node(k).u - truth().at(s.node(k).t).u).norm() +
           (s.at(time_in(s, k, 0.4L)).u - truth().at(time_in(s, k, 0.4L)).u).norm();
  };
  const Real rounding = extended ? 1e-15L : 2e-14L;
  CHECK(largest(solve_on<Gauss<5>>(24), error) < rounding);
  CHECK(largest(solve_on<Gauss<6>>(12), error) < rounding);
  CHECK(largest(solve_on<Gauss<7>>(8), error) < rounding);
  CHECK(largest(solve_on<Gauss<8>>(6), error) < rounding);
}

TEST_CASE("one stage in one lane has room for a terminal inequality") {
  const auto end_below = [](const auto& x, auto& r) { r[0] = x[0] - 0.5; };
  const auto solution = ilqr<Euler>(with_terminal_inequality<1>(problems::non_affine<Real>(), end_below), 8);
  require_ok(solution);
  CHECK(std::abs(solution.node(8).x[0] - 0.5) < 1e-6);
}
