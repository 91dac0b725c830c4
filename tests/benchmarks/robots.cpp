// Arms of several sizes, and the ways to give a robot's model. Times are in plain calls unless marked.
#include "robots.hpp"

namespace {

template <int N>
double measure(const char* name) {
  const auto problem = arm_task<N>(Arm<N>());
  const double call = bench::seconds_of_a_call(problem.dynamics, problem);
  bench::print_times(name, problem, call);
  return call;
}

}  // namespace

int main() {
  bench::print_heading();
  measure<2>("Arm<2>");
  [[maybe_unused]] const double call = measure<7>("Arm<7>");
  const auto generic = arm_task<7>(Arm<7>());
  CountedJacobians jacobians(generic);
  bench::print_counts("Jacobians in WithJacobians",
                      arm_task<7>(rklqr::WithJacobians{Arm<7>(), jacobians.callable()}), jacobians.count);
  measure<14>("Arm<14>");
  measure<21>("Arm<21>");
#ifdef HAVE_MUJOCO
  bench::measure_mujoco();
#endif
#ifdef HAVE_PINOCCHIO
  bench::measure_pinocchio(call);
#endif
}
