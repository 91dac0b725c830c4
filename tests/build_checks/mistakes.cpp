// The usual mistakes. A test selects each by its macro, and requires the compiler's first error to contain
// the words after "says". With none selected, the file compiles.
#include <rklqr/rklqr.hpp>

namespace {

const auto dynamics = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
  xdot << x[1], 2 * u[0] - 1;
};
const rklqr::QuadraticCost<2, 1> cost;
const Eigen::Vector2d x0(1, 0);

auto solve(const auto& f, const auto& objective) {
  return rklqr::solve(rklqr::make_problem<2, 1>(f, objective, x0, 4));
}

struct Midpoint {
  static constexpr double a[2][2] = {{0, 0}, {0.5, 0}};
  static constexpr double b[2] = {0, 1};
};
struct Negative {
  static constexpr double a[2][2] = {{0, 0}, {0.25, 0}};
  static constexpr double b[2] = {-1, 2};
};
struct Heavy {
  static constexpr double a[2][2] = {{0, 0}, {1, 0}};
  static constexpr double b[2] = {0.5, 0.6};
};
struct Lopsided {
  static constexpr double a[2][2] = {{0, 0}, {1, 0}};
  static constexpr double b[3] = {0.5, 0.25, 0.25};
};

void add_a_constraint() {
  const auto problem = rklqr::make_problem<2, 1>(dynamics, cost, x0, 4);
#if defined(CONSTRAINT_SHAPE)  // says that fills r
  const auto result = rklqr::with_terminal_constraint<1>(problem, [](const auto& x) { return x[0]; });
#elif defined(PATH_SHAPE)              // says a path constraint must be
  const auto result = rklqr::with_path_inequality<1>(problem, [](const auto& x, auto& r) { r[0] = x[0]; });
#elif defined(BOUNDARY_SHAPE)          // says a boundary constraint must be
  const auto result =
      rklqr::with_boundary_constraint<1>(problem, [](const auto& x, auto& r) { r[0] = x[0]; });
#elif defined(COMPONENTS_NOT_COUNTED)  // says number of components
  const auto result = rklqr::with_terminal_inequality(problem, [](const auto& x, auto& r) { r[0] = x[0]; });
#elif defined(NO_WEIGHT)               // says with the weight
  const auto result = rklqr::with_soft_path_inequality<2>(problem, dynamics);
#elif defined(NO_RANGE_OF_TIME)        // says earliest, latest
  const auto result = rklqr::with_free_final_time(problem);
#elif defined(PROBLEM_REASSIGNED)      // says a new auto variable
  auto result = problem;
  result = rklqr::with_free_final_time(problem, 0, 9);
#else
  const auto result = rklqr::with_free_final_time(problem, 0, 9);
#endif
  static_cast<void>(result);
}

void use_phases() {
  const auto problem = rklqr::make_problem<2, 1>(dynamics, cost, x0, 4);
#if defined(JUMP_SHAPE)  // says a jump must be
  const auto result = rklqr::Phases<>().add(problem).jump([](const auto& x, auto& next) { next = x; });
#elif defined(MPC_ON_PHASES)     // says does not take a chain of Phases
  const auto result = rklqr::make_mpc<rklqr::Rk4>(rklqr::Phases<>().add(problem), 10);
#elif defined(GUESS_FOR_PHASES)  // says to its phase
  const auto result = rklqr::solve(rklqr::Phases<>().add(problem), {}, [](double) { return 0.0; });
#elif defined(AT_ON_PHASES)      // says write solution.phase
  const auto result = rklqr::solve(rklqr::Phases<>().add(problem)).at(1.0).u;
#else
  const auto result = rklqr::Phases<>().add(problem);
#endif
  static_cast<void>(result);
}

}  // namespace

