// The steady-state regulators on random dense plants, in units of one inversion of the Hamiltonian matrix.
#include <Eigen/LU>
#include <cstdio>
#include <rklqr/solver/steady_state.hpp>

#include "../support/random.hpp"
#include "timing.hpp"

namespace {

using Eigen::MatrixXd;

bool compare(int n, int m) {
  std::mt19937 random(1);
  // A has a spectral radius of about 1.2, so it is unstable in both kinds of time.
  const rklqr::LinearDynamics<Eigen::Dynamic, Eigen::Dynamic> plant{
      2 / std::sqrt(n) * random_matrix(random, n, n), random_matrix(random, n, m)};
  const MatrixXd weights = random_positive_definite(random, n + m);
  const rklqr::QuadraticCost<Eigen::Dynamic, Eigen::Dynamic> cost{.Q = weights.topLeftCorner(n, n),
                                                                  .S = weights.topRightCorner(n, m),
                                                                  .R = weights.bottomRightCorner(m, m)};
  MatrixXd hamiltonian(2 * n, 2 * n);
  hamiltonian << plant.A, -plant.B * cost.R.inverse() * plant.B.transpose(), -cost.Q, -plant.A.transpose();

  bool ok = true;
  MatrixXd inverse;
  const double unit = bench::median_seconds([&] { inverse = hamiltonian.inverse(); }, 0.3);
  const double continuous = bench::median_seconds([&] { ok = steady_state_lqr(plant, cost).ok() && ok; });
  const double discrete =
      bench::median_seconds([&] { ok = steady_state_discrete_lqr(plant, cost).ok() && ok; });
  const double held = bench::seconds_of([&] { ok = steady_state_lqr(plant, cost, 0.1).ok() && ok; });
  std::printf("%6d %8d %14.2f %11.1f %9.1f %7.1f%s\n", n, m, 1e3 * unit, continuous / unit, discrete / unit,
              held / unit, ok ? "" : "  failed");
  return ok && inverse.allFinite();
}

}  // namespace

int main() {
  std::printf("states controls inversion (ms)  continuous  discrete    held\n");
  bool ok = compare(30, 8);
  for (const int controls : {30, 75, 300}) ok = compare(300, controls) && ok;
  return ok ? 0 : 1;
}
