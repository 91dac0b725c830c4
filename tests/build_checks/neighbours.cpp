// rklqr in a program with other libraries' macros, a narrow Eigen::Index, and a solution that outlives main.
// NOLINTBEGIN: the names are those of windows.h and Xlib.h.
#define near
#define far
#define small char
#define None 0L
// NOLINTEND
#define EIGEN_DEFAULT_DENSE_INDEX_TYPE int

#include <cstdlib>
#include <rklqr/rklqr.hpp>

namespace {

constexpr int dynamic = Eigen::Dynamic;

int live_blocks = 0;

// It is destroyed last, after the solution and after this thread's pool of memory.
const struct AllFreed {
  ~AllFreed() {
    if (live_blocks != 0) std::_Exit(2);
  }
} all_freed;

rklqr::Solution<double, dynamic, dynamic> kept;

}  // namespace

void* operator new(std::size_t size) {
  ++live_blocks;
  return std::malloc(size);
}
void operator delete(void* block) noexcept {
  live_blocks -= int(block != nullptr);
  std::free(block);
}
void operator delete(void* block, std::size_t /*size*/) noexcept { operator delete(block); }

int main() {
  // At a speed of at most 2, from 1 to 0.
  const auto rate = [](double /*t*/, const auto& /*x*/, const auto& u, auto& xdot) { xdot = u; };
  const auto time = [](double /*t*/, const auto& /*x*/, const auto& /*u*/) { return 1.0; };
  const Eigen::VectorXd one = Eigen::VectorXd::Ones(1);
  auto problem = rklqr::make_problem<dynamic, dynamic>(rate, rklqr::Cost{time}, one, 1, 1);
  problem.u_min << -2;
  problem.u_max << 2;
  const auto arriving =
      rklqr::with_terminal_constraint<1>(problem, [](const auto& x, auto& r) { r[0] = x[0]; });
  kept = rklqr::solve(rklqr::with_free_final_time(arriving, 0, 10));

  const rklqr::QuadraticCost<dynamic, dynamic> cost{.Q = one, .R = one};
  const auto regulator = rklqr::steady_state_lqr(rklqr::linearize(problem, 0, one, one), cost);
  const bool right = kept.ok() && std::abs(kept.tf() - 0.5) < 1e-6 &&
                     std::abs(kept.at(0.2).x[0] - 0.6) < 1e-6 && regulator.ok() &&
                     std::abs(regulator.K(0, 0) + 1) < 1e-12;
  return right ? 0 : 1;
}