int main() {
  add_a_constraint();
  use_phases();
  const auto problem = rklqr::make_problem<2, 1>(dynamics, cost, {1, 0}, 4);
#if defined(ZERO_WEIGHT)  // says must be positive
  const auto result = rklqr::ilqr<Midpoint>(problem, 10);
#elif defined(NEGATIVE_WEIGHT)         // says must be positive
  const auto result = rklqr::solve<Negative>(problem);
#elif defined(ORDER_OF_ZERO_WEIGHT)    // says must be positive
  const auto result = rklqr::ocp_order<Midpoint>;
#elif defined(WEIGHT_SUM)              // says must sum to 1
  const auto result = rklqr::ilqr<Heavy>(problem, 10);
#elif defined(TABLEAU_SHAPE)           // says with the same s
  const auto result = rklqr::ilqr<Lopsided>(problem, 10);
#elif defined(STEP_LENGTH_AS_MESH)     // says whole number of steps
  const auto result = rklqr::ilqr<rklqr::Rk4>(problem, 0.1);
#elif defined(DLQR_ON_A_LAMBDA)        // says use solve or ilqr
  const auto result = rklqr::dlqr<rklqr::Rk4>(problem, 10);
#elif defined(SIZE_OF_X0)              // says x0 must be a column vector
  const auto result = rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector3d(1, 0, 0), 4);
#elif defined(SIZE_OF_COST)            // says must have the sizes given to make_problem
  const auto result = solve(dynamics, rklqr::QuadraticCost<2, 2>{});
#elif defined(CONTROLS_NOT_COUNTED)    // says as a fifth argument
  const auto result = rklqr::make_problem<2, Eigen::Dynamic>(dynamics, cost, x0, 4);
#elif defined(PLAIN_DYNAMICS)          // says FiniteDifferences
  const auto result =
      solve([](double, const Eigen::Vector2d&, const Eigen::Vector<double, 1>&, Eigen::Vector2d&) {}, cost);
#elif defined(PLAIN_COST)              // says FiniteDifferences
  const auto result =
      solve(dynamics,
            rklqr::Cost{[](double, const Eigen::Vector2d&, const Eigen::Vector<double, 1>&) { return 0.; }});
#elif defined(DYNAMICS_SHAPE)          // says that fills xdot
  const auto result = solve([](double, const auto& x, const auto&) { return x; }, cost);
#elif defined(COST_SHAPE)              // says that returns a scalar
  const auto result = solve(dynamics, rklqr::Cost{[](const auto&, const auto& u) { return u[0] * u[0]; }});
#elif defined(BARE_COST)               // says rklqr::Cost{running}
  const auto result = solve(dynamics, [](double, const auto&, const auto& u) { return u[0] * u[0]; });
#elif defined(REGULATOR_OF_A_PROBLEM)  // says gives a LinearDynamics
  const auto result = rklqr::steady_state_lqr(problem, cost, 0.1);
#elif defined(MPC_WITHOUT_STEPS)       // says (problem, steps)
  const auto result = rklqr::make_mpc<rklqr::Rk4>(problem);
#elif defined(QUALIFIED_SINE)          // says using std::sin
  const auto result =
      solve([](double, const auto& x, const auto& u, auto& xdot) { xdot << std::sin(x[0]), u[0]; }, cost);
#elif defined(DOUBLE_VARIABLE)         // says declare_it_auto_not_double
  const auto through_double = [](double, const auto& x, const auto& u, auto& xdot) {
    const double rate = x[1];
    xdot << rate, u[0];
  };
  const auto result = solve(through_double, cost);
#elif defined(COST_AS_EXPRESSION)      // says append .value
  const auto result =
      solve(dynamics, rklqr::Cost{[](double, const auto&, const auto& u) { return u.transpose() * u; }});
#elif defined(GUESS_AS_VECTOR)         // says a guess must be
  const auto result = rklqr::solve(problem, {}, Eigen::Vector<double, 1>(2));
#elif defined(TARGET_AS_VECTOR)        // says give a callable
  const auto result = rklqr::with_terminal_constraint<2>(problem, Eigen::Vector2d(1, 0));
#elif defined(NO_METHOD)               // says name the method
  const auto result = rklqr::ilqr(problem, 10);
#elif defined(INTEGER_X0)              // says vector of float, double
  const auto result = rklqr::make_problem<2, 1>(dynamics, cost, Eigen::Vector2i(1, 0), 4);
#else
  const auto result = solve(problem.dynamics, cost);
#endif
  static_cast<void>(result);
}
