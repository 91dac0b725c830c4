// The Riccati sweep alone, on 100 steps, beside HPIPM's unconstrained solve if that is installed.
#include <cstdio>

#include "../support/lq.hpp"
#include "timing.hpp"
#ifdef HAVE_HPIPM
#include "hpipm_driver.hpp"
#endif

namespace {

template <int States, int Controls>
void compare() {
  const bench::LqData data = bench::random_lq(States, Controls, 100, 1);
  const auto lq = condensed_from(data);
  rklqr::detail::Sweep<double> sweep;
  sweep.resize(lq);
  const auto run = [&] { rklqr::detail::sweep_kernel<double, States, Controls>(lq, sweep); };
  std::vector<bench::LqTrial> rivals;
#ifdef HAVE_HPIPM
  rivals = bench::hpipm_trials(data);
#endif
  std::vector<double> own;
  std::vector<double> other;
  for (int turn = 0; turn < 5; ++turn) {
    own.push_back(bench::median_seconds(run));
    other.push_back(INFINITY);
    for (const bench::LqTrial& rival : rivals) {
      const double seconds = bench::median_seconds(rival.run);
      const std::vector<Eigen::VectorXd> controls = rival.controls();
      bool agrees = std::ssize(controls) == lq.steps;
      for (Eigen::Index k = 0; agrees && k < lq.steps; ++k)
        agrees = (controls[k] - controls_of(lq, sweep, k)).norm() < 1e-9;
      if (agrees) other.back() = std::min(other.back(), seconds);
      if (!agrees && turn == 0)
        std::printf("HPIPM with %s disagrees, and is left out\n", rival.setting.c_str());
    }
  }
  std::printf("%6d %8d %10.1f", States, Controls, 1e6 * bench::quantile(own, 0.5));
  if (!rivals.empty()) {
    std::printf(" %10.1f %6.2f", 1e6 * bench::quantile(other, 0.5),
                bench::quantile(other, 0.5) / bench::quantile(own, 0.5));
  }
  std::printf("\n");
}

}  // namespace

int main() {
  std::printf("states controls   rklqr us   HPIPM us  ratio\n");
  compare<2, 1>();
  compare<2, 4>();
  compare<4, 1>();
  compare<4, 4>();
  compare<6, 2>();
  compare<6, 8>();
  compare<12, 4>();
  compare<12, 16>();
  compare<24, 8>();
  compare<24, 32>();
}
