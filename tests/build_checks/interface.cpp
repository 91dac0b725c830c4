// Pins the public interface: with interface_constraints.cpp, this uses every name in docs/reference.md.
// Lines may be added, but a released one must go on compiling.
#include <iostream>
#include <rklqr/rklqr.hpp>
#include <sstream>

bool constraints_and_control_loops_work();
bool paths_and_free_ends_work();
bool soft_and_sampled_controls_work();
bool phases_work();
bool data_works();

namespace {

using namespace rklqr;
using Eigen::Vector2d;
using One = Eigen::Matrix<double, 1, 1>;

static_assert(RKLQR_VERSION_MAJOR > 1 || RKLQR_VERSION_MINOR >= 2);
static_assert(RKLQR_VERSION_MAJOR >= 1 && RKLQR_VERSION_MINOR >= 0 && RKLQR_VERSION_PATCH >= 0);
static_assert(Tableau<Euler> && Tableau<Heun> && Tableau<Kutta3> && Tableau<ThreeEighths> &&
              Tableau<Trapezoid> && Tableau<Hager3<std::ratio<1, 2>>> && Tableau<Gauss<8>> &&
              Tableau<RadauIIA<3>> && Tableau<LobattoIIIA<4>> && Tableau<Adjoint<Rk4>> &&
              Tableau<DefaultMethod> && !Tableau<int>);
static_assert(stage_count<Rk4> == 4 && abscissae<Rk4>[1] == 0.5 && ode_order<Rk4> == 4 &&
              ocp_order<Rk4> == 4);
static_assert(stage_q1<Rk4>[0] == 4 && stage_q2<Rk4>[0] == 3 && stage_control_order<Rk4>[0] == 3);

bool statuses_have_names() {
  std::ostringstream names;
  for (const Status status :
       {Status::unsolved, Status::converged, Status::invalid_input, Status::not_finite, Status::not_convex,
        Status::singular_control, Status::infeasible, Status::stalled, Status::precision_limit,
        Status::iteration_limit, Status::step_limit, Status::time_limit, Status::stopped,
        Status::not_stabilizable}) {
    names << status << ' ';
  }
  return std::string(to_string(Status::stopped)) == "stopped" &&
         names.str() ==
             "unsolved converged invalid_input not_finite not_convex singular_control infeasible stalled "
             "precision_limit iteration_limit step_limit time_limit stopped not_stabilizable ";
}

bool solution_reads(const Solution<double, 2, 1>& solution) {
  const Point<double, 2, 1> point = solution.at(0.5);
  const Solution<double, 2, 1>::Gain gain = solution.gain(point.t) - solution.stage_gain(0, 0);
  const Solution<double, 2, 1>::ValueMatrix value = solution.value_matrix(0);
  const Solution<double, 2, 1>::Scalar sum = point.x[0] + point.u[0] + point.p[0] + gain[0] + value(0, 0) +
                                             solution.node(0).t + solution.stage(0, 0).t + solution.cost() +
                                             solution.error_estimate();
  std::ostringstream csv;
  return solution.ok() && solution.status() == Status::converged && !solution.message().empty() &&
         std::isfinite(sum) && solution.steps() * solution.stages() > 0 &&
         std::ssize(solution.history()) == solution.iterations() && write_csv(csv, solution) &&
         write_csv(csv, solution, 3);
}

bool accuracy_reads(const Solution<double, 2, 1>& solution) {
  const Accuracy<double> accuracy = solution.accuracy();
  const std::span<const Interval<double>> intervals = solution.undetermined();
  return std::isfinite(accuracy.cost + accuracy.state + accuracy.control + accuracy.constraints) &&
         std::ranges::all_of(intervals, [](const Interval<double>& arc) { return arc.begin < arc.end; });
}

bool linear_problems_work() {
  const LinearDynamics<2, 1, double> dynamics{.A = Eigen::Matrix2d{{0, 1}, {0, 0}}, .B = Vector2d(0, 1)};
  const QuadraticCost<2, 1, double> cost{.Q = Eigen::Matrix2d::Identity(),
                                         .S = Vector2d::Zero(),
                                         .R = One(1),
                                         .M = Eigen::Matrix2d::Zero(),
                                         .x_ref = Vector2d::Zero(),
                                         .u_ref = One(0)};
  Problem<double, 2, 1, LinearDynamics<2, 1>, QuadraticCost<2, 1>> problem =
      make_problem<2, 1>(dynamics, cost, Vector2d(1, 0), 2);
  using P = decltype(problem);
  static_assert(P::nx == 2 && P::nu == 1 && P::nc == 0 && std::same_as<P::Scalar, double>);
  const StepMatrices<double> step = discretize<Rk4>(problem.dynamics, 0.1);
  const SteadyState<double, 2, 1> steady = steady_state_lqr(problem.dynamics, problem.cost);
  const SolutionOf<P> solution = dlqr<Rk4>(problem, std::vector<double>{problem.t0, 1, problem.tf}, {});
  return step.ok() && !step.message().empty() && step.E.rows() == step.F.rows() &&
         step.G.rows() == step.H.rows() && steady.ok() && steady.status() == Status::converged &&
         !steady.message().empty() && steady.P.cols() == steady.K.cols() && solution_reads(solution) &&
         solution_reads(dlqr<Rk4>(problem, 4));
}

bool sampled_regulators_work() {
  const auto f = [](double /*t*/, const auto& x, const auto& u, auto& xdot) { xdot << x[1], u[0]; };
  const QuadraticCost<2, 1> cost{.Q = Eigen::Matrix2d::Identity(), .R = One(1)};
  const auto problem = make_problem<2, 1>(f, cost, Vector2d(1, 0), 1);
  const LinearDynamics<2, 1, double> dynamics = linearize(problem, 0, problem.x0, One(0));
  const SteadyState<double, 2, 1> held = steady_state_lqr(dynamics, cost, 0.1);
  const SteadyState<double, 2, 1> discrete = steady_state_discrete_lqr(dynamics, cost);
  return held.ok() && discrete.ok();
}

bool nonlinear_problems_work() {
  const auto f = [](double /*t*/, const auto& x, const auto& u, auto& xdot) {
    xdot << x[1], u[0] - x[0] * x[0];
  };
  const auto jacobians = [](double /*t*/, const auto& x, const auto& /*u*/, auto& a, auto& b) {
    a << 0, 1, -2 * x[0], 0;
    b << 0, 1;
  };
  const Cost cost{[](double /*t*/, const auto& /*x*/, const auto& u) { return u.squaredNorm(); },
                  FiniteDifferences{[](const Vector2d& x) { return x.squaredNorm(); }}};
  const auto problem =
      make_problem<2, 1>(WithJacobians{f, jacobians}, Cost{cost.running, cost.terminal}, Vector2d(1, 0), 1);
  const DerivativeCheck check = check_derivatives(problem, 0.1, problem.x0, One(1));
  const auto watch = [](const Iteration& i) {
    return i.number * i.mesh_steps > 0 &&
           i.cost + i.control_step + i.defect + i.step_length + i.regularization + int{i.exact_hessian} > 0;
  };
  Options options{.tolerance = 1e-6,
                  .max_iterations = 50,
                  .verbose = true,
                  .callback = watch,
                  .time_limit = 1e3,
                  .max_steps = 1000,
                  .max_memory = 1e9,
                  .shooting = Shooting::automatic,
                  .hessian = Hessian::automatic,
                  .full_order_between_nodes = true};
  const auto solution = solve(problem, options);
  const Guess guess{[](double /*t*/) { return Vector2d(1, 0); }, [](double /*t*/) { return One(0); }};
  bool all = check.ok() && !check.message().empty() && solution_reads(solution) &&
             solve<Rk4>(problem, {}, guess).ok() && guess.state(0).size() + guess.control(0).size() == 3;
  options.verbose = false;
  for (const Aim aim : {Aim::control, Aim::cost})
    all = all && accuracy_reads(solve<Rk4>(problem, {.aim = aim}));
  for (const Shooting shooting : {Shooting::multiple, Shooting::closed_loop, Shooting::open_loop}) {
    options.shooting = shooting;
    options.hessian = shooting == Shooting::multiple ? Hessian::exact : Hessian::gauss_newton;
    all = all && ilqr<Rk4>(problem, 5, options, solution).ok() &&
          ilqr<Rk4>(problem, 5, options, guess.control).ok();
  }
  return all;
}

}  // namespace

int main() {
  for (const auto part : {statuses_have_names, linear_problems_work, nonlinear_problems_work,
                          constraints_and_control_loops_work, paths_and_free_ends_work,
                          soft_and_sampled_controls_work, sampled_regulators_work, phases_work, data_works}) {
    if (!part()) return 1;
    std::cout << "a part passed\n";
  }
}
