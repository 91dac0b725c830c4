// The time of `solve` with each candidate for its default method, relative to the default's.
#include <cstdio>

#include "rklqr_problems.hpp"
#include "timing.hpp"

namespace {

// The mean logarithm over the tasks.
template <class Method>
double log_seconds(double tolerance) {
  const auto one = [tolerance](auto model) {
    const auto problem = bench::problem_of(model);
    bool ok = true;
    const double seconds =
        bench::median_seconds([&] { ok = rklqr::solve<Method>(problem, {.tolerance = tolerance}).ok(); });
    return ok ? std::log(seconds) : INFINITY;
  };
  return (one(bench::Pendulum{}) + one(bench::VanDerPol{}) + one(bench::Quadrotor{}) +
          one(bench::CartPole{}) + one(bench::Quadrotor3d{})) /
         5;
}

template <class Method>
void compare(const char* name) {
  std::printf("%-12s", name);
  for (const double tolerance : {1e-3, 1e-6, 1e-9}) {
    std::printf(" %6.2f",
                std::exp(log_seconds<Method>(tolerance) - log_seconds<rklqr::DefaultMethod>(tolerance)));
  }
  std::printf("\n");
}

}  // namespace

int main() {
  std::printf("method         1e-3   1e-6   1e-9\n");
  compare<rklqr::Rk4>("Rk4");
  compare<rklqr::Gauss<3>>("Gauss<3>");
  compare<rklqr::Gauss<4>>("Gauss<4>");
  compare<rklqr::Gauss<5>>("Gauss<5>");
  compare<rklqr::Gauss<6>>("Gauss<6>");
  compare<rklqr::Gauss<7>>("Gauss<7>");
  compare<rklqr::Gauss<8>>("Gauss<8>");
}
