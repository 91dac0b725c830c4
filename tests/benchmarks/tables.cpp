// What t and tables add to the derivatives of a taped model, and the time of a fit.
#include "../../examples/reaction.hpp"
#include "robots.hpp"

namespace {

using rklqr::detail::Derivatives;

/// The Jacobian's time and the Hessian's, when the first torque of an arm gains `push(t, x)`.
Eigen::Array2d seconds_with(const auto& push) {
  const auto pushed = [arm = Arm<7>(), push](double t, const auto& x, const auto& u, auto& xdot) {
    auto torques = u.eval();
    torques[0] += push(t, x);
    arm(t, x, torques, xdot);
  };
  const auto problem = arm_task<7>(pushed);
  rklqr::detail::ProblemModel model(problem);
  return {bench::seconds_of_derivatives(*model.dynamics, Derivatives::first),
          bench::seconds_of_derivatives(*model.dynamics, Derivatives::second)};
}

}  // namespace

int main() {
  const rklqr::Table table({-1, -0.3, 0.2, 1}, {1, 3, 2, 5});
  const Eigen::Array2d plain = seconds_with([](double /*t*/, const auto& /*x*/) { return 0.5; });
  const auto print = [&plain](const char* name, const Eigen::Array2d& seconds) {
    std::printf("%-16s Jacobian %.2f, Hessian %.2f times the plain arm's\n", name, seconds[0] / plain[0],
                seconds[1] / plain[1]);
  };
  print("sin(t)", seconds_with([](double t, const auto& /*x*/) { return std::sin(t); }));
  print("a table of t", seconds_with([table](double t, const auto& /*x*/) { return table(t); }));
  print("a table of x", seconds_with([table](double /*t*/, const auto& x) { return table(x[0]); }));

  const reaction::Samples samples = reaction::measure(1000);
  for (const Eigen::Array2d& factors : {Eigen::Array2d(10, 10), {10, 0.1}, {0.1, 10}, {0.1, 0.1}}) {
    bool ok = false;
    const double seconds = bench::median_seconds(
        [&] { ok = reaction::fit(samples, factors * reaction::true_rates.array()).ok(); }, 0.5);
    std::printf("a fit from %g and %g times the rates: %.0f ms%s\n", factors[0], factors[1], 1e3 * seconds,
                ok ? "" : " (FAILED)");
  }
}
